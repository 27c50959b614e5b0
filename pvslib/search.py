"""Put a theorem to the test: a seeded search for a counterexample among round numbers."""

from __future__ import annotations

import itertools
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy.logic.boolalg import BooleanAtom

from pvslib._evidence.fate import Fate, fate, measured_growth
from pvslib._evidence.report import search_summary
from pvslib._model import checks

__all__ = [
    "Evidence",
    "Fate",
    "InconclusiveError",
    "fate",
    "log_uniform",
    "measured_growth",
    "one_of",
    "search",
]

Point = dict[str, float]
Test = Callable[[Point], Any]

_DRAWS_PER_SAMPLE = 1000


class InconclusiveError(RuntimeError):
    """A search gave grounds neither to support a statement nor to refute it.

    Its `points` are the cases that were undecided, or on which the two methods differ.
    """

    def __init__(self, message: str, points: Iterable[Point] = ()) -> None:
        super().__init__(message)
        self.points = tuple(points)


@dataclass(frozen=True)
class Evidence:
    """What `search` found.

    Attributes
    ----------
    summary : str
        The count and the ranges, or the counterexample.
    counterexample : dict or None
        Values that meet the hypotheses and fail the conclusion by both methods.
    tested : int
        The random samples that met the hypotheses and were decided.
    failed : int
        Those among them that failed by the first method.
    undecided : int
        The random samples that met the hypotheses and were not decided.
    """

    summary: str
    counterexample: Point | None
    tested: int
    failed: int
    undecided: int

    @property
    def holds(self) -> bool:
        """Whether the statement survived. That is evidence, not proof."""
        return self.counterexample is None

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return self.summary

    def _repr_markdown_(self) -> str:
        return search_summary(self.summary)


@dataclass(frozen=True)
class _Interval:
    low: float
    high: float
    log: bool = False

    def draw(self, rng: random.Random) -> float:
        for _ in range(1000):
            x = rng.random()  # the one method whose stream Python keeps across versions
            low, high = self.low, self.high
            value = _rounded(low * (high / low) ** x if self.log else low + (high - low) * x, 2)
            if value in self:
                return value
        raise ValueError(f"ranges: {self} holds no number of two digits; widen it.")

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high

    def __str__(self) -> str:
        return f"[{self.low:.12g}, {self.high:.12g}]" + (" (log scale)" if self.log else "")


@dataclass(frozen=True)
class _Choice:
    options: tuple[Any, ...]

    def draw(self, rng: random.Random) -> float:
        option = self.options[int(rng.random() * len(self.options))]
        return option if isinstance(option, float) else float(option.draw(rng))

    def __contains__(self, value: float) -> bool:
        return any(value == x if isinstance(x, float) else value in x for x in self.options)

    def __str__(self) -> str:
        return " or ".join(
            f"{{{x:.12g}}}" if isinstance(x, float) else str(x) for x in self.options
        )


def log_uniform(low: float, high: float) -> _Interval:
    """Return a range for `search` in which every power of ten is as likely as any other."""
    return _interval(checks.positive(low, "low"), high, "log_uniform", log=True)


def one_of(*options: Any) -> _Choice:
    """Return a range for `search` of equally likely numbers or ranges: ``one_of(0, (1, 3))``."""
    if not options:
        raise ValueError("one_of has no options; give numbers or ranges, as in one_of(0, (1, 3)).")
    return _Choice(tuple(_range(option, "one_of") for option in options))


