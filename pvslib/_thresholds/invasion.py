"""The infected equations, linearised about the infection-free solution."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from pvslib._model.model import Model
from pvslib._model.terms import delay_of, t
from pvslib._thresholds import delay_form, floquet, generations, hosts, periodic
from pvslib._thresholds.errors import ThresholdError
from pvslib._thresholds.linearise import Array, Equations, Formulas, cycles
from pvslib._thresholds.periodic import Cycle
from pvslib._thresholds.setting import Setting, rules, upstream
from pvslib._thresholds.slopes import (
    barely_present,
    degree,
    gradient,
    has_minus,
    is_undefined,
    terms_of,
    without,
)
from pvslib._thresholds.start import Start


class Invasion:
    """What sympy derives, once for each model, about a small infection.

    The infected compartments fall into `groups` that feed one another; the fastest group sets
    the growth rate. Of the others only the `hosts` are solved for: those on which the groups
    depend. So a compartment that merely counts the recovered needs no periodic solution.
    """

    def __init__(self, model: Model) -> None:
        self.model, infected, absent = model, model.infected, frozenset(model.infected)
        # Some of these vanish only for some parameters, as 0**q and Min(0, capacity) do.
        self._sources = [
            (c, source)
            for c in infected
            for rule in rules(model, c)
            if (source := without(barely_present(rule, absent), absent)) != 0
            and sp.simplify(source) != 0
        ]
        slopes = [
            (i, infected.index(term.func), slope)
            for i, c in enumerate(infected)
            for rule in rules(model, c)
            for term, slope in gradient(rule, absent, absent).items()
        ]
        self.feeds = np.zeros((len(infected),) * 2, dtype=bool)
        for i, j, _ in slopes:
            self.feeds[i, j] = True
        self.members = cycles(self.feeds)
        label = {i: k for k, group in enumerate(self.members) for i in group}
        read = sp.Tuple(*(slope for i, j, slope in slopes if label[i] == label[j]))
        if is_undefined(read):
            raise ThresholdError(
                "The infected equations have no finite derivative at zero infection, "
                "so there is no growth rate; look for a division by zero or a power below 1."
            )
        self.has_delayed_loss = any(
            delay_of(term) != 0 and has_minus(slope)
            for c in infected
            for term, slope in gradient(model.flow[c], absent, absent).items()
        )
        own = upstream(model, {x.func for x in terms_of(read)}, absent)
        self.hosts = Equations(model, own, own, infected)
        self.groups = [
            Equations(model, [infected[i] for i in group], own, infected) for group in self.members
        ]

        beta = model.transmission
        times = [model.period or 1, *model.delays, *(x for p in model.pulses for x in p._times)]
        fixed = sp.Tuple(*times, *(f.expressions for group in self.groups for f in group.jumps))
        fixed += sp.Tuple(*(without(rule, absent) for c in own for rule in rules(model, c)))
        self.degrees = [degree(group.slopes, beta) for group in self.groups]
        self.is_proportional = not degree(fixed, beta) and max(self.degrees) <= 1

    @cached_property
    def infected(self) -> Equations:
        """All the infected equations, with the links between the groups."""
        if len(self.groups) == 1:
            return self.groups[0]
        return Equations(self.model, self.model.infected, self.hosts.own, self.model.infected)

    @cached_property
    def losses(self) -> Formulas:
        """The constant negative terms in each infected compartment's own coefficient."""
        absent, losses = frozenset(self.model.infected), []
        for c in self.model.infected:
            flows = sp.Add.make_args(self.model.flow[c])
            slopes = (sp.expand_mul(gradient(f, absent, absent).get(c(t), 0)) for f in flows)
            terms = (x for slope in slopes for x in sp.Add.make_args(slope) if not x.has(t))
            losses.append(-sp.Add(*(x for x in terms if x.could_extract_minus_sign())))
        return Formulas.listing(losses, ())

    @cached_property
    def _bystanders(self) -> list[tuple[int, Any, Formulas]]:
        """The pulses that change uninfected compartments on which the infection does not depend."""
        absent, known = frozenset(self.model.infected), self.hosts.own
        return [
            (k, c, Formulas.listing([without(f, absent)], [*known, c]))
            for k, pulse in enumerate(self.model.pulses)
            for c, f in pulse.effect.items()
            if c not in absent and c not in known
        ]

    def paced(self, setting: Setting) -> Setting:
        """Give a slow model without a period, as one in seconds, a time in which much happens."""
        if setting.cycle or not self.hosts.own:
            return setting
        ones = np.ones(len(self.hosts.own))
        rates = (periodic.at(x.jacobian, 0, ones, setting) for x in (self.hosts, self.groups[0]))
        speed = max(abs(x).max() for x in rates)
        return replace(setting, time_scale=1 / speed) if 0 < speed < 1 else setting

    def infection_free(self, setting: Setting, start: Start | None) -> Cycle:
        """Return the hosts' periodic solution without infection, if all of it is feasible."""
        for c, source in self._sources:
            values = {x: sp.Rational(setting.values[x.name]) for x in self.model.parameters}
            if source.xreplace(values) != 0:
                raise ThresholdError(
                    f"There is no infection-free solution: {c} gains {source} when the "
                    "infected compartments are zero. Correct infected=, or remove the "
                    "source with model.subs."
                )
        free = hosts.infection_free(self.hosts, setting, start)
        for phase, acting in setting.events.items():
            for k, c, after in self._bystanders:
                # Only a pulse that can overdraw such a compartment makes us solve for it.
                states = np.c_[np.tile(free.before(phase), (2, 1)), [0, 1e100]]
                if k in acting and after(np.full(2, phase), lambda _: states, setting).min() < 0:  # noqa: B023
                    hosts.infection_free(_with_sources(self.model, c), setting, start)
            for k in acting:
                if not any(c in self.model.pulses[k].effect for c in self.model.infected):
                    continue
                jump = periodic.at(self.infected.jumps[k], phase, free.before(phase), setting)
                for index in np.flatnonzero(jump.min(axis=1) < -1e-14):
                    raise hosts.infeasible(f"a pulse makes {self.infected.names[index]} negative")
        return free


