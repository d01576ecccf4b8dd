"""What the rate equation does in the long run: `attractors` and its result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..dynamics.phase_portrait.search import MOST_SPECIES, Portrait, portrait
from ..errors import ModelError, SolverError
from ..notes import Note, description
from ..reactions.population_model import Model, network_of
from ..reactions.reduction import System
from .problem import problem_of
from .results import Result, data_frame

if TYPE_CHECKING:
    import pandas

_ANY_COUNT = (
    100  # stands in for a start that is not given; the search scatters its own over decades
)


@dataclass(frozen=True, eq=False, repr=False)
class Attractors(Result):
    """The fixed points and the limit cycles of the rate equation.

    Attributes
    ----------
    species, fixed_points
        Every fixed point that was found, stable or not, as fixed_points[point, species].
    stability
        For each: "attracting", "repelling", "saddle", "half-stable", "marginal" where the linear
        terms decide nothing, or "continuum" where it is one of a line or a surface of them.
    cycles, periods
        Each attracting limit cycle as [point, species], in order along it, and its period.
    notes
        Among them, a warning if an attractor may be missing.

    Examples
    --------
    >>> wkb.attractors(wkb.models.verhulst(B=2, N=100)).stability
    ('repelling', 'attracting')
    """

    species: tuple[str, ...]
    fixed_points: Floats
    stability: tuple[str, ...]
    cycles: tuple[Floats, ...]
    periods: Floats
    notes: tuple[Note, ...] = ()

    @property
    def attracting(self) -> Floats:
        """The attracting fixed points alone, as [point, species]."""
        return self.fixed_points[[kind == "attracting" for kind in self.stability]]

    def to_frame(self) -> pandas.DataFrame:
        """A row for each fixed point, and then one for each cycle, with the middle of its range."""
        middles = [(cycle.min(axis=0) + cycle.max(axis=0)) / 2 for cycle in self.cycles]
        counts = np.vstack([self.fixed_points, *middles])
        kinds = [*self.stability, *["limit cycle"] * len(self.cycles)]
        periods = np.append(np.full(len(self.stability), np.nan), self.periods)
        columns = zip(self.species, counts.T, strict=True)
        return data_frame([("stability", kinds), ("period", periods), *columns])

    def __repr__(self) -> str:
        lines = [
            f"{kind}: "
            + ", ".join(f"{name} = {n:.6g}" for name, n in zip(self.species, point, strict=True))
            for kind, point in zip(self.stability, self.fixed_points, strict=True)
        ]
        for cycle, period in zip(self.cycles, self.periods, strict=True):
            ranges = (
                f"{name} from {column.min():.4g} to {column.max():.4g}"
                for name, column in zip(self.species, cycle.T, strict=True)
            )
            lines.append(f"limit cycle of period {period:.6g}: {', '.join(ranges)}")
        return "\n".join([*(lines or ["No fixed point or limit cycle was found."]), *self.notes])


def attractors(model: Model) -> Attractors:
    """The fixed points and the attracting limit cycles of the rate equation, with their stability.

    The rate equation is dn/dt = Σ_r r w_r(n), with the jumps r and the rates w_r at leading order
    in the system size, so that n(n - 1) counts as n². It is taken at the conserved totals of the
    start. States in which some species are extinct are included.

    With one free count, the drift is scanned for every change of sign. With more, Newton's method
    starts from many points, and trajectories then test the list. That can miss a very small basin.

    Parameters
    ----------
    model
        The reactions. Starting counts are needed only if a total is conserved.

    Returns
    -------
    Attractors

    Raises
    ------
    ModelError
        If the reactions conserve a total that no starting count sets.
    SolverError
        If the rates depend on time, or there are more than 30 species.

    Examples
    --------
    >>> wkb.attractors(wkb.models.allee(delta=0.5, N=200))
    attracting: n = 0
    repelling: n = 100
    attracting: n = 300
    """
    species = network_of(model).species
    if len(species) > MOST_SPECIES:
        raise SolverError(
            f"Fixed points are not looked for among more than {MOST_SPECIES} species.",
            code="size-limit",
        )
    system = system_from_any_start(model, f"{' + '.join(species)} < 0")
    if system.is_time_dependent:
        raise SolverError(
            "The rates change with time, so the rate equation has no fixed points to list.",
            code="no-answer",
        )
    found = portrait(system)
    return Attractors(
        found.species,
        np.reshape([point.counts for point in found.points], (-1, len(found.species))),
        tuple(point.kind for point in found.points),
        tuple(cycle.orbit for cycle in found.cycles),
        np.array([cycle.period for cycle in found.cycles]),
        portrait_notes(found, system),
    )


def portrait_notes(found: Portrait, system: System) -> tuple[Note, ...]:
    """The search's own notes, and how far it has looked."""
    notes = list(found.notes)
    if found.starts and not any(note.code == "attractor-may-be-missing" for note in notes):
        checked = f"Checked with {found.starts} trajectories, which can miss a very small basin."
        notes.append(description("search-effort", checked))
    if system.noises:
        notes.append(description("noise-at-mean", "The noise is held at its mean."))
    return tuple(notes)


def system_from_any_start(model: Model, target: str) -> System:
    """The reduced system, also where no single established state gives the start."""
    try:
        return problem_of(model, target).system
    except ModelError as error:
        if error.code != "start":
            raise
        missing = set(model.species) - set(network_of(model).given_counts)
        system = problem_of(model.with_values(**dict.fromkeys(missing, _ANY_COUNT)), target).system
        if any(system.conserved_totals()):  # the counts that stand in would set them
            raise
        return system
