"""The WKB Hamiltonian of a reaction network, with its derivatives and its Legendre transform.

In the kernels, `fixed[r, i]` is the fixed part of the jump of count i in reaction r. Each row of
`bursts` is a reaction, a count, and a burst's mean, shape and sign.
"""

import math
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers
from ..compiling import kernel
from ..dynamics.rate_equation import Flow
from ..expressions.derivatives import derivative
from ..expressions.evaluator import Program
from ..expressions.tree import TIME, ZERO
from .cholesky import factorise, whiten
from .generating import cumulants
from .hamiltonian import Derivatives, LegendreTransform

# From a poor guess an exponent moves by about 1 in a step, and it may have over 100 to go.
_MAX_NEWTON_STEPS = 150
_LAST_STEP = 1e-5  # in p·jump. The error after it is its square, and that of L its fourth power.
_UNDAMPED_STEP = 0.1  # in p·jump. Up to here an exponential is nearly linear.
# After this many steps, an error of L below this share of the total rate is taken for rounding.
_STALLED_STEPS, _STALLED_ERROR = 30, 1e-13


class ReactionHamiltonian:
    """H(x, p, t) = Σ_r w_r(x, t) (<exp(p·jump_r)> - 1).

    x holds the free counts of the flow that are alive, w_r is the rate of reaction r at leading
    order in the system size, and <> averages over the sizes of its bursts. Since x is a count and
    not a density, ∫ p·dx is the whole exponent N·S.

    Generalises Review, eqs. (12), (43) and (55).
    For two patches it is Review, eq. (113).
    For predator and prey it is Review, eqs. (125) and (149).
    For mRNA and protein it is Review, eq. (132).
    """

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self._is_time_dependent = flow.system.is_time_dependent
        self._variables = [*flow.names, TIME] if self._is_time_dependent else flow.names
        slopes = [
            (r, i, -1, slope)
            for r, row in enumerate(flow.slopes)
            for i, slope in enumerate(row)
            if slope != ZERO
        ]
        curvatures = [
            (r, i, j, curvature)
            for r, i, _, slope in slopes
            for j in range(i + 1)
            if (curvature := derivative(slope, flow.names[j])) != ZERO
        ]
        terms = slopes + curvatures
        self._places = np.array([term[:3] for term in terms], dtype=np.int64).reshape(-1, 3)
        self._table = Program([*flow.leading, *(term[3] for term in terms)], self._variables)
        fixed = [[jump.fixed for jump in row] for row in flow.jumps]
        self._fixed = np.array(fixed, dtype=float).reshape(flow.means.shape)
        bursts = [
            (r, i, burst.mean, burst.shape, burst.sign)
            for r, row in enumerate(flow.jumps)
            for i, jump in enumerate(row)
            for burst in jump.bursts
        ]
        self._bursts = np.array(bursts, dtype=float).reshape(-1, 5)

    @cached_property
    def _rates_in_time(self) -> Program:
        return Program(self.flow.leading, self._variables)

    def _columns(self, x: Floats, t: Floats | float) -> list[Floats]:
        if not self._is_time_dependent:
            return list(x.T)
        return [*x.T, t if isinstance(t, np.ndarray) and t.ndim else np.full(len(x), t)]

    def derivatives(self, x: Floats, p: Floats, t: Floats | float = 0.0) -> Derivatives:
        """H, H_x, H_p, H_xx, H_px and H_pp, for x and p given as [point, count]."""
        points, d = x.shape
        vectors, matrices = np.zeros((2, points, d)), np.zeros((3, points, d, d))
        found = np.empty(points), vectors[0], vectors[1], matrices[0], matrices[1], matrices[2]
        table, p = self._table(*self._columns(x, t)), np.ascontiguousarray(p, dtype=float)
        _fill_derivatives(self._fixed, self._bursts, self._places, table, p, *found)
        return Derivatives(*found)

    def legendre_transform(
        self, x: Floats, v: Floats, guess: Floats, t: Floats | float = 0.0
    ) -> LegendreTransform | None:
        """L = max over p of p·v - H. None if a rate is negative, or no momentum gives v.

        The rates are evaluated once, and each point takes only the steps that it needs.
        """
        if self._is_time_dependent:
            rates = self._rates_in_time(*self._columns(x, t))
        else:
            rates = self.flow.rates(x).T
        found = guess.copy(), np.empty(len(x)), np.empty(len(x))
        is_solved = _solve_momenta(self._fixed, self._bursts, rates, v, *found)
        return LegendreTransform(*found) if is_solved else None