invasion = lru_cache(maxsize=128)(Invasion)


@lru_cache(maxsize=128)
def _with_sources(model: Model, compartment: Any) -> Equations:
    own = upstream(model, [compartment], frozenset(model.infected))
    return Equations(model, own, own, model.infected)


class Outbreak:
    """A small infection for one set of parameters, and for multiples of its transmission."""

    def __init__(self, model: Model, values: Mapping[str, float], start: Start | None) -> None:
        setting = Setting.of(model, values, whole=False)
        self._problem = problem = invasion(setting.model)
        self._start, self._setting = start, problem.paced(setting)
        self._free = problem.infection_free(self._setting, start)
        self._systems = [
            periodic.linearised(group, self._free, self._setting, problem.hosts)
            for group in problem.groups
        ]

    def rate(self, factor: float = 1.0, *, rough: bool = False) -> float:
        """Return the growth rate with the transmission multiplied by `factor`.

        A group that only counts cases has the rate zero whatever is transmitted. It would hide
        the rate of the infection, so it is left out.
        """
        problem, given = self._problem, self._setting.given
        if factor != 1 and not (problem.is_proportional and problem.model.transmission):
            values = self._scaled(factor).values
            return Outbreak(given, values, self._start).rate(rough=rough)
        rates = []
        for k, members in enumerate(problem.members):
            system = self._system(k, factor)
            rate = floquet.rate(system, rough=rough)
            is_fed = problem.feeds[members].sum() > problem.feeds[np.ix_(members, members)].sum()
            is_idle = abs(rate) < 1e-9 and not problem.degrees[k] and (is_fed or given.transmission)
            if not is_idle or abs(rate) > 1e-13 * abs(system.matrices(system.first_mesh())).max():
                rates.append(rate)
        return max(rates, default=0.0)

    def neutral_factor(self, near: float = 0.0) -> float | None:
        """Return what `generations.neutral_factor` finds for the first group to grow, or None."""
        if not self._problem.is_proportional:
            return None
        factors = []
        for k, system in enumerate(self._systems):
            if not self._problem.degrees[k]:
                if not near and floquet.rate(system, rough=True) > 0:
                    return None
                continue
            if near and (found := self._integrals[k]) and found[1].min() * system.period < 1e-6:
                return None  # the unused root is a periodic solution whatever is transmitted
            rest = periodic.coefficients(self._problem.groups[k], self._free, self._scaled(0))
            if (factor := generations.neutral_factor(system, rest, near)) is None:
                return None
            factors.append(factor)
        return min(factors, default=None)

    def _scaled(self, factor: float) -> Setting:
        beta = self._setting.given.transmission
        if factor == 1 or beta is None:
            return self._setting
        return self._setting.with_value(beta, self._setting.values[beta.name] * factor)

    def _system(self, k: int, factor: float) -> floquet.Linear:
        system, group, setting = self._systems[k], self._problem.groups[k], self._scaled(factor)
        if factor != 1:
            system = replace(system, matrices=periodic.coefficients(group, self._free, setting))
        if (integrals := self._integrals[k]) is None:
            return system
        form = delay_form.DelayForm(*integrals, system.delays, self._coefficients(group, setting))
        # The integrals read each coefficient one delay later.
        lags = {x - y for x in system.shifts for y in system.delays}
        early = [(x + lag) % system.period for x in system.breaks for lag in lags]
        return replace(system, delay_form=form, edges=[*system.edges, *early])

    def _coefficients(self, equations: Equations, setting: Setting) -> delay_form.Coefficients:
        return lambda times: equations.jacobian(times, lambda d: self._free(times - d), setting)

    @cached_property
    def _integrals(self) -> list[tuple[Array, Array] | None]:
        """The compartments of each group that are written in delay form."""
        problem, setting = self._problem, self._setting
        found: list[tuple[Array, Array] | None] = [None] * len(problem.groups)
        if not problem.has_delayed_loss and min(setting.values.values(), default=0) >= 0:
            return found
        infected, beta, settings = problem.infected, problem.model.transmission, [setting]
        if len(infected.lags) == 1 or is_undefined(infected.slopes):
            return found
        if beta is not None:  # a balance that is no accident holds for other values too
            value = setting.values[beta.name]
            settings += [setting.with_value(beta, x) for x in (3.7e5 * value or 1, 0)]
        variants = [self._coefficients(infected, x) for x in settings]
        system = periodic.linearised(infected, self._free, setting, problem.hosts)
        times = system.first_mesh().times[:, 3]
        instant = np.nan_to_num(variants[-1](times[:1])[0, 0])
        losses = periodic.at(problem.losses, 0.0, np.empty(0), setting)
        later = delay_form.when_due(variants[:2], system.delays, times)
        for k, members in enumerate(problem.members):
            if (later[:, 1:, members] < 0).any():
                decays = [0, *losses, *-np.linalg.eigvals(instant[np.ix_(members, members)]).real]
                found[k] = delay_form.find(members, system.delays, later, system.jumps, decays)
        return found


def starting_states(setting: Setting, start: Start | None) -> list[dict[str, float]]:
    """Return states to search from: infections of many sizes, among the infection-free hosts."""
    model, known = setting.model, {}
    if model.infected:
        with suppress(ThresholdError):
            problem = invasion(model)
            means = problem.infection_free(problem.paced(setting), start).values.mean(axis=(0, 1))
            known = dict(zip(problem.hosts.names, means.tolist(), strict=True))
    size = max(known.values(), default=0) or (start and max(start.state.values())) or 1
    return [
        {name: known.get(name, share * size) for name in model.names}
        for share in (0.1, 0.01, 1e-4, 0.5, 1, 3, 1e-3, 1e-6)
    ]
