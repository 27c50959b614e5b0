"""The infection-free solution, and the infected equations linearised about it."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from pvslib._model.model import Model
from pvslib._model.terms import t
from pvslib._solver.simulate import simulate
from pvslib._solver.solution import SimulationError
from pvslib._thresholds import floquet, periodic, roots
from pvslib._thresholds.collocation import mesh_with
from pvslib._thresholds.linearise import (
    Array,
    Equations,
    Setting,
    ThresholdError,
    barely_present,
    cycles,
    derivative,
    without,
)
from pvslib._thresholds.periodic import Cycle


class Invasion:
    """What sympy derives, once for each model, about a small infection.

    The infected compartments fall into `groups` that feed one another; the fastest group sets
    the growth rate. Of the others only the `hosts` are solved for: those on which the groups
    depend. So a compartment that merely counts the recovered needs no periodic solution.
    """

    def __init__(self, model: Model) -> None:
        self.model, infected = model, model.infected
        if not infected:
            raise ValueError("model names no infected compartment; pass infected=[I] to Model.")
        rules = {c: (model.flow[c], model.pulse.get(c, c(t))) for c in model.compartments}
        # Some of these vanish only for some parameters, as 0**q and Min(0, capacity) do.
        self._sources = [
            (c, source)
            for c in infected
            for rule in rules[c]
            if (source := without(barely_present(rule, infected), infected)) != 0
            and sp.simplify(source) != 0
        ]

        def slopes(c: Any, sources: Any) -> sp.Tuple:
            terms = [(f, x) for f in rules[c] for x in f.atoms(AppliedUndef) if x.func in sources]
            return sp.Tuple(*{derivative(f, x, infected) for f, x in terms} - {0})

        feeds = np.array([[len(slopes(c, [other])) > 0 for other in infected] for c in infected])
        groups = [[infected[i] for i in group] for group in cycles(feeds)]
        read = sp.Tuple(*(x for group in groups for c in group for x in slopes(c, group)))
        if read.has(sp.nan, sp.zoo, sp.oo):
            raise ThresholdError(
                "The infected equations have no finite derivative at zero infection, "
                "so there is no growth rate; look for a division by zero or a power below 1."
            )
        hosts: list[Any] = []
        host_rules = sp.Tuple()
        while len(needed := [c for c in model.compartments if (read + host_rules).has(c)]) > len(
            hosts
        ):
            hosts = needed
            host_rules = sp.Tuple(*(without(rule, infected) for c in hosts for rule in rules[c]))
        self.hosts = _anchored(Equations(model, hosts, hosts, infected), read) if hosts else None
        self.groups = [Equations(model, group, hosts, infected) for group in groups]

        beta = model.transmission
        elsewhere = sp.Tuple(model.period or 1, *model.delays)
        elsewhere += sp.Tuple(*(group.jump.expressions for group in self.groups))
        elsewhere += host_rules
        self.moves_hosts = beta is None or elsewhere.has(beta)
        self.is_proportional = not self.moves_hosts and not any(
            slope.diff(beta).has(beta) for group in self.groups for slope in group.slopes
        )

    def infection_free(self, setting: Setting) -> Cycle:
        """Return the hosts' periodic solution without infection."""
        for c, source in self._sources:
            values = zip(self.model.parameters, map(sp.Rational, setting.values), strict=True)
            if source.xreplace(dict(values)) != 0:
                raise ThresholdError(
                    f"There is no infection-free solution: {c} gains {source} when the "
                    "infected compartments are zero. Correct infected=, or remove the "
                    "source with model.subs."
                )
        if self.hosts is None:
            return Cycle(mesh_with([], setting.period, 2), np.zeros((1, 3, 0)))
        hosts, mesh = self.hosts, periodic.first_mesh(self.hosts, setting, 16)
        signed = np.zeros(len(hosts.own), dtype=bool)
        if hosts.is_linear:
            zero = Cycle(mesh, np.zeros((*mesh.nodes.shape, len(signed))))
            cycle = periodic.solve(hosts, setting, zero, signed)
        else:
            cycle = self._attracting(hosts, setting, signed)
        lowest = cycle.values.min(axis=(0, 1))
        if lowest.min() < 0:
            negative = lowest < -1e-10 * periodic.sizes(cycle.values, signed)[0]
            for index in np.flatnonzero(negative):
                raise ThresholdError(
                    f"The infection-free solution is not feasible: {hosts.names[index]} falls to "
                    f"{lowest[index]:.6g}. Does a pulse remove more than there is?"
                )
        return cycle

    def _attracting(self, hosts: Equations, setting: Setting, signed: Array) -> Cycle:
        """Nonlinear hosts may have several periodic solutions: take the one that they approach."""
        model = hosts.model
        alone = Model(
            {c: without(model.flow[c], model.infected) for c in hosts.own},
            pulse={c: without(f, model.infected) for c, f in model.pulse.items() if c in hosts.own},
            period=model.period,
        )
        params = alone.pick(dict(zip(model.parameters, setting.values, strict=True)))
        mesh, reason = periodic.first_mesh(hosts, setting, 12), ""
        for periods in (20, 200, 2000, 20_000, 200_000, 900_000):
            end, history = periods * setting.period, dict.fromkeys(hosts.names, 1.0)
            try:
                run = simulate(
                    alone, params, history, end, rtol=1e-6, warn_negative=False, max_steps=2_000_000
                )
                guess = periodic.sampled(periodic.last_periods(run, setting.period, 1), mesh)
                cycle = periodic.solve(hosts, setting, guess, signed)
                if floquet.exponents(periodic.linearised(hosts, cycle, setting))[0].real < 0:
                    return cycle
                reason = "The periodic solution found is unstable."
            except (SimulationError, ThresholdError) as error:
                reason = str(error)
                if isinstance(error, SimulationError):
                    break
        raise ThresholdError(
            f"Without infection, and from 1 each, {', '.join(hosts.names)} did not settle on a "
            f"solution with the model's period. {reason}"
        )

    def growth_rate(self, setting: Setting, free: Cycle, varied: Any = None) -> float:
        """Return the largest real part of an exponent of the infected equations.

        A group that only counts cases has the rate zero for every value of the parameter
        `varied`. It would hide where the others cross zero, so a search leaves it out.
        """
        rates = [(self._rate(group, setting, free), group.slopes) for group in self.groups]
        return max(
            (r for r, slopes in rates if r or varied is None or slopes.has(varied, AppliedUndef)),
            default=0.0,
        )

    def _rate(self, group: Equations, setting: Setting, free: Cycle) -> float:
        system = periodic.linearised(group, free, setting, self.hosts)
        if self.model.period is None:
            matrices = system.matrices(free.mesh)[0, 0]
            return float(roots.rightmost(system.delays, matrices, 1)[0].real)
        return float(floquet.exponents(system)[0].real)

    def next_generation(self, setting: Setting, untransmitted: Setting, free: Cycle) -> Any:
        """Return the reproduction number from one eigenvalue, or None if that proves nothing."""
        numbers = []
        for group in self.groups:
            if group.slopes.has(self.model.transmission):
                system = periodic.linearised(group, free, setting, self.hosts)
                rest = periodic.linearised(group, free, untransmitted, self.hosts).matrices
                numbers.append(floquet.next_generation(system, rest))
            elif self._rate(group, setting, free) > 0:
                return None
        return None if None in numbers or not numbers else max(numbers)  # type: ignore[type-var]


