"""How often a population leaves by one exit among several: `escape_rate` and its solver."""

from ..answers import Answer, no_qsd
from ..errors import ModelError
from ..master import several_species
from ..reactions.population_model import Model
from .arguments import exact_limits
from .dispatch import ask
from .problem import Problem, problem_of
from .results import Estimate, estimate
from .table import ONE, SEVERAL, solves


def escape_rate(
    model: Model,
    target: str,
    *,
    avoid: str,
    tolerance: float | None = None,
    max_states: float | None = None,
) -> Estimate:
    """The exact rate at which the established state decays into `target`, and not into `avoid`.

    With π the quasi-stationary distribution before either condition holds, the rate is

        R = Σ π(n) w_r(n), over the states n and the jumps r that lead into the target.

    The rates into the target and into `avoid` add up to 1/τ, where τ is the decay time.
    Review, eq. (6) (corrected) is the case of one exit. These are the rates of Review, eq. (145).

    Parameters
    ----------
    model
        The reactions, with their starting counts.
    target, avoid
        Conditions on the counts. Between them they must hold every state that cannot be left.
    tolerance, max_states
        As for `mean_time`.

    Returns
    -------
    Estimate

    Raises
    ------
    ModelError
        If a condition or an argument is at fault, or one holds at the start.
    SolverError
        If there is no quasi-stationary distribution, the rates change with time, or a limit would
        be passed.

    Examples
    --------
    A walk from 1 that steps down twice as often as up leaves downwards at the rate 2, and upwards
    at the rate 1.

    >>> walk = wkb.Model("n -> 0; 2 \\n 0 -> n; 1 \\n n = 1")
    >>> print(wkb.escape_rate(walk, "n == 0", avoid="n == 2"))
    2.00
    """
    limits = exact_limits(tolerance, max_states)
    if avoid is None:
        raise ModelError(
            "escape_rate needs the other exit as avoid=. With one exit, the rate is the inverse of "
            "qsd(...).decay_time.",
            code="argument",
        )
    problem = problem_of(model, target, avoid)
    problem.require_running()
    return estimate(ask("escape_rate", "exact", problem, **limits), "exact")


@solves("escape_rate", "exact", ONE, SEVERAL)
def _exact(problem: Problem, tolerance: float | None, max_states: float | None) -> Answer:
    either = problem_of(problem.model, f"({problem.target}) or ({problem.avoid})")
    if reason := either.reachability.why_infinite:
        raise no_qsd(reason)
    return Answer(
        several_species.ln_decay_rate(problem.system, tolerance=tolerance, max_states=max_states)
    )
