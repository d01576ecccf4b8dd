"""The mass of an attracting fixed point that lies near a reflecting end.

The wall cuts off or skews the Gaussian, most of all where a rate does not vanish at it, as the
service in a queue does not. So the stationary master equation is summed instead.
"""

import numpy as np

from ...arrays import ln_sum
from .boundary_layer import Boundary
from .domain import End
from .landscape import ROUGH, Landscape

_NEAR = 4.0  # standard deviations
_LEAST_RISE, _RISE = 4.0, 10.0  # of the action, from the fixed point to where WKB takes over
_BELOW_TOP = 3  # of the action: further up, the current over the top bends the distribution
_SCANNED = np.geomspace(1e-9, 1, 200)  # shares of the distance to the top, to find that rise


def ln_mass_by_wall(landscape: Landscape, end: End) -> float | None:
    """ln Σ π over the well next to a reflecting end, in the units of the fast mode.

    None if the wall is too far to matter, or if the well is too shallow to have a mass.
    """
    edge = 0 if end.direction < 0 else len(landscape.points) - 1
    well, top = edge - end.direction, edge - 2 * end.direction
    if well not in landscape.wells:
        return None
    centre = landscape.points[well]
    curvature = landscape.hamiltonian.line([centre]).curvature[0]
    rise = min(_RISE, abs(landscape.heights[top] - landscape.heights[well]) - _BELOW_TOP)
    if curvature * (centre - end.position) ** 2 > _NEAR**2 or rise < _LEAST_RISE:
        return None
    room = abs(landscape.points[top] - centre)
    counts = centre - end.direction * room * _SCANNED
    beyond = counts[np.argmax(landscape.action(counts) - landscape.heights[well] >= rise)]
    if landscape.roughness(beyond) > 2 * ROUGH:
        return None
    boundary = Boundary(landscape, end, depth := abs(beyond - end.position))
    states, size = boundary.window()
    if boundary.depth < depth or size >= len(states):
        return None
    # The fast mode may diverge at the wall, and only the scale of the unknowns is needed there.
    ln_fast = landscape.ln_weight(states)
    ln_fast[:size] = np.minimum(ln_fast[:size], landscape.ln_weight(centre)[0])
    ln_fast[0] = ln_fast[1]
    ln_fast[size:][np.abs(states[size:] - centre) >= room] = -np.inf
    ln_pi = boundary.ln_stationary(states, size, ln_fast)
    ln_mass = ln_sum(ln_pi) + float(np.log(landscape.chain.step))
    return ln_mass if np.isfinite(ln_mass) else None