@kernel
def _at_point(
    fixed: Floats, bursts: Floats, w: Floats, p: Floats, excess: Floats, mean: Floats, h_pp: Floats
) -> float:
    """Returns H at one point, and fills in the lower triangle of H_pp.

    With the cumulant generating function K_r(p) = ln <exp(p·jump_r)>,

        H = Σ w (exp K - 1),   H_p = Σ w exp(K) K_p,   H_pp = Σ w exp(K) (K_p K_pᵀ + K_pp).

    Bursts are independent, so K_pp is diagonal. `excess[r]` gets exp K - 1, and `mean[r]` gets the
    tilted mean jump K_p and then, in a last column, the tilted rate w exp K.
    """
    reactions, d = fixed.shape
    h_pp[:] = 0.0
    energy = 0.0
    for r in range(reactions):
        exponent = 0.0
        for i in range(d):
            mean[r, i] = fixed[r, i]
            exponent += fixed[r, i] * p[i]
        excess[r] = exponent
    for row in range(len(bursts)):
        r, i = int(bursts[row, 0]), int(bursts[row, 1])
        value, first, _, _ = cumulants(bursts[row, 2], bursts[row, 3], bursts[row, 4], p[i])
        excess[r] += value
        mean[r, i] += first
    for r in range(reactions):
        flux = w[r] * math.exp(excess[r])
        excess[r] = math.expm1(excess[r]) if excess[r] > -0.5 else math.exp(excess[r]) - 1
        energy += w[r] * excess[r]
        mean[r, d] = flux
        for i in range(d):
            for j in range(i + 1):
                h_pp[i, j] += flux * mean[r, i] * mean[r, j]
    for row in range(len(bursts)):
        r, i = int(bursts[row, 0]), int(bursts[row, 1])
        variance = cumulants(bursts[row, 2], bursts[row, 3], bursts[row, 4], p[i])[2]
        h_pp[i, i] += mean[r, d] * variance
    return energy


@kernel
def _fill_derivatives(
    fixed: Floats,
    bursts: Floats,
    places: Integers,
    table: Floats,
    p: Floats,
    h: Floats,
    h_x: Floats,
    h_p: Floats,
    h_xx: Floats,
    h_px: Floats,
    h_pp: Floats,
) -> None:
    """Fills the six arrays, which start at zero. With K as in `_at_point`,

        H_x = Σ w_x (exp K - 1),   H_xx = Σ w_xx (exp K - 1),   H_px = Σ exp(K) K_p w_xᵀ.

    `table[:, point]` holds the rates, and then a derivative of a rate for each row (r, i, j) of
    `places`: ∂²w_r/∂x_i ∂x_j, or ∂w_r/∂x_i if j is negative.
    """
    reactions, d = fixed.shape
    w, excess, mean = np.empty(reactions), np.empty(reactions), np.empty((reactions, d + 1))
    here, a = np.empty(d), np.empty((d, d))
    for k in range(len(p)):
        for r in range(reactions):
            w[r] = table[r, k]
        for i in range(d):
            here[i] = p[k, i]
        h[k] = _at_point(fixed, bursts, w, here, excess, mean, a)
        for i in range(d):
            for r in range(reactions):
                h_p[k, i] += mean[r, d] * mean[r, i]
            for j in range(i + 1):
                h_pp[k, i, j] = h_pp[k, j, i] = a[i, j]
        for row in range(len(places)):
            r, i, j = places[row, 0], places[row, 1], places[row, 2]
            slope = table[reactions + row, k]
            if j >= 0:
                h_xx[k, i, j] += slope * excess[r]
                h_xx[k, j, i] = h_xx[k, i, j]
                continue
            h_x[k, i] += slope * excess[r]
            tilt = mean[r, d] / w[r] if w[r] > 0 else 1 + excess[r]
            for j in range(d):
                h_px[k, j, i] += slope * tilt * mean[r, j]


@kernel
def _solve_momenta(
    fixed: Floats,
    bursts: Floats,
    rates: Floats,
    v: Floats,
    p: Floats,
    lagrangian: Floats,
    energy: Floats,
) -> bool:
    """Newton's method on H_p = v at each point: p += H_pp⁻¹ (v - H_p). False if it fails.

    A step that would change an exponent p·jump by c is cut to ln(1 + c), which is exact where one
    exponential has to rise. `rates` is [reaction, point].
    """
    reactions, d = fixed.shape
    w, excess, mean = np.empty(reactions), np.empty(reactions), np.empty((reactions, d + 1))
    a, here, step = np.empty((d, d)), np.empty(d), np.empty(d)
    for point in range(len(p)):
        for r in range(reactions):
            w[r] = rates[r, point]
            if not 0 <= w[r] < math.inf:
                return False
        for i in range(d):
            step[i] = here[i] = p[point, i]
        change = math.inf
        for iteration in range(_MAX_NEWTON_STEPS):
            h = _at_point(fixed, bursts, w, here, excess, mean, a)
            if not math.isfinite(h):  # past the pole of a burst: go half-way back
                for i in range(d):
                    step[i] /= 2
                    here[i] -= step[i]
                change = math.inf
                continue
            if change < _LAST_STEP:
                break
            for i in range(d):
                step[i] = v[point, i]
                for r in range(reactions):
                    step[i] -= mean[r, d] * mean[r, i]
            factorise(a)
            whiten(a, step)
            if iteration > _STALLED_STEPS and (step**2).sum() < _STALLED_ERROR * w.sum():
                break  # rates of very different sizes leave p to rounding, but not L
            for i in range(d - 1, -1, -1):
                for k in range(i + 1, d):
                    step[i] -= a[k, i] * step[k]
                step[i] /= a[i, i]
            change = 0.0
            for r in range(reactions):
                along = 0.0
                for i in range(d):
                    along += mean[r, i] * step[i]
                change = max(change, abs(along))
            for i in range(d):
                change = max(change, abs(step[i]))
                if not math.isfinite(step[i]):
                    return False
            for i in range(d):
                step[i] *= math.log1p(change) / change if change > _UNDAMPED_STEP else 1.0
                here[i] += step[i]
        else:
            return False
        energy[point], lagrangian[point] = h, -h
        for i in range(d):
            p[point, i] = here[i]
            lagrangian[point] += here[i] * v[point, i]
    return True