def search(
    ranges: Mapping[Any, Any],
    *,
    hypotheses: Test,
    conclusion: Test,
    confirm: Test,
    samples: int = 200,
    seed: int = 0,
    examples: Iterable[Mapping[Any, Any]] = (),
    keep_going: bool = False,
    max_undecided: float = 0.25,
) -> Evidence:
    """Look for values that meet a statement's hypotheses and fail its conclusion.

    Samples are distinct and have two significant digits, so that a reader can retype them.
    A find is rounded further where it still fails.

    Parameters
    ----------
    ranges : dict
        For each name: ``(low, high)`` with both ends included, `log_uniform`, `one_of`, or a
        fixed number. Names need not be parameters: initial data can be searched too.
    hypotheses : callable
        Takes a dict of floats by name. True if the statement applies.
    conclusion : callable
        Takes the same. True if the conclusion holds, False if it fails, None if undecided.
    confirm : callable
        The same conclusion by an independent method. It is called on finds only.
    samples, seed : int
        How many samples that meet the hypotheses to test, and the seed that draws them.
    examples : list of dict
        Cases to try first, as they stand. They must meet the hypotheses.
    keep_going : bool
        Test all samples even after a counterexample, and report the share that fail.
    max_undecided : float
        The largest share of undecided samples with which a statement counts as supported.

    Returns
    -------
    Evidence

    Raises
    ------
    InconclusiveError
        If there is no confirmed counterexample, and yet a find was not confirmed, too few
        samples meet the hypotheses, or too many are undecided.

    Examples
    --------
    >>> search(
    ...     {"x": (0, 3)},
    ...     hypotheses=lambda p: p["x"] > 0,
    ...     conclusion=lambda p: p["x"] ** 2 >= p["x"],
    ...     confirm=lambda p: p["x"] >= 1,
    ... )
    Fails at x = 0.8, which meets the hypotheses; a second method confirms it.
    """
    if not isinstance(ranges, Mapping) or not ranges:
        raise ValueError("ranges must be a dict with one entry or more, such as {'b': (0.1, 2)}.")
    space = {checks.name_of(k): _range(v, f"ranges[{k!r}]") for k, v in ranges.items()}
    samples = checks.count(samples, "samples")
    if not 0 <= checks.number(max_undecided, "max_undecided") < 1:
        raise ValueError(f"max_undecided is {max_undecided}; give a share from 0 to below 1.")
    if not isinstance(seed, int | np.integer):
        raise ValueError(f"seed is {seed!r}; give a whole number.")
    if confirm is conclusion:
        raise ValueError("confirm is the same function as conclusion; give a second method.")
    applies = _strict(hypotheses, "hypotheses")
    first, second = _strict(conclusion, "conclusion"), _strict(confirm, "confirm")
    chosen = [_example(example, space, applies) for example in examples]
    drawn = itertools.islice(filter(applies, _draws(space, int(seed), samples)), samples)

    found = None
    counts: Counter[bool | None] = Counter()
    unconfirmed, undecided = [], []
    for number, point in enumerate(itertools.chain(chosen, drawn)):
        is_sample = number >= len(chosen)
        outcome = first(point)
        counts[outcome] += is_sample
        if outcome is None:
            undecided.append(point)
        elif not outcome and found is None:
            rounder = _rounder(point, space, applies, first) if is_sample else point
            candidates = [point] if rounder == point else [rounder, point]
            found = next((p for p in candidates if second(p) is False), None)
            if found is None:
                unconfirmed.append(point)
        if found is not None and not keep_going:
            break

    tested, failed, open_cases = counts[True] + counts[False], counts[False], counts[None]
    scope = f"that meet the hypotheses (seed {seed}; {_describe(space)})"
    if found is not None:
        text = f"Fails at {_describe(found)}, which meets the hypotheses; "
        text += "a second method confirms it."
        if unconfirmed:
            text += f" It did not confirm {len(unconfirmed)} found earlier."
        if keep_going and tested:
            text += f" By the first method, it fails in {failed} of {tested} samples {scope}."
    else:
        _require_support(unconfirmed, undecided, tested, open_cases, samples, max_undecided)
        text = f"Holds in all {tested} {'decided ' * bool(open_cases)}samples {scope}."
        if chosen:
            held = len(chosen) - (len(undecided) - open_cases)
            text += f" Of the chosen examples, it holds in {held} of {len(chosen)}"
            text += "." if held == len(chosen) else "; the rest are undecided."
    if open_cases and (found is None or keep_going):
        text += f" A further {open_cases} {'was' if open_cases == 1 else 'were'} undecided."
    return Evidence(text, found, tested, failed, open_cases)