invasion = lru_cache(maxsize=128)(Invasion)


def _anchored(hosts: Equations, slopes: sp.Tuple) -> Equations:
    """Draw a conserved total of the hosts to 1, if its size cannot matter to the `slopes`.

    That is so with births ``b * N`` and the standard incidence ``beta * S * I / N``.
    """
    if not hosts.conserves_total:
        return hosts
    model, own, factor = hosts.model, hosts.own, sp.Dummy(positive=True)
    for expressions, degree in ((slopes, 0), (hosts.flow.expressions + hosts.pulse.expressions, 1)):
        for f in expressions:
            scaled = f.xreplace({x: factor * x for x in f.atoms(AppliedUndef)})
            if sp.simplify(scaled - factor**degree * f) != 0:
                return hosts
    pull = (1 - sum(c(t) for c in own)) / (model.period or 1)
    model = model.replace(flow={**model.flow, own[0]: model.flow[own[0]] + pull})
    return Equations(model, own, own, model.infected)


def starting_states(model: Model, setting: Setting) -> list[dict[str, float]]:
    """Return states to search from: infections of many sizes, among the infection-free hosts."""
    hosts: dict[str, float] = {}
    if model.infected:
        with suppress(ThresholdError):
            problem = invasion(model)
            if problem.hosts is not None:
                means = problem.infection_free(setting).values.mean(axis=(0, 1))
                hosts = dict(zip(problem.hosts.names, means.tolist(), strict=True))
    size = max(hosts.values(), default=0) or 1
    return [
        {name: hosts.get(name, share * size) for name in model.names}
        for share in (0.1, 0.01, 1e-4, 0.5, 1, 3, 1e-3, 1e-6)
    ]
