"""The action against the count: `quasipotential`, its result and its solver."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ..asymptotics.one_species.domain import Fate
from ..errors import ModelError
from ..notes import Note, description
from ..reactions.population_model import Model
from . import large_jumps
from .dispatch import ask
from .problem import Problem, problem_of
from .results import Result, data_frame
from .table import ONE, solves

if TYPE_CHECKING:
    import pandas

_POINTS = 401


@dataclass(frozen=True, eq=False, repr=False)
class Quasipotential(Result):
    """The action N·S against one count. The QSD is exp(-N·S), up to a slowly varying factor.

    Attributes
    ----------
    species, counts
        The name of the free count, and the values of it.
    actions, momenta
        N·S, and its slope p, at each. The action is zero where the rate equation leads from the
        start, or at the start if it grows for ever.
        Both are nan at counts that lie beyond the target, or that cannot occur.
    action_error
        An estimate of the numerical error of the actions.
    fixed_points, is_attracting, fixed_point_actions
        The fixed points between the two ends, whether each attracts, and N·S there.

    Examples
    --------
    >>> wkb.quasipotential(wkb.models.verhulst(B=2, N=100), "n == 0")
    Quasi-potential at 401 values of n
    attracting: n = 50, action 0
    """

    species: str
    counts: Floats
    actions: Floats
    momenta: Floats
    action_error: float
    fixed_points: Floats
    is_attracting: Flags
    fixed_point_actions: Floats
    notes: tuple[Note, ...] = ()

    def to_frame(self) -> pandas.DataFrame:
        """A row for each count."""
        columns = [
            ("action", self.actions),
            ("momentum", self.momenta),
            (self.species, self.counts),
        ]
        table = data_frame(columns)
        return table[table.columns[[2, 0, 1]]]

    def __repr__(self) -> str:
        points = zip(self.fixed_points, self.is_attracting, self.fixed_point_actions, strict=True)
        lines = [
            f"{'attracting' if attracts else 'repelling'}: {self.species} = {n:.6g}, action {S:.6g}"
            for n, attracts, S in points
        ]
        summary = f"Quasi-potential at {len(self.counts)} values of {self.species}"
        return "\n".join([summary, *lines, *self.notes])


def quasipotential(
    model: Model, target: str, *, avoid: str | None = None, counts: ArrayLike | None = None
) -> Quasipotential:
    """The WKB action against the count, for one free count and constant rates.

    The momentum p(n) is the root other than zero of the Hamilton-Jacobi equation, and the
    quasi-potential is its integral from the metastable state n*:

        Σ_r w_r(n) [exp(p r) - 1] = 0,    N·S(n) = ∫ p dn from n* to n.

    Review, eqs. (10)-(12), generalised to any jumps. Beyond a repelling point the action falls
    again, so a barrier is its height at that point.

    Parameters
    ----------
    model
        The reactions, with their starting counts.
    target, avoid
        Conditions on the count, which end the range. One that never holds, such as "n < 0", leaves
        it open.
    counts
        Where to evaluate it. By default, 401 even steps over the range, which if it is open ends a
        few standard deviations above the start and the last fixed point.

    Returns
    -------
    Quasipotential

    Raises
    ------
    ModelError
        If a condition or an argument is at fault, or one holds at the start.
    SolverError
        If several counts are free, the rates change, or the population cannot both grow and shrink.

    Examples
    --------
    >>> found = wkb.quasipotential(wkb.models.verhulst(B=2, N=100), "n == 0", counts=[0, 25, 50])
    >>> found.actions.round(3).tolist()
    [15.343, 3.424, 0.0]
    """
    if counts is not None:
        counts = _finite_counts(counts)
    problem = problem_of(model, target, avoid)
    problem.require_running()
    return ask("quasipotential", "wkb", problem, counts=counts)


def _finite_counts(counts: ArrayLike) -> Floats:
    try:
        values = np.array(counts, float, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise ModelError("counts must be a list of finite numbers.", code="argument")
    return values


@solves("quasipotential", "wkb", ONE)
def _on_a_line(problem: Problem, counts: Floats | None) -> Quasipotential:
    landscape, species = problem.escape.landscape, problem.chain.species
    fate, (low, high) = landscape.domain.ends[1].fate, landscape.limits
    counts = np.linspace(low, high, _POINTS) if counts is None else counts
    notes = large_jumps.action_notes(problem)
    if fate in (Fate.OPEN, Fate.RUNAWAY) and counts.max() > high:
        # The theory stops a little above the usual counts, unless a condition draws it further.
        beyond = f"{species} > {math.ceil(counts.max())}"
        avoid = beyond if problem.avoid is None else f"({problem.avoid}) or {beyond}"
        landscape = problem_of(problem.model, problem.target, avoid).escape.landscape
        low, high = landscape.limits
    segment = int(np.searchsorted(landscape.points[1:-1], landscape.start))
    bottom = segment if landscape.rises[segment] else segment + 1
    floor = landscape.heights[bottom]
    if bottom not in landscape.wells:
        if bottom and fate is Fate.RUNAWAY:
            floor = landscape.action(landscape.start)[0]
            text = "The rate equation grows without bound, so the action is zero at the start."
        else:
            end = f"{species} = {high if bottom else low:.6g}"
            text = f"The rate equation leads from the start to {end}, so the action is zero there."
        notes += (description("no-barrier", text),)
    is_inside = (counts >= low) & (counts <= high)
    inside = landscape.clip(counts)
    return Quasipotential(
        species,
        counts,
        np.where(is_inside, landscape.action(inside) - floor, np.nan),
        np.where(is_inside, landscape.hamiltonian.line(inside).momentum, np.nan),
        landscape.action_error,
        landscape.points[1:-1],
        landscape.rises[1:],
        landscape.heights[1:-1] - floor,
        notes,
    )
