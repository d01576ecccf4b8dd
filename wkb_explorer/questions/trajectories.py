"""Simulated trajectories."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..reactions.population_model import Model, network_of
from ..simulation.ensemble import MAX_EVENTS, run_ensemble
from ..simulation.random import Seed
from .results import Trajectories


def simulate(
    model: Model,
    times: ArrayLike,
    *,
    runs: int = 1,
    rng: Seed = None,
    max_events: float = MAX_EVENTS,
    threads: int | None = None,
) -> Trajectories:
    """Exact Gillespie runs from the model's start at time 0, recorded at `times`.

    Parameters
    ----------
    times
        Times from 0 up, in rising order.
    rng
        A seed or a numpy Generator. The same seed gives the same runs in any process and with any
        number of threads.
    max_events
        The budget of each run. A run that passes it raises `SolverError`.
    threads
        How many threads share the runs. By default, one for each available core.
    """
    try:
        moments = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        moments = np.empty(0)
    is_list = moments.ndim == 1 and moments.size > 0 and np.isfinite(moments).all()
    if not is_list or (np.diff(moments, prepend=0.0) < 0).any():
        raise ModelError(
            "times must be finite numbers from 0 up, in rising order, such as np.linspace(0, 10)."
        )
    batch = run_ensemble(
        model,
        times=moments,
        deadline=moments[-1],
        runs=runs,
        rng=rng,
        max_events=max_events,
        threads=threads,
    )
    noises = enumerate(network_of(model).noises)
    noise = {each.parameter: batch.recorded_noise[..., index] for index, each in noises}
    return Trajectories(model.species, moments, batch.recorded, batch.events, noise)
