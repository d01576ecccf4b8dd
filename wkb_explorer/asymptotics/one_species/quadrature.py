"""Running integrals, as piecewise Legendre series that can be read off at any point."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ...arrays import Floats, ln_sum

_ORDER = 12  # low enough that the conversion to powers loses only a few digits
_NODES = legendre.leggauss(_ORDER)[0]
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)).T
# From a Legendre series to the powers of its integral, which are quicker to evaluate.
_INTEGRATE = np.zeros((_ORDER, _ORDER + 1))
for _degree in range(_ORDER):
    _integral = legendre.legint(np.eye(_degree + 1)[-1], lbnd=-1)
    _INTEGRATE[_degree, : _degree + 2] = legendre.leg2poly(_integral)
_MAX_ROUNDS = 40  # halvings, which take a panel to 10⁻¹² of its width
_MAX_PANELS = 4000  # in one round; more means that the integrand is noisy, and halving cannot help
_ROUNDING = 1e-11  # of a panel's integral: a tail this small is noise, whatever the tolerance
_NARROWEST = 1e-12  # of a panel's position, below which rounding moves its nodes
_PEAK_CELLS, _FIRST_CELL = 200, 1e-3  # geometric cells from a share of one individual; good to 1%


class RunningIntegrals:
    """Integrals of several functions from `edges[0]`, on panels that are halved where needed.

    `integrands(x)` returns [function, point]. `errors` estimates the error of each whole integral.
    """

    def __init__(
        self, integrands: Callable[[Floats], Floats], edges: Floats, tolerances: ArrayLike
    ) -> None:
        lefts, widths = edges[:-1], np.diff(edges)
        done: list[tuple[Floats, Floats, Floats]] = []
        allowed = np.asarray(tolerances, dtype=float)[:, None]
        for round_number in range(1, _MAX_ROUNDS + 1):
            points = lefts[:, None] + widths[:, None] * (_NODES + 1) / 2
            values = integrands(points.ravel()).reshape(-1, *points.shape)
            series = values @ _TO_SERIES * widths[:, None] / 2
            is_rough = (_tail(series) > allowed + _ROUNDING * np.abs(series[..., 0])).any(axis=0)
            is_rough &= widths > _NARROWEST * np.abs(lefts)
            if round_number == _MAX_ROUNDS or 2 * is_rough.sum() > _MAX_PANELS:
                is_rough[:] = False
            done.append((lefts[~is_rough], widths[~is_rough], series[:, ~is_rough]))
            if not is_rough.any():
                break
            halves = widths[is_rough] / 2
            lefts = np.concatenate([lefts[is_rough], lefts[is_rough] + halves])
            widths = np.tile(halves, 2)
        lefts, widths = (np.concatenate([panels[part] for panels in done]) for part in (0, 1))
        order = np.argsort(lefts)
        series = np.concatenate([panels[2] for panels in done], axis=1)[:, order]
        self._lefts, self._widths = lefts[order], widths[order]
        self._series = series @ _INTEGRATE
        self._before = np.pad(np.cumsum(2 * series[..., 0], axis=1)[:, :-1], ((0, 0), (1, 0)))
        self.errors: Floats = _tail(series).sum(axis=1)

    def __call__(self, points: Floats) -> Floats:
        """The integrals up to each point, as [function, point]."""
        panel = np.maximum(np.searchsorted(self._lefts, points, side="right") - 1, 0)
        position = 2 * (points - self._lefts[panel]) / self._widths[panel] - 1
        basis = np.vander(position, _ORDER + 1, increasing=True)
        return self._before[:, panel] + np.einsum("fpk,pk->fp", self._series[:, panel], basis)


def ln_peaked_integral(ln_integrand: Callable[[Floats], Floats], peak: float, end: float) -> float:
    """ln of the integral of a function that falls away from `peak`, over any width, to about 1%."""
    length = abs(end - peak)
    edges = np.append(0.0, np.geomspace(_FIRST_CELL * min(length, 1.0), length, _PEAK_CELLS))
    points = peak + np.sign(end - peak) * (edges[:-1] + edges[1:]) / 2
    return ln_sum(ln_integrand(points) + np.log(np.diff(edges)))


def _tail(series: Floats) -> Floats:
    return np.abs(series[..., -2:]).sum(axis=-1)
