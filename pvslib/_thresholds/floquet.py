"""Floquet exponents and the next-generation operator of a linear periodic delay equation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from pvslib._thresholds import roots as _roots
from pvslib._thresholds.collocation import (
    DENSE_SIZE,
    Entries,
    Mesh,
    coupling,
    join,
    kinks,
    mesh_with,
    operator,
)
from pvslib._thresholds.linearise import Array, ThresholdError

AGREEMENT = 5e-9  # between the answers on two meshes, of which the finer one is returned
RESOLVED = 1e-5  # the eigenfunction's error; that of the eigenvalue is about its square
MAX_HISTORY = 2_000_000


@dataclass(frozen=True)
class Linear:
    """``x' = sum_k A_k(t) x(t - delays[k])``, and ``x -> jump @ x`` once a period."""

    period: float
    delays: list[float]  # the first is zero
    matrices: Callable[[Mesh], Array]  # the A_k at the Radau points: (element, point, k, n, n)
    jump: Array
    breaks: tuple[float, ...]  # phases at which the equations jump
    shifts: list[float]  # every delay through which those jumps are felt
    edges: Array  # a mesh that resolves the solution from which the matrices come

    def first_mesh(self) -> Mesh:
        phases = kinks(self.breaks, self.shifts, self.period, 5)
        return mesh_with([*phases, *self.edges], self.period, 7)

    def less(self, rate: float) -> Linear:
        """Return the equations of ``x * exp(-rate * t)``."""
        delays = np.array(self.delays)
        return replace(self, matrices=lambda mesh: _roots.less(rate, delays, self.matrices(mesh)))


def _converged(
    system: Linear,
    mesh: Mesh,
    solve: Callable[[Mesh], tuple[Array, Array]],
    agree: Callable[[Array, Array], bool],
) -> Array:
    """Refine until a resolved answer survives a higher degree; `solve` also gives local errors."""
    previous, depth, resolved = None, 5, RESOLVED
    for _ in range(60):
        answer, errors = solve(mesh)
        if errors.max() > resolved:
            mesh = mesh.refined(errors > resolved)
            continue
        if previous is not None:
            if agree(answer, previous):
                return answer
            resolved = max(errors.max() / 30, 1e-12)
        if mesh.degree > 20:
            break
        previous, depth = answer, depth + 1
        phases = kinks(system.breaks, system.shifts, system.period, depth)
        mesh = mesh.refined(errors > resolved, degree=mesh.degree + 2, phases=phases)
    raise ThresholdError(
        "No convergence: the answer still moves on the finest mesh. Likely causes are a "
        "coefficient that is not smooth, or a repeated leading multiplier."
    )


def _local_errors(mesh: Mesh, function: Array) -> Array:
    """Return each element's error beside the function's size there, however small that is."""
    return np.asarray(mesh.tails(function).max(axis=1) / (abs(function).max(axis=(1, 2)) + 1e-280))


