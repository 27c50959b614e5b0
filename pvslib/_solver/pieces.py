"""Reading a solution that is stored as quartic pieces (see `kernel`)."""

from __future__ import annotations

import math

from pvslib._solver.jit import njit
from pvslib._solver.kernel import Floats


@njit
def _value(c: Floats, x: float) -> float:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])))


@njit
def _slope(c: Floats, x: float) -> float:
    return c[1] + x * (2 * c[2] + x * (3 * c[3] + x * 4 * c[4]))


@njit
def _turning_point(c: Floats, left: float, right: float) -> float:
    """Return where the slope changes sign between two fractions, or `right` if it does not."""
    rising = _slope(c, left) > 0
    if rising != (_slope(c, right) > 0):
        for _ in range(30):
            middle = (left + right) / 2
            if (_slope(c, middle) > 0) == rising:
                left = middle
            else:
                right = middle
    return right


@njit
def _locate(times: Floats, time: float) -> int:
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if times[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@njit
def read(times: Floats, pieces: Floats, asked: Floats, lean: float, out: Floats) -> int:
    """Fill ``out[i, q]``; return the position of a time outside the solution, or -1."""
    for q in range(len(asked)):
        if not -abs(lean) <= asked[q] <= times[-2] + abs(lean):
            return q
        m = _locate(times, asked[q] + lean)
        x = min(max((asked[q] - times[m]) / (times[m + 1] - times[m]), 0.0), 1.0)
        for i in range(pieces.shape[1]):
            out[i, q] = _value(pieces[m, i], x)
    return -1


@njit
def extremes(
    times: Floats, pieces: Floats, i: int, start: float, end: float, lean: float
) -> tuple[float, float]:
    """Return the least and the greatest value of compartment `i` on ``[start, end]``."""
    low, high = math.inf, -math.inf
    for m in range(_locate(times, start - lean), _locate(times, end + lean) + 1):
        width = times[m + 1] - times[m]
        left = min(max((start - times[m]) / width, 0.0), 1.0)
        right = min(max((end - times[m]) / width, 0.0), 1.0)
        c = pieces[m, i]
        for x in (left, _turning_point(c, left, right), right):
            low, high = min(low, _value(c, x)), max(high, _value(c, x))
    return low, high


@njit
def stays_positive(pieces: Floats) -> bool:
    """Tell quickly whether all is far from both a change of sign and underflow."""
    for m in range(len(pieces)):
        for i in range(pieces.shape[1]):
            c = pieces[m, i]
            if not c[0] > 1e-280 + abs(c[1]) + abs(c[2]) + abs(c[3]) + abs(c[4]):
                return False
    return True


@njit
def first_negative(times: Floats, pieces: Floats, i: int, rtol: float, atol: float) -> float:
    """Return when compartment `i` crosses zero to fall beyond the solver's error, or NaN."""
    peak, crossing = 0.0, 0
    for m in range(len(pieces)):
        c = pieces[m, i]
        peak = max(peak, c[0])
        if c[0] >= 0:
            crossing = m
        if c[0] >= abs(c[1]) + abs(c[2]) + abs(c[3]) + abs(c[4]):
            continue
        lowest = min(c[0], _value(c, _turning_point(c, 0.0, 1.0)), _value(c, 1.0))
        if lowest < -10 * (rtol * max(peak, _value(c, 1.0)) + atol):
            c = pieces[crossing, i]
            left, right = 0.0, _turning_point(c, 0.0, 1.0)
            if _value(c, right) >= 0:
                left, right = right, 1.0
            for _ in range(50):
                middle = (left + right) / 2
                if c[0] >= 0 and _value(c, middle) >= 0:
                    left = middle
                else:
                    right = middle
            return max(times[crossing] + left * (times[crossing + 1] - times[crossing]), 0.0)
    return math.nan


@njit
def lost_to_underflow(times: Floats, pieces: Floats, i: int) -> float:
    """Return when compartment `i` fell out of the floats' range, if it then grew back, or NaN."""
    seen, lost = False, math.nan
    for m in range(len(pieces)):
        size = abs(pieces[m, i, 0])
        if size > 1e-280:
            if size < 1e-260 and not math.isnan(lost):  # an inflow would lift it far higher
                return lost
            seen, lost = True, math.nan
        elif seen and 0 < size < 1e-295 and math.isnan(lost):
            lost = times[m]
    return math.nan
