"""The rate equation of several species, on the whole space or where some of them are extinct."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import ODEintWarning, odeint

from ..arrays import Flags, Floats
from ..errors import SolverError
from ..expressions.derivatives import derivative
from ..expressions.evaluator import Program
from ..expressions.tree import ZERO, substitute
from ..reactions.reduction import System
from ..roots import ln_balance

Slope = Callable[[Floats, float], Floats]

_TOLERANCE = 1e-7  # relative, unless the caller sets one; empirical
_FLOOR = 1e-30  # the absolute tolerance is tiny: a species may return from a very deep trough
_EXPLODED = 1e30  # far beyond any count that is searched
_MOST_STEPS = 3000  # between two output times; empirical

_BESIDE_SADDLE = 0.01  # relative; near enough for the unstable direction to hold

_NEWTON_STEPS = 40  # a step in ln x is at most 1, so they span 17 decades
_CONVERGED = 1e-11  # the last step relative to a count; one that small beside the largest is zero
_ROUNDING = 1e-15  # relative to the largest count
_NEGATIVE_RATE = 1e-9  # times the largest count; less is the error of the root

# The search for all fixed points, in ln x. Its guesses are empirical.
_GUESSES, _GUESSES_PER_SPECIES = 60, 30
_WIDTHS = 0.3, 3.5  # the range of their standard deviations
_SUM_OF_TWO = 1.4  # about √2, the deviation of an offset that is part own and part common
_BETWEEN = 0.3, 0.5, 0.7  # along the line from one root to another
MOST_PAIRED = 40  # roots, since the guesses between them grow as the square
_SINGULAR = 1e-40  # a determinant; this only keeps the solve from failing
_LN_SMALLEST, _LN_LARGEST = -12, 30  # a root below is on a face, and one above is past 1e13
_LN_CONVERGED = 1e-9
_LN_SAME = 1e-5  # well above the error of a root


class Flow:
    """The mean-field rate equation for the free counts that are `alive`, with the others at zero.

        dx/dt = Σ_j <r_j> w_j(x)

    w_j is the leading rate of reaction j and <r_j> its mean jump. This is the relaxation trajectory
    p = 0 of Hamilton's equations. Arrays of points have the species last.

    It generalises Review, eq. (9).
    """

    def __init__(self, system: System, alive: Iterable[int] | None = None) -> None:
        self.system = system
        self.alive = list(range(len(system.free)) if alive is None else alive)
        self.names = [system.free[index] for index in self.alive]
        extinct = {name: ZERO for name in system.free if name not in self.names}
        rates = [
            substitute(each.leading, extinct) if extinct else each.leading
            for each in system.processes
        ]
        kept = [index for index, rate in enumerate(rates) if rate != ZERO]
        self.leading = [rates[index] for index in kept]
        self.jumps = [[system.processes[index].jumps[i] for i in self.alive] for index in kept]
        shape = len(kept), len(self.alive)
        self.means = np.reshape([[jump.mean for jump in row] for row in self.jumps], shape).astype(
            float
        )
        noises = {noise.name for noise in system.noises}
        self.is_species = np.array([name not in noises for name in self.names], bool)
        self.slopes = [[derivative(rate, name) for name in self.names] for rate in self.leading]

    @cached_property
    def _rates(self) -> Program:
        return Program(self.leading, self.names)

    @cached_property
    def _slopes(self) -> Program:
        return Program([slope for row in self.slopes for slope in row], self.names)

    def embed(self, x: Floats) -> Floats:
        """The points with the extinct species put back."""
        whole = np.zeros((*np.shape(x)[:-1], len(self.system.free)))
        whole[..., self.alive] = x
        return whole

    def all_counts(self, x: Floats) -> Floats:
        """The points with every species, also those that conserved totals fix."""
        return self.system.all_counts(self.embed(x))

    def stops(self, x: Floats) -> Flags:
        """Whether the points are in the target, and whether they are to be avoided."""
        return self.system.stops(self.embed(x))

    def rates(self, x: Floats) -> Floats:
        """w(x) as [..., reaction]."""
        return self._rates(*x.T).T

    def rate_slopes(self, x: Floats) -> Floats:
        """dw/dx as [..., reaction, species]."""
        return self._slopes(*x.T).T.reshape(*x.shape[:-1], *self.means.shape)

    def drift(self, x: Floats) -> Floats:
        """dx/dt = Σ <r> w(x)."""
        return self.rates(x) @ self.means

    def jacobian(self, x: Floats) -> Floats:
        """d(drift_i)/dx_k as [..., i, k]."""
        return self.means.T @ self.rate_slopes(x)

    def noise(self, x: Floats) -> Floats:
        """The diffusion matrix Σ w <r rᵀ> of the linear-noise approximation, at one point."""
        rates = self.rates(x)
        spread = np.array([[jump.mean_square - jump.mean**2 for jump in row] for row in self.jumps])
        return (self.means.T * rates) @ self.means + np.diag(rates @ spread)

    def eigenvalues(self, x: Floats) -> Floats:
        """Those of the Jacobian, in which an entry that is not finite counts as zero."""
        return np.linalg.eigvals(np.nan_to_num(self.jacobian(x), posinf=0.0, neginf=0.0))

    def beside_saddle(self, saddle: Floats) -> list[Floats]:
        """A point on each side of a saddle, along its unstable direction."""
        growth, modes = np.linalg.eig(self.jacobian(saddle))
        mode = modes[:, np.argmax(growth.real)].real
        return [
            saddle + sign * _BESIDE_SADDLE * mode / np.abs(mode / saddle).max() for sign in (1, -1)
        ]

    def follow(self, x: Floats, times: ArrayLike, tolerance: float = _TOLERANCE) -> Floats:
        """The solution from x, as [time, species]."""
        return integrate(self._rates.as_slope(self.means), x, times, tolerance)

    def stays_extinct(self, species: Iterable[int], x: Floats) -> bool:
        """Whether nothing makes these species once they are all gone."""
        gone = np.isin(np.arange(len(x)), list(species))
        makes = [any(row[i].can_go(+1) for i in np.flatnonzero(gone)) for row in self.jumps]
        return not self.rates(np.where(gone, 0.0, x))[np.array(makes, bool)].any()

    def refine_fixed_point(self, x: Floats) -> Floats | None:
        """The fixed point that Newton's method finds from x, on a face or inside, or None."""
        scale = np.abs(x).max(initial=0.0)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                try:
                    step = np.linalg.solve(self.jacobian(x), self.drift(x))
                except np.linalg.LinAlgError:
                    return None
                x = x - step
                scale = max(scale, np.abs(x).max())
                if not np.isfinite(x).all():
                    return None
                if (np.abs(step) <= _CONVERGED * np.abs(x) + _ROUNDING * scale).all():
                    x = np.where(np.abs(x) < _CONVERGED * scale, 0.0, x)
                    is_allowed = (x >= 0).all() and (self.rates(x) >= -_NEGATIVE_RATE * scale).all()
                    return x if is_allowed else None
        return None

    def interior_fixed_points(self, around: Floats) -> list[Floats]:
        """Every fixed point with no species extinct that is found from many seeded guesses."""
        generator, size = np.random.default_rng(0), len(around)
        widths = generator.uniform(*_WIDTHS, (_GUESSES + _GUESSES_PER_SPECIES * size, 1))
        offsets = (
            widths
            * (generator.normal(size=(len(widths), size)) + generator.normal(size=widths.shape))
            / _SUM_OF_TWO
        )
        found = self._solve_balances(
            np.log(np.vstack([around, around * np.exp(offsets * self.is_species)]))
        )
        if 1 < len(found) <= MOST_PAIRED:  # saddles lie between the points already known
            first, second = np.triu_indices(len(found), 1)
            between = [share * found[first] + (1 - share) * found[second] for share in _BETWEEN]
            found = self._solve_balances(np.vstack([found, *between]))
        return list(np.exp(found))

    def _solve_balances(self, u: Floats) -> Floats:
        """Newton's method on ln(gain/loss) in u = ln x, for all guesses at once."""
        gains, losses = np.maximum(self.means, 0), np.maximum(-self.means, 0)
        roots: list[Floats] = []
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                x = np.exp(u)
                rates, slopes = self.rates(x), self.rate_slopes(x) * x[:, None, :]
                miss, matrix = ln_balance(
                    rates @ gains, rates @ losses, gains.T @ slopes, losses.T @ slopes
                )
                is_sound = (rates >= 0).all(axis=1) & np.isfinite(miss).all(axis=1)
                is_sound &= np.abs(np.linalg.det(matrix)) > _SINGULAR
                is_sound &= (np.abs(u) < _LN_LARGEST).all(axis=1)
                step = np.linalg.solve(matrix[is_sound], miss[is_sound, :, None])[..., 0]
                length = np.abs(step).max(axis=1, keepdims=True)
                u, is_done = (
                    u[is_sound] - step / np.maximum(length, 1),
                    length[:, 0] < _LN_CONVERGED,
                )
                for root in u[is_done][
                    np.unique(u[is_done].round(4), axis=0, return_index=True)[1]
                ]:
                    if root.min() > _LN_SMALLEST and all(
                        np.abs(root - other).max() > _LN_SAME for other in roots
                    ):
                        roots.append(root)
                if not len(u := u[~is_done]):
                    break
        return np.reshape(roots, (-1, len(self.names)))


