"""A simulated invasion front."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..errors import ModelError
from ..notes import Note, description
from ..simulation import invasion
from ..simulation.ensemble import whole_number
from ..simulation.random import Seed
from .arguments import check_size
from .results import Estimate, Result, data_frame

if TYPE_CHECKING:
    import pandas

# Below the first, a site holds so few that the window behind the front is too short. Up to the
# second, the window ahead of it has room for the tip's excursions of 3 ln ln N.
_LEAST_CAPACITY, _MOST_CAPACITY = 10, 1e100
_RELAXATIONS = 8  # in a batch, to make batches nearly independent; empirical
_BATCHES = 20  # their spread gives the error of the mean speed to about a sixth


@dataclass(frozen=True, eq=False, repr=False)
class Invasion(Result):
    """One run of a front that invades empty space.

    Attributes
    ----------
    times, positions
        The front's position at the times 1, 2, ... It is the number of individuals over N, counted
        from 12 units of length behind the start.
    x, density
        The last profile, as a share of the capacity, against the distance from the front.
    speed
        The mean speed once the front has formed, as an `Estimate` with its standard error. None if
        the run is too short.
    steady_speed
        The speed that the same lattice and time steps give with no noise. It stands for the 2 of
        the continuum, so the slowing by noise is `steady_speed - speed.value`.
    notes
        Sentences on the result's validity.

    Examples
    --------
    >>> run = wkb.simulate_front(N=100, duration=50, rng=1)
    >>> run.positions.shape, run.speed, round(run.steady_speed, 3)
    ((50,), None, 1.981)
    """

    times: Floats
    positions: Floats
    x: Floats
    density: Floats
    speed: Estimate | None
    steady_speed: float
    notes: tuple[Note, ...]

    def to_frame(self) -> pandas.DataFrame:
        """A row for each time."""
        return data_frame([("time", self.times), ("position", self.positions)])

    def __repr__(self) -> str:
        speed = "unknown" if self.speed is None else self.speed
        summary = f"Front over a time {len(self.times)}, with mean speed {speed}"
        return "\n".join([summary, *self.notes])


def simulate_front(*, N: float, duration: int, rng: Seed = None) -> Invasion:
    """One run of the front of A ⇌ 2A with a random walk, from a step into empty space.

    The units are those of `front_path`. With no noise, the density q, as a share of the capacity,
    would follow the Fisher-KPP equation, whose front has the speed 2:

        ∂q/∂t = q - q² + ∂²q/∂x²

    Review, eq. (164). The run is on sites of length 0.5, in time steps of 0.04 with binomial
    numbers of births, deaths and hops, so that its cost grows only as ln N.

    Parameters
    ----------
    N
        The capacity of a unit of length, from 10 to 10^100.
    duration
        The length of the run, in whole units of time.
    rng
        A seed or a numpy Generator. A longer run with the same seed begins in the same way.

    Returns
    -------
    Invasion
        The position against time, the last profile, and the mean speed.

    Raises
    ------
    ModelError
        If an argument is out of range.
    SolverError
        If the run is too long for its positions to be kept.

    Examples
    --------
    >>> run = wkb.simulate_front(N=1000, duration=1000, rng=1)
    >>> print(run.speed)
    1.87 ± 0.47%
    """
    if not isinstance(N, Real) or N < _LEAST_CAPACITY or not N <= _MOST_CAPACITY:
        raise ModelError(
            f"N must be a number from {_LEAST_CAPACITY} to {_MOST_CAPACITY:g}, not {N!r}.",
            code="argument",
        )
    duration = whole_number(duration, "duration")
    check_size(2 * duration, "Use a shorter duration.")
    run, steady_speed = invasion.invade(float(N), duration, rng), invasion.steady_speed()
    text = (
        f"With no noise, this lattice and these time steps give the speed {steady_speed:.4f}. "
        "Compare with that, rather than with 2."
    )
    notes: tuple[Note, ...] = (description("discretised", text),)
    # The front forms in the time of one batch, which is left out.
    least_batch = math.ceil(_RELAXATIONS * invasion.relaxation_time(float(N)))
    batch, speed = (duration - least_batch) // _BATCHES, None
    if batch < least_batch:
        text = f"A mean speed with an error needs a duration of {(_BATCHES + 1) * least_batch}."
        notes += (description("short-run", text),)
    else:
        speeds = np.diff(run.positions[::-batch][_BATCHES::-1]) / batch
        error = speeds.std(ddof=1) / math.sqrt(_BATCHES) / speeds.mean()
        speed = Estimate(math.log(speeds.mean()), "simulation", float(error), notes)
    return Invasion(np.arange(1.0, duration + 1), *run, speed, steady_speed, notes)