def exponents(system: Linear, count: int = 1) -> Array:
    """Return up to `count` exponents, ``log(multiplier) / period``, by falling real part."""
    mesh, period = system.first_mesh(), system.period
    matrices = system.matrices(mesh)
    pulsed = np.log(abs(np.linalg.eigvals(system.jump)).max() or 1) / period
    speed = abs(matrices).sum(axis=(2, 4)).max() + abs(pulsed)
    longest = np.array(system.delays)[matrices.any(axis=(0, 1, 3, 4))].max(initial=0)

    def agree(new: Array, old: Array) -> bool:
        if new[0].real == old[0].real == -np.inf:  # a pulse removes everything
            return True
        scale = np.clip(abs(new[0].real), min(1, speed), 10)
        allowed = AGREEMENT * scale + 1e-13 * (speed + 1 / period)
        shared = min(len(new), len(old))
        ours, theirs = (np.exp((x[:shared].real - x[0].real) * period) for x in (new, old))
        return bool(abs(new[0].real - old[0].real) <= allowed and abs(ours - theirs).max() < 1e-7)

    if len(system.jump) == 1 and longest == 0:
        return _converged(system, mesh, partial(_mean_rate, system), agree)

    shift = 0.0
    if speed * longest > 3:  # measured from this rate, the leading modes vary little over a delay
        typical = np.average(matrices[:, mesh.degree // 2], axis=0, weights=mesh.widths)
        typical[0] += pulsed * np.eye(len(system.jump))
        shift = _roots.bound(np.array(system.delays), typical)
    # Rates much faster than the delay give many multipliers of nearly the largest modulus.
    rivals = min(int(speed * longest / 10), 20) + (count > 1)
    system, correction, is_fast = system.less(shift), 0.0, speed * period > 20
    if is_fast:
        mesh = _following(system, mesh)

    def solve(mesh: Mesh) -> tuple[Array, Array]:
        nonlocal correction
        matrices, gain = system.matrices(mesh), 0.0
        if is_fast:
            matrices, gain = _detrended(system, mesh, matrices, keep_gain=longest < period)
        for _ in range(4):
            corrected = _roots.less(correction, np.array(system.delays), matrices)
            entries = operator(mesh, system.delays, corrected, system.jump)
            logs, modes = _monodromy(entries, mesh.nodes.size * len(system.jump), count, rivals)
            found = (logs + gain) / period + shift + correction
            if not 10 < abs(logs[0].real) * longest / period < np.inf:
                break
            correction += logs[0].real / period  # or rounding would swamp one end of the history
        modes = modes.T.reshape(-1, *mesh.nodes.shape, len(system.jump))
        is_emptied = longest == 0 and np.linalg.det(system.jump) == 0
        if not is_emptied and is_fast and abs(modes[0]).max(axis=(1, 2)).min() < 1e-250:
            raise ThresholdError("No convergence: the linearised solution underflows in a period.")
        weights = np.nan_to_num(np.exp(logs.real - logs[0].real))
        return found, (weights[:, None] * [_local_errors(mesh, x) for x in modes]).max(axis=0)

    return _converged(system, mesh, solve, agree)


def _following(system: Linear, mesh: Mesh) -> Mesh:
    """Refine until the mesh can follow the leading mode; one that it cannot would go unseen."""
    while True:
        ends = _frozen_roots(system, system.matrices(mesh)[:, [0, -1]])
        change = abs(ends.real[:, 1] - ends.real[:, 0]) + abs(ends.imag).max(axis=1)
        coarse = (change * mesh.widths > 4) & (mesh.widths > 1e-6 * mesh.period)
        if not coarse.any():
            return mesh
        mesh = mesh.refined(coarse)


def _mean_rate(system: Linear, mesh: Mesh) -> tuple[Array, Array]:
    """One equation without delay: the exponent is the mean of its coefficient."""
    rate, jump = system.matrices(mesh).sum(axis=(2, 3, 4)), system.jump.item()
    integrals = np.linalg.solve(mesh.slopes[:, 1:], rate.T).T
    total = integrals[:, -1] @ mesh.widths + np.log(abs(jump))
    errors = mesh.tails(np.pad(integrals, ((0, 0), (1, 0)))[..., None])[:, 0]
    exponent = complex(total / mesh.period, np.angle(jump) / mesh.period)
    return np.array([exponent]), errors / (abs(rate).max() + 1e-280)


def _frozen_roots(system: Linear, matrices: Array) -> Array:
    """Estimate the leading root that each set of coefficients would give if it stayed fixed."""
    used = np.array(matrices.any(axis=(0, 1, 3, 4)))
    used[0] = True
    delays, matrices = np.array(system.delays)[used], matrices[:, :, used]
    found = np.zeros(matrices.shape[:2], dtype=complex)
    for _ in range(8):  # estimates are good only near zero, so move there
        roots = _roots.estimates(delays, _roots.less(found.real, delays, matrices), 6)
        leading = np.where(abs(roots.imag) * delays.max() < 5, roots.real, -np.inf).argmax(axis=-1)
        step = np.take_along_axis(roots, leading[..., None], -1)[..., 0]
        found = found.real + step
        if abs(step.real).max() * delays.max() < 2:
            break
    return found


def _detrended(
    system: Linear, mesh: Mesh, matrices: Array, *, keep_gain: bool
) -> tuple[Array, float]:
    """Return the equations of ``x / exp(g)`` and the gain of g, a broken line near ``log|x|``.

    The change is exact whatever g is. It keeps growth by thousands of e-folds within range.
    """
    rates = _frozen_roots(system, matrices[:, [mesh.degree // 2]]).real[:, 0]
    if not keep_gain:  # frozen coefficients say little about growth across a long delay
        rates -= rates @ mesh.widths / mesh.period
    heights = np.r_[0, np.cumsum(rates * mesh.widths)]

    def trend(times: Array) -> Array:
        turns, phases = np.divmod(times, mesh.period)
        return np.asarray(turns * heights[-1] + np.interp(phases, mesh.edges, heights))

    now = mesh.times[..., None]
    factors = np.exp(trend(now - np.array(system.delays)) - trend(now))
    matrices = np.where(matrices == 0, 0, matrices * factors[..., None, None])
    matrices[:, :, 0] -= rates[:, None, None, None] * np.eye(len(system.jump))
    return matrices, heights[-1]


def _monodromy(entries: Entries, size: int, count: int, rivals: int) -> tuple[Array, Array]:
    """Return the logarithms of the leading multipliers, and their modes over one period.

    Arnoldi's method also finds `rivals` further ones, so that it cannot settle on a runner-up.
    """
    earlier = entries.columns < 0
    solve = Entries(*(part[~earlier] for part in entries)).solver(size)
    read, columns = np.unique(entries.columns[earlier], return_inverse=True)
    span = -int(read[0])
    if span > MAX_HISTORY:
        raise ThresholdError(
            f"A delay spans {span // size} periods, which is too many; lengthen the period."
        )
    feed = sparse.coo_array((-entries.values[earlier], (entries.rows[earlier], columns)))
    feed.resize(size, len(read))
    step = solve(feed.toarray()) if size <= DENSE_SIZE else None
    # The state is every past value that this period or a later one reads.
    oldest = np.zeros(size, dtype=int)
    np.minimum.at(oldest, read % size, read)
    state = np.arange(-span, 0)
    state = state[state >= oldest[state % size]]

    def march(history: Array, periods: int) -> Array:
        line = np.zeros((span + periods * size, *history.shape[1:]))
        line[state + span] = history
        for start in range(span, len(line), size):
            past = line[read + start]
            line[start : start + size] = solve(feed @ past) if step is None else step @ past
        if not np.isfinite(line).all():
            raise ThresholdError("No convergence: the linearised solution overflows in a period.")
        return line

    # Over a whole delay the multipliers lie well apart; over one short period they crowd.
    periods = -(-span // size)
    if len(state) <= (60 if count == 1 else max(300, 3 * count)):
        periods = 1
        powers, vectors = np.linalg.eig(march(np.eye(len(state)), 1)[state])
    else:
        shape = len(state), len(state)
        power = LinearOperator(shape, lambda x: march(x, periods)[state], dtype=float)
        start = np.random.default_rng(0).uniform(0.5, 1.5, len(state))
        try:
            wanted = count + rivals
            basis = min(3 * wanted + 17, len(state))
            powers, vectors = eigs(power, wanted, ncv=basis, v0=start, tol=1e-12, maxiter=300)
        except ArpackError:
            raise ThresholdError(
                "No convergence: too many multipliers have nearly the largest modulus."
            ) from None
    leading = np.lexsort((-powers.imag, -abs(powers)))[:count]
    powers, vectors = powers[leading], vectors[:, leading]
    real, imaginary = np.hsplit(march(np.hstack([vectors.real, vectors.imag]), 1), 2)
    line = real + 1j * imaginary
    angles = np.angle(powers if periods == 1 else (vectors.conj() * line[state]).sum(axis=0))
    return np.log(abs(powers)) / periods + 1j * angles, line[span:]


def next_generation(system: Linear, transitions: Callable[[Mesh], Array]) -> float | None:
    """Return the factor that divides the infections in a neutral system, if positivity proves it.

    The infections are the system's matrices less the `transitions`. Where no feedback is negative,
    a positive periodic solution shows that the growth rate is zero, and that rate rises with the
    infections. Without such a proof, or on too large a mesh, the answer is None.
    """
    n = len(system.jump)
    signed = np.zeros((len(system.delays), n, n), dtype=bool)
    signed[np.array(system.delays) == 0] = np.eye(n, dtype=bool)

    def solve(mesh: Mesh) -> tuple[Array, Array]:
        size, rest = mesh.nodes.size * n, transitions(mesh)
        new = system.matrices(mesh) - rest
        is_positive = new.min() >= 0 and system.jump.min() >= 0 and ((rest >= 0) | signed).all()
        if size > DENSE_SIZE or not is_positive or not new.any():
            raise ThresholdError
        infections = join(coupling(mesh, system.delays, new)).periodic(size)
        generation = operator(mesh, system.delays, rest, system.jump).solver(size)(-infections)
        power, mode = generation, np.ones(size)
        for _ in range(8):  # the power method, taking ever more generations at a stride
            power = power / abs(power).max()
            power = power @ power
            mode = power @ (power @ (power @ (power @ mode)))
            mode /= mode.max()
            ratios = generation @ mode / mode
            if np.ptp(ratios) < 1e-11 * ratios[0]:
                errors = _local_errors(mesh, mode.reshape(*mesh.nodes.shape, n))
                if mode.min() > 0 or errors.max() > RESOLVED:
                    return ratios[:1], errors
        raise ThresholdError

    def agree(new: Array, old: Array) -> bool:
        return bool(abs(new[0] - old[0]) <= AGREEMENT * new[0])

    try:
        return float(_converged(system, system.first_mesh(), solve, agree)[0])
    except ThresholdError:
        return None
