"""The optimal path of one species whose rates depend on time.

The action now depends on when the escape happens, and may have several minima in that time. Rough
paths are ranked over all times, the cheap ones are minimised, and the lowest is refined.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...answers import Answer, Scenario
from ...dynamics.time_dependence import TimeDependence
from ...errors import SolverError
from ...notes import Note, description, warning
from ..validity import barrier_notes
from .driven_orbit import DrivenOrbit
from .minimiser import Solution
from .timed_search import CORE_SHARES, Core, TimedSearch, moment_of
from .tracing import Trace, climb
from .warm_starts import WarmStart, fits, mesh_of, warm_start_of

_CLOSE = 1.02  # rough actions up to this factor above the least are refined: ten tolerances
_FAILURE_HANDICAP = 1.001  # a failed search wins only if it is lower by more than this
# The stated error is a multiple of the minimiser's, plus a share of the action. Both are empirical.
_ERROR_MARGIN, _ERROR_FLOOR = 3, 1e-5

_CONTINUED = description("continued", "Continued from the guess: no other time was searched for.")
_EXPONENT_ONLY = warning("exponent-only", "Exponent only, no prefactor: the rates are periodic.")
_ESTABLISHED = description(
    "established-before", "The population is taken to be established long before the rates change."
)
_ON_THE_EDGE = description(
    "ends-on-basin-edge",
    "The path ends on the edge of the basin, from where the rate equation leads on.",
)


@dataclass(frozen=True, eq=False)
class TimedRoute:
    """An instanton in absolute time. There is no `solution` if the rate equation alone arrives.

    `competing` maps the other minima in the time of the escape to their rough actions.
    """

    scenario: Scenario
    trace: Trace
    error: float = 0.0
    description: str = ""
    notes: tuple[Note, ...] = ()
    competing: dict[str, float] = field(default_factory=dict)
    solution: Solution | None = None
    period: float | None = None
    metastable_state: float = 1.0
    warnings: tuple[Note, ...] = ()  # those of the notes that warn

    @property
    def warm_start(self) -> dict[str, Any] | None:
        """Plain data for `timed_route`. None for a relaxation, or a path to a threshold."""
        if self.solution is None or self.scenario == "threshold":
            return None
        *moments, middle = moment_of(self.solution, np.array([*CORE_SHARES, 0.5])).tolist()
        return warm_start_of(
            "timed",
            self.solution,
            scenario=self.scenario,
            begin=float(self.solution.lagrangian.begin),
            moments=tuple(moments),
            middle=middle,
            period=float(self.period or 0.0),
            metastable_state=float(self.metastable_state),
        )


def periodic_exponent(timing: TimeDependence) -> Answer:
    """ln τ to leading order in N for periodic rates: the least action over all phases.

    It generalises the exponents for weak and for fast modulation: Review, eqs. (71) and (72).
    """
    if not timing.period:
        raise SolverError(
            "The rates do not repeat, so WKB gives no mean time.",
            code="not-applicable",
        )
    route = timed_route(timing, None)
    if route.solution is None:
        raise SolverError("The rate equation leads into the target.", code="not-rare")
    action = route.solution.action
    return Answer(
        action, (_EXPONENT_ONLY, *barrier_notes(action), *route.warnings), exponent=action
    )


def timed_route(timing: TimeDependence, warm_start: WarmStart | None) -> TimedRoute:
    """The path of least action S = ∫ (p dx/dt - H) dt, over all times of the escape.

    H(x, p, t) is periodic, or changes for a while as in a catastrophe. With exp(p) - 1 as the
    momentum, it generalises Review, eqs. (63) and (79).

    An earlier `TimedRoute.warm_start` is followed if it fits the problem, and otherwise ignored.
    """
    if len(timing.system.free) > 1:
        raise SolverError(
            "With rates that depend on time, the optimal path needs one free count.",
            code="not-applicable",
        )
    orbit = DrivenOrbit(timing)
    exits = orbit.exits()
    if not exits:
        raise SolverError("No way to the target was found.", code="not-applicable")
    if any(map(orbit.leads_to, exits)):
        counts = orbit.flow.all_counts(np.exp(orbit.u)[:, None])
        return TimedRoute("relaxation", Trace(orbit.times, counts, 0 * counts, 0 * orbit.u))
    searches = [TimedSearch(orbit, each) for each in exits]
    if len(searches) == 1 and (solution := _continued(searches[0], warm_start)):
        return _route(searches[0], solution, [], (_CONTINUED,))
    found = [(solution, search) for search in searches for solution in search.minima()]
    found.sort(key=lambda pair: pair[0].action)
    if not found:
        raise _not_converged()
    close = [
        (search.refined(rough), search)
        for rough, search in found
        if rough.action < _CLOSE * found[0][0].action
    ]
    best, search = min(
        close, key=lambda pair: pair[0].action * (1 if pair[0].has_converged else _FAILURE_HANDICAP)
    )
    if not best.has_converged:
        raise _not_converged()
    failures = tuple(
        warning(
            "search-failed",
            f"The search for a path to the count {other.exit.level:g} did not converge, so a "
            "cheaper route is not ruled out.",
        )
        for other in searches
        if other is not search
        and not any(rough.has_converged for rough, own in found if own is other)
    )
    others = [rough for rough, _ in found[len(close) :] if rough.has_converged]
    return replace(_route(search, best, others, failures), warnings=failures)


def _not_converged() -> SolverError:
    return SolverError("The search for the optimal path did not converge.", code="no-convergence")


def _continued(search: TimedSearch, old: WarmStart | None) -> Solution | None:
    """The minimum near the old path, moved to the same phase and scaled to the new population."""
    orbit = search.orbit
    if not fits(old, "timed", orbit.system):
        return None
    if old["scenario"] != search.exit.scenario or bool(orbit.period) != bool(old["period"]):
        return None
    delay = old["middle"] * (orbit.period / old["period"] - 1) if orbit.period else 0.0
    core = Core(mesh_of(old), old["begin"] + delay, np.add(old["moments"], delay))
    growth = math.log(orbit.metastable_state / old["metastable_state"])
    solution = search.refined(search.with_fresh_tails(core, growth))
    return solution if solution.has_converged else None


def _route(
    search: TimedSearch, best: Solution, others: list[Solution], notes: tuple[Note, ...]
) -> TimedRoute:
    period, middle = search.orbit.period, float(moment_of(best, 0.5))
    turns = math.floor(middle / period) * period if period else 0.0
    found = climb(best)
    if not period and search.orbit.earliest < 0:
        notes += (_ESTABLISHED,)
    if search.exit.scenario == "B":
        notes += (_ON_THE_EDGE,)
    return TimedRoute(
        search.exit.scenario,
        found._replace(times=found.times + best.lagrangian.begin - turns),
        _ERROR_MARGIN * best.error + _ERROR_FLOOR * best.action,
        _describe(middle, period),
        notes,
        {_describe(float(moment_of(other, 0.5)), period): other.action for other in others},
        best,
        period,
        search.orbit.metastable_state,
    )


def _describe(middle: float, period: float | None) -> str:
    return f"half-way at t = {middle % period if period else middle:.3g}"