def fires_without(rates: Callable[[Floats], Floats], points: Floats) -> Flags:
    """Whether a rate is positive at one of the points with a species taken away, as in a queue.

    `rates` maps [point, species] to [reaction, point, ...]. The result is [reaction, species].
    """
    size = points.shape[1]
    table = rates(np.where(np.eye(size, dtype=bool)[:, None], 0.0, points).reshape(-1, size))
    fires = (table > 0).any(axis=tuple(range(2, table.ndim)))
    return np.any(np.reshape(fires, (len(table), size, len(points))), axis=2)


class Attempt(NamedTuple):
    """What LSODA returned. After a failure only the first rows of `points` have a meaning."""

    points: Floats
    has_failed: bool
    report: Mapping[str, Any]  # the `infodict` of `scipy.integrate.odeint`


def flow_of(system: System, alive: Iterable[int] | None = None) -> Flow:
    """The same `Flow` as lately, so that a path and its picture compile the rates only once."""
    return _remembered(system, tuple(range(len(system.free)) if alive is None else alive))


_remembered = lru_cache(maxsize=8)(Flow)


def try_to_integrate(
    slope: Slope,
    x: ArrayLike,
    times: ArrayLike,
    tolerance: float,
    floor: float = _FLOOR,
    steps: int = _MOST_STEPS,
    *,
    critical_times: ArrayLike | None = None,
) -> Attempt:
    """As `integrate`, for a caller that can use a failed attempt or wants to know its cost."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ODEintWarning)
        points, report = odeint(
            slope,
            x,
            times,
            rtol=tolerance,
            atol=floor,
            mxstep=steps,
            tcrit=critical_times,
            full_output=True,
        )
    # odeint gives its status in no other form.
    return Attempt(points, "successful" not in report["message"], report)


def integrate(
    slope: Slope,
    x: ArrayLike,
    times: ArrayLike,
    tolerance: float,
    floor: float = _FLOOR,
    steps: int = _MOST_STEPS,
    *,
    critical_times: ArrayLike | None = None,
    is_signed: bool = False,
) -> Floats:
    """The solution of dx/dt = slope(x, t) from x at times[0], as [time, variable], by LSODA.

    `tolerance` is relative and `floor` is absolute. At most `steps` are taken between two of the
    `times`, and none crosses one of the `critical_times`. The variables are counts, and are
    clipped at zero, unless `is_signed`. Raises `SolverError` if the solution cannot be followed.
    """
    points, has_failed, _ = try_to_integrate(
        slope, x, times, tolerance, floor, steps, critical_times=critical_times
    )
    if has_failed or not (np.abs(points) < _EXPLODED).all():
        raise SolverError(
            "The rate equation cannot be followed: a count grows without bound, or a rate is not "
            "finite.",
            code="no-convergence",
        )
    return points if is_signed else np.maximum(points, 0.0)
