"""The optimal path (instanton) of one species."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...answers import DOWNHILL
from ...arrays import Floats
from ...errors import SolverError
from ...expressions.tree import ZERO
from ...notes import Note, description
from .domain import End, Fate
from .landscape import Landscape

_POINTS_PER_SEGMENT = 160  # they set the times and the drawing, but not the action
_LEAST_BARRIER = 1  # a shallower well holds no run for long, so it is no established state
_LEAST_SPEED = 1e-300  # keeps a duration finite on a fixed point

_SEVERAL_STATES = description(
    "several-climbs",
    "There are several established states. The action is the highest single climb on the way from "
    "the first; mean_time accounts for all of them.",
)


@dataclass(frozen=True)
class LinePath:
    """A path in (n, p). Time ends at zero, and `actions` ends at the whole exponent."""

    times: Floats
    counts: Floats
    momenta: Floats
    actions: Floats
    scenario: str
    notes: tuple[Note, ...]


def optimal_path(landscape: Landscape) -> LinePath:
    """Climb with the momentum of the zero-energy line, and descend with the rate equation."""
    targets = landscape.domain.targets
    if not targets:
        raise SolverError(
            "No sequence of reactions leads to the target, so there is no path.", code="no-answer"
        )
    foot = landscape.bottom_of(int(landscape.segment_of(landscape.start)))
    foot_end = landscape.end_at(foot)
    if foot_end in targets:
        targets = [foot_end]
    is_direct = (foot_end is not None and foot_end.absorbs) or _beats_the_detour(landscape, foot)
    origin = landscape.start if is_direct else float(landscape.points[foot])
    routes = [(_follow(landscape, origin, end), end) for end in targets]
    (times, counts, momenta, actions), end = min(routes, key=lambda route: route[0][-1][-1])
    notes = []
    if actions[-1] == 0:
        notes.append(DOWNHILL)
    if len([well for well in landscape.wells if landscape.barrier(well) > _LEAST_BARRIER]) > 1:
        notes.append(_SEVERAL_STATES)
    scenario = _scenario(landscape, origin, end, is_direct, float(actions[-1]))
    return LinePath(times, counts, momenta, actions, scenario, tuple(notes))


def _beats_the_detour(landscape: Landscape, well: int) -> bool:
    """Whether a run that settles first is more likely to end among the states to avoid."""
    ends = landscape.domain.ends
    if landscape.chain.avoid == ZERO or {end.fate for end in ends} != {Fate.TARGET, Fate.LOST}:
        return False
    direction = landscape.domain.targets[0].direction
    is_behind = direction * (landscape.points - landscape.points[well]) < 0
    is_between = direction * (landscape.start - landscape.points[well]) > 0
    return is_between and landscape.action(landscape.start)[0] > landscape.heights[is_behind].max()


def _follow(landscape: Landscape, origin: float, end: End) -> tuple[Floats, Floats, Floats, Floats]:
    """The times, counts, momenta and actions from `origin` to an end.

    The time is ∫ dn/H_p, where H_p is p · mobility on a climb and the drift on a descent.
    """
    direction, hamiltonian = end.direction, landscape.hamiltonian
    ahead = landscape.points[direction * (landscape.points - origin) > 0][::direction]
    # Crowded towards fixed points, where the path is slow.
    fractions = (1 - np.cos(np.linspace(0, np.pi, _POINTS_PER_SEGMENT + 1)[1:])) / 2
    pieces = [first + (last - first) * fractions for first, last in pairwise([origin, *ahead])]
    counts = landscape.clip(np.concatenate([[origin], *pieces]))
    momenta = direction * np.maximum(direction * hamiltonian.line(counts).momentum, 0.0)
    middles = (counts[:-1] + counts[1:]) / 2
    line = hamiltonian.line(middles)
    climbs = direction * line.momentum > 0
    speeds = np.where(climbs, line.momentum * line.mobility, hamiltonian.drift(middles))
    durations = np.abs(np.diff(counts)) / np.maximum(np.abs(speeds), _LEAST_SPEED)
    times = np.append(0.0, np.cumsum(durations))
    heights = landscape.action(counts)
    heights[-1] += abs(momenta[-1]) * landscape.margins[direction > 0]
    gained = np.append(0.0, (heights - np.minimum.accumulate(heights))[1:] * climbs)
    counts[-1] = end.position
    return times - times[-1], counts, momenta, np.maximum.accumulate(gained)


def _scenario(landscape: Landscape, origin: float, end: End, is_direct: bool, action: float) -> str:
    if action == 0:
        return "relaxation"
    absorbing = [
        each.absorbs and not landscape.chain.rates([each.position]).any()
        for each in landscape.domain.ends
    ]
    if all(absorbing):
        return "fixation"
    if is_direct:
        return "non-establishment"
    if (end.direction * (landscape.points[1:-1] - origin) > 0).any():
        return "B"
    return "A" if absorbing[end.direction > 0] else "threshold"
