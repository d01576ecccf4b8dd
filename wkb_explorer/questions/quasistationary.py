"""Where a population stays: `qsd` and its solvers."""

import numpy as np

from ..answers import Distribution
from ..master import one_species, several_species, transient
from ..reactions.population_model import Model
from . import large_jumps
from .arguments import exact_limits
from .dispatch import ask
from .mean_times import FOKKER_PLANCK
from .problem import Problem, problem_of
from .results import QuasiStationary, estimate
from .table import ONE, SEVERAL, TIME_DEPENDENT, checked_method, solves


def qsd(
    model: Model,
    target: str,
    *,
    method: str = "exact",
    tolerance: float | None = None,
    max_states: float | None = None,
) -> QuasiStationary:
    """The quasi-stationary distribution before `target` is reached, and its decay time.

    After a short relaxation, the probability outside the target is P(n, t) = π(n) exp(-t/τ), where

        Σ_r [w_r(n - r) π(n - r) - w_r(n) π(n)] = -π(n)/τ,    π = 0 in the target,

    with the rates w_r and the jumps r. With periodic rates, τ is the Floquet decay time, and π is
    the distribution at whole periods.
    Review, eqs. (3) and (4).

    Parameters
    ----------
    model
        The reactions, with their starting counts.
    target
        A condition on the counts, such as "n == 0".
    method
        "exact", or for one free count and constant rates also "wkb" or "diffusion".
    tolerance, max_states
        As for `mean_time`. The tolerance is that of the decay time.

    Returns
    -------
    QuasiStationary

    Raises
    ------
    ModelError
        If the target or an argument is at fault, or the start is in the target.
    SolverError
        If there is no such distribution, or the method does not apply or would pass a limit.

    Examples
    --------
    >>> found = wkb.qsd(wkb.models.verhulst(B=2, N=100), "n == 0")
    >>> print(found.counts[found.ln.argmax()], found.decay_time)
    [47] 1.79 × 10^6
    """
    method = checked_method("qsd", method)
    limits = exact_limits(tolerance, max_states)
    problem = problem_of(model, target)
    problem.require_running()
    return quasi_stationary(problem, ask("qsd", method, problem, **limits), method)


def quasi_stationary(problem: Problem, found: Distribution, method: str) -> QuasiStationary:
    """A solver's distribution of the free counts as the user gets it, with every species."""
    system = problem.system
    counts = np.rint(system.all_counts(found.states.reshape(-1, len(system.free)))).astype(np.int64)
    decay_time = estimate(found.decay_time, method)
    return QuasiStationary(tuple(system.counts), counts, found.ln, decay_time, found.regions)


@solves("qsd", "exact", ONE)
def _exact(problem: Problem, tolerance: float | None, max_states: float | None) -> Distribution:
    return one_species.qsd(problem.chain, tolerance=tolerance, max_states=max_states)


@solves("qsd", "exact", SEVERAL)
def _exact_several(
    problem: Problem, tolerance: float | None, max_states: float | None
) -> Distribution:
    return several_species.qsd(problem.system, tolerance=tolerance, max_states=max_states)


@solves("qsd", "exact", TIME_DEPENDENT, needs="periodic rates")
def _exact_periodic(
    problem: Problem, tolerance: float | None, max_states: float | None
) -> Distribution:
    return problem.remembered(
        transient.periodic, problem.time_dependence, tolerance=tolerance, max_states=max_states
    ).shape


@solves("qsd", "wkb", ONE)
def _wkb(problem: Problem) -> Distribution:
    return large_jumps.checked_qsd(problem)


@solves("qsd", "diffusion", ONE, gives=FOKKER_PLANCK)
def _diffusion(problem: Problem) -> Distribution:
    return problem.diffusion.qsd()
