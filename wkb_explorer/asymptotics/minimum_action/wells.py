"""The attractors that runs can reach, which are the wells of the quasi-potential, as a graph."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np

from ...dynamics.attractors import Attractor
from . import exits
from .climbs import CLEARLY_BELOW, FAILURE_MARGIN, MARGIN, Leg, Legs, action_of
from .faces import Faces
from .thresholds import Thresholds

_WORTH_LISTING = 1.5  # routes up to this many times the least action are shown as competing
_MOST_WALKS = 2000  # their number grows exponentially with that of the wells

Walk = tuple[Legs, int | str | None]


class Wells:
    """The attractors found so far, and the transitions out of those that have been opened.

    Well 0 is the metastable state. A transition is one leg, or the two legs of a route along the
    boundary. `unsearched` names the branches of the target that have no smooth border.
    """

    def __init__(self, metastable_state: Attractor) -> None:
        self.attractors = [metastable_state]
        self.transitions: dict[int, list[Legs]] = {}
        self.unsearched: list[str] = []

    def end_of(self, transition: Legs) -> int | str | None:
        """The number of the well where it ends, "target", "avoid", or None if unknown."""
        descent = transition[-1].descent
        if descent is None or not all(leg.is_sound for leg in transition):
            return None
        if not isinstance(descent.end, Attractor):
            return descent.end
        for number, known in enumerate(self.attractors):
            if known.is_same(descent.end):
                return number
        self.attractors.append(descent.end)
        return len(self.attractors) - 1

    def open(self, well: int, ceiling: float, is_thorough: bool = False) -> None:
        """Find the transitions that cost less than `ceiling`, and not far more than the target.

        If it `is_thorough`, those to other wells are followed whatever they cost.
        """
        attractor = other = self.attractors[well]
        self.transitions[well] = found = self._transitions_from(attractor, ceiling, is_thorough)
        # A search stalls where a count that a total fixes nears zero. Free counts cannot get there.
        if stalled := [legs[-1].solution for legs in _failed(found)]:
            ends = [each.lagrangian.flow.all_counts(np.exp(each.mesh.u[-1])) for each in stalled]
            other = attractor.with_scarce_free(np.nanmin([attractor.counts, *ends], 0))
        if other is not attractor:
            both = found, self._transitions_from(other, ceiling, is_thorough)
            better, worse = sorted(both, key=lambda each: len(_failed(each)))
            sound = (action_of(legs) for legs in better if legs[-1].is_sound)
            bound = FAILURE_MARGIN * min(sound, default=math.inf)
            self.transitions[well] = better + [
                legs for legs in worse if legs[-1].is_sound or action_of(legs) < bound
            ]
        for first, second in permutations(self.transitions, 2):
            if well in (first, second):
                self._borrow(first, second)

    def _cheapest_climb_to_target(self, well: int) -> Legs:
        direct = (legs for legs in self.transitions[well] if len(legs) == 1)
        return min(
            (legs for legs in direct if self.end_of(legs) == "target"), key=action_of, default=()
        )

    def _borrow(self, well: int, lender: int) -> None:
        """The lender's climb to the target may pass by the well, and beat the well's own."""
        own, lent = map(self._cheapest_climb_to_target, (well, lender))
        ceiling = action_of(own) if own else math.inf
        if (
            lent
            and lent[0].scenario != "B"
            and (leg := exits.from_nearby(self.attractors[well], lent[0], ceiling))
        ):
            self.transitions[well].append((leg,))

    def _transitions_from(
        self, attractor: Attractor, ceiling: float, is_thorough: bool
    ) -> list[Legs]:
        found: list[Legs] = []
        if not len(attractor.centre):
            return found

        def limit(margin: float) -> float:
            direct = (action_of(legs) for legs in found if self.end_of(legs) == "target")
            return min(ceiling, margin * min(direct, default=math.inf))

        def keep(candidates: Iterator[Leg]) -> None:
            """A climb that leaves the basin costs as much as a saddle, at least."""
            saddles = [legs for legs in found if legs[0].scenario == "B" and legs[0].is_sound]
            lowest, bound = min(saddles, key=action_of, default=()), math.inf
            if lowest and self.end_of(lowest) == "target":
                bound = CLEARLY_BELOW * action_of(lowest)
            for leg in candidates:
                if not (leg.action > bound and exits.ends_elsewhere(leg, attractor)):
                    found.append((leg,))

        faces = Faces(attractor)
        (targets, others), thresholds = faces.extinctions(), Thresholds(attractor, faces)
        self.unsearched += [each for each in thresholds.unsearched if each not in self.unsearched]
        keep(exits.over_saddles(attractor, ceiling))
        keep(thresholds.legs(limit(MARGIN)))
        for names in targets:
            keep(exits.by_extinction(attractor, names, limit(MARGIN), is_target=True))
        for names in others:
            most = ceiling if is_thorough else limit(_WORTH_LISTING)
            keep(exits.by_extinction(attractor, names, most, is_target=False))
        keep(thresholds.shortcuts((legs[0].solution for legs in found), limit(1.0)))
        for (first,) in list(found):
            for names in targets:
                found += exits.along_the_boundary(attractor, first, names, limit(_WORTH_LISTING))
        return found

    def exponent_of(self, legs: Legs) -> float:
        """A route's action, less the exponent of each rest from which runs mostly return."""
        exponent = action_of(legs)
        for leg, after in pairwise(legs):
            if after.scenario != "fade-out" and isinstance(well := self.end_of((leg,)), int):
                usual = min(self.transitions[well], key=action_of)
                if self.end_of(usual) == 0:
                    exponent -= action_of(usual)
        return exponent

    def refine(self, legs: Legs) -> None:
        """Bring these legs to full accuracy, in every transition that has them."""
        better = {leg.solution: leg.refined().solution for leg in legs}
        for transitions in self.transitions.values():
            transitions[:] = [
                tuple(
                    replace(leg, solution=better[leg.solution], is_fine=True)
                    if leg.solution in better
                    else leg
                    for leg in transition
                )
                for transition in transitions
            ]

    def walks(self) -> list[Walk]:
        """Each sequence of transitions from well 0 with no well twice, cheapest first."""
        found: list[Walk] = []
        waiting: list[tuple[Legs, tuple[int, ...]]] = [((), (0,))]
        while waiting and len(found) < _MOST_WALKS:
            waiting.sort(key=lambda each: -action_of(each[0]))
            legs, visited = waiting.pop()
            for transition in self.transitions.get(visited[-1], []):
                if (end := self.end_of(transition)) not in visited:
                    found.append((legs + transition, end))
                    if isinstance(end, int):
                        waiting.append((legs + transition, (*visited, end)))
        return sorted(found, key=lambda each: action_of(each[0]))


def _failed(transitions: list[Legs]) -> list[Legs]:
    return [
        legs for legs in transitions if not (legs[-1].is_sound or legs[-1].solution.is_abandoned)
    ]