def _require_support(
    unconfirmed: list[Point],
    undecided: list[Point],
    tested: int,
    open_cases: int,
    samples: int,
    max_undecided: float,
) -> None:
    if unconfirmed:
        raise InconclusiveError(
            f"conclusion fails in {len(unconfirmed)} of the cases, first at "
            f"{_describe(unconfirmed[0])}, and confirm agrees on none. Find out which method is "
            "wrong; a case within numerical error of the boundary should give None.",
            unconfirmed,
        )
    if tested + open_cases < samples:
        raise InconclusiveError(
            f"Only {tested + open_cases} distinct samples in {samples * _DRAWS_PER_SAMPLE} draws "
            f"meet the hypotheses, not {samples}; move the ranges to where they hold, "
            "or ask for fewer samples."
        )
    if open_cases > max_undecided * samples:
        raise InconclusiveError(
            f"{open_cases} of {samples} samples are undecided, such as "
            f"{_describe(undecided[-1])}; sharpen conclusion or narrow the ranges.",
            undecided,
        )


def _range(given: Any, what: str) -> Any:
    if isinstance(given, _Interval | _Choice):
        return given
    if isinstance(given, tuple) and len(given) == 2:
        return _interval(given[0], given[1], what)
    if isinstance(given, Iterable):
        raise ValueError(
            f"{what} is {given!r}; give a tuple (low, high), log_uniform(low, high), "
            "one_of(...) or a number."
        )
    return checks.number(given, what)


def _interval(low: Any, high: Any, what: str, *, log: bool = False) -> _Interval:
    interval = _Interval(checks.number(low, what), checks.number(high, what), log)
    if interval.low >= interval.high:
        raise ValueError(f"{what} runs from {low} to {high}; give the lower end first.")
    return interval


def _draws(space: Mapping[str, Any], seed: int, samples: int) -> Iterator[Point]:
    rng, seen = random.Random(seed), set()
    for _ in range(samples * _DRAWS_PER_SAMPLE):
        values = tuple(x if isinstance(x, float) else x.draw(rng) for x in space.values())
        if values not in seen:
            seen.add(values)
            yield dict(zip(space, values, strict=True))


def _example(given: Any, space: Mapping[str, Any], applies: Test) -> Point:
    if not isinstance(given, Mapping):
        raise ValueError(f"examples holds {given!r}; give a list of dicts.")
    fixed = {name: x for name, x in space.items() if isinstance(x, float)}
    named = fixed | {checks.name_of(key): value for key, value in given.items()}
    if odd := sorted(named.keys() ^ space.keys()):
        raise ValueError(f"examples and ranges differ in {', '.join(odd)}; use the same names.")
    point = {name: checks.number(named[name], f"examples: {name}") for name in space}
    if not applies(point):
        raise ValueError(f"examples: {_describe(point)} does not meet the hypotheses; remove it.")
    return point


def _rounder(point: Point, space: Mapping[str, Any], applies: Test, conclusion: Test) -> Point:
    """Cut each value to one digit wherever the statement still applies and fails."""
    for name, allowed in space.items():
        value = _rounded(point[name], 1)
        if value != point[name] and not isinstance(allowed, float) and value in allowed:
            trial = point | {name: value}
            if applies(trial) and conclusion(trial) is False:
                point = trial
    return point


def _strict(function: Test, what: str) -> Callable[[Point], bool | None]:
    """Wrap a test so that nothing but a truth value can pass for one."""
    if not callable(function):
        raise ValueError(f"{what} is {function!r}; give a function of a dict of values.")

    def checked(point: Point) -> bool | None:
        try:
            answer = function(dict(point))
        except Exception as error:
            error.add_note(f"Raised by {what} at {point}.")
            raise
        if isinstance(answer, bool | np.bool_ | BooleanAtom):
            return bool(answer)
        if answer is None and what != "hypotheses":
            return None
        allowed = "True or False" if what == "hypotheses" else "True, False or None"
        raise ValueError(f"{what} gave {answer!r} at {_describe(point)}; return {allowed}.")

    return checked


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _describe(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} = {x:.12g}" if isinstance(x, float) else f"{name} in {x}"
        for name, x in values.items()
    )
