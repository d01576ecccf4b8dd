"""The faces of the space of counts, on which some species are extinct, and what holds there."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...dynamics.attractors import Attractor
from ...expressions.tree import Expression, evaluate, names_in
from ...reactions.branches import Branch

Names = tuple[str, ...]

_MOST_SUBSETS = 130  # every set of up to seven species
_SAMPLES, _WIDEST_SPREAD = 12, 3  # points that stand for a face, and their spread in ln x
_ONE_INDIVIDUAL = 1.001  # with room for rounding
_GRID = 64  # points per individual: a power of two


class _Face(NamedTuple):
    on: dict[str, Floats]  # the counts at points of the face
    beside: dict[str, Floats]  # and with one individual of each lost species left
    is_final: bool


def fewest(usual: Floats) -> Floats:
    """The counts below which a threshold is taken as an extinction."""
    return np.minimum(_ONE_INDIVIDUAL, usual / 2)


class Faces:
    """The sets of species that an attractor can lose, the smaller ones first."""

    def __init__(self, attractor: Attractor) -> None:
        system = attractor.flow.system
        present = [name for name in system.counts if name not in attractor.extinct]
        present = present[: len(present) - len(system.noises)]
        subsets: list[Names] = []
        for size in range(1, len(attractor.centre) + 1):
            if size > 1 and len(subsets) + math.comb(len(present), size) > _MOST_SUBSETS:
                named = tuple(name for name in present if name in names_in(system.target))
                subsets += [named, tuple(present)]
                break
            subsets += combinations(present, size)
        self._target = system.target
        self._faces = {
            names: face
            for names in subsets
            if names and (face := _face(attractor, names)) is not None
        }

    def extinctions(self) -> tuple[list[Names], list[Names]]:
        """The smallest sets whose loss is the target, and the others that cannot return.

        If a set can return, the smallest ones around it that cannot are among the targets too.
        """
        reaching = self._where(self._target)
        targets = _smallest(reaching)
        final = [names for names, face in self._faces.items() if face.is_final]
        others = [names for names in _smallest(targets + final) if names not in targets]
        lasting = _smallest([names for names in final if names in reaching])
        return list(dict.fromkeys(targets + lasting)), others

    def needed_for(self, branch: Branch) -> list[Names]:
        """The smallest sets whose loss meets those inequalities that ask for an extinction."""
        demands = []
        for condition in (each.condition for each in branch):
            faces = self._where(condition)
            if faces and not any(evaluate(condition, self._faces[each].beside) for each in faces):
                demands.append(faces)
        shared = [names for names in self._faces if all(names in faces for faces in demands)]
        return _smallest(shared) if demands else []

    def _where(self, condition: Expression) -> list[Names]:
        return [
            names for names, face in self._faces.items() if np.all(evaluate(condition, face.on))
        ]


def _face(attractor: Attractor, names: Names) -> _Face | None:
    seen = attractor.with_free(names)
    flow, is_lost = seen.flow, np.isin(seen.flow.names, names)
    if is_lost.sum() < len(names):
        return None
    spread = np.random.default_rng(0).normal(size=(_SAMPLES, len(is_lost))) * flow.is_species
    spread *= np.linspace(0, _WIDEST_SPREAD, _SAMPLES)[:, None]
    # Binary fractions add up exactly, so a count that a total fixes comes to exactly zero.
    points = np.ceil(_GRID * seen.centre * np.exp(spread)) / _GRID
    on = flow.all_counts(np.where(is_lost, 0.0, points))
    is_possible = (on >= 0).all(axis=1)
    on = on[is_possible] if is_possible.any() else on[:1]
    beside = flow.all_counts(np.where(is_lost, fewest(seen.centre), seen.centre))
    return _Face(
        dict(zip(flow.system.counts, on.T, strict=True)),
        dict(zip(flow.system.counts, beside, strict=True)),
        flow.stays_extinct(np.flatnonzero(is_lost), seen.centre),
    )


def _smallest(sets: list[Names]) -> list[Names]:
    """Those that contain no earlier one."""
    kept: list[Names] = []
    for names in sets:
        if not any(set(known) <= set(names) for known in kept):
            kept.append(names)
    return kept
