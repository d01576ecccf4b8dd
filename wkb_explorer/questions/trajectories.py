"""Simulated trajectories."""

from numpy.typing import ArrayLike

from ..reactions.population_model import Model, network_of
from ..simulation.ensemble import MAX_EVENTS, run_ensemble
from ..simulation.random import Seed
from .arguments import rising_times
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

    In the state n, the next event comes after an exponential time with the rate W = Σ_r w_r(n), and
    is reaction r with the probability w_r(n)/W. That samples the master equation: Review, eq. (2).
    Rates that change between events are sampled by thinning.

    Parameters
    ----------
    model
        The reactions, with their starting counts.
    times
        Times from 0 up, in rising order.
    runs
        How many independent runs.
    rng
        A seed or a numpy Generator. The same seed gives the same runs in any process and with any
        number of threads.
    max_events
        The budget of each run. A run that passes it raises `SolverError`.
    threads
        How many threads share the runs. By default, one for each available core.

    Returns
    -------
    Trajectories

    Raises
    ------
    ModelError
        If an argument is at fault, or a rate is negative in a state that a run reaches.
    SolverError
        If a run passes its budget, or the results would not fit in memory.

    Examples
    --------
    >>> runs = wkb.simulate(wkb.models.verhulst(B=2, N=100), [0, 10], runs=400, rng=1)
    >>> runs.counts.shape, bool(46 < runs.counts[:, -1, 0].mean() < 52)
    ((400, 2, 1), True)
    """
    moments = rising_times(times)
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
