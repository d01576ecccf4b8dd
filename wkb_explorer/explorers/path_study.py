"""A study of several species. Only the path is quick enough to follow a moving slider."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ..asymptotics.validity import barrier_notes
from ..dynamics.attractors import Attractor
from ..dynamics.linear_noise import relaxation_time
from ..dynamics.rate_equation import flow_of
from ..master import refinement, several_species
from ..questions.paths import optimal_path
from ..questions.quasistationary import quasi_stationary
from ..questions.results import Estimate, OptimalPath, QuasiStationary, estimate
from ..reactions.population_model import Model
from ..widgets import Layer, Panel, Reading, View, styles
from .sampling import EVENTS, sample_escapes
from .study import NO_VALUE, BaseStudy

PENDING = "…"
# Tolerances of the exact solver that a plot does not show.
COARSE, COARSE_IN_TIME = several_species.COARSE_TOLERANCE, refinement.COARSE_TOLERANCE
STATES = 120_000  # a second or two, and under 200 MB

_RELAXATIONS = 8  # a generous guess of the prefactor that WKB does not give

_NEAR = 0.2  # the largest relative change of a parameter over which a path is continued
KEPT = 2  # studies of one explorer; each may hold a large QSD

PathMemory = dict[str, tuple[Model, OptimalPath]]  # an explorer's latest path to each target
Kept = TypeVar("Kept")


def kept(build: Callable[..., Kept]) -> Callable[..., Kept]:
    """An explorer's latest studies, so that a new seed repeats only their simulations.

    `build` gets the arguments, and the explorer's `PathMemory` as `memory`.
    """
    memory = PathMemory()
    return Layer(lambda *arguments: build(*arguments, memory=memory), KEPT)


def _is_near(model: Model, other: Model) -> bool:
    """Continued over a long jump, a path can settle on a route of far higher action."""
    return all(
        math.isclose(value, other.parameters.get(name, math.nan), rel_tol=_NEAR)
        for name, value in model.parameters.items()
        if name != model.size
    )


class PathStudy(BaseStudy):
    """The path is continued from the one in `memory` until `check_path` has searched afresh.

    Each slow step is taken once, so a study that a `Layer` keeps is complete in its first view.
    """

    events = EVENTS

    def __init__(
        self,
        model: Model,
        target: str,
        memory: PathMemory | None = None,
        states: float = STATES,
        avoid: str | None = None,
    ) -> None:
        super().__init__(model, target, avoid)
        self.memory, self.states = {} if memory is None else memory, states
        self.has_searched = self.has_exact = False

    def _solve_path(self, guess: OptimalPath | None) -> OptimalPath | None:
        found = self.attempt(
            "path", lambda: optimal_path(self.model, self.target, avoid=self.avoid, guess=guess)
        )
        self.memory.pop(self.target, None)
        self.memory |= {self.target: (self.model, found)} if found else {}
        return found

    @cached_property
    def path(self) -> OptimalPath | None:
        model, guess = self.memory.get(self.target, (self.model, None))
        return self._solve_path(guess if _is_near(self.model, model) else None)

    def check_path(self) -> None:
        if not self.has_searched:
            self.path, self.has_searched = self._solve_path(None), True

    @cached_property
    def metastable_state(self) -> Attractor | None:
        if self.path is not None and (orbit := self.path.metastable_state) is not None:
            system = self.system
            columns = [system.species.index(name) for name in system.free if name in system.species]
            noises = np.tile([noise.centre for noise in system.noises], (len(orbit), 1))
            free = np.hstack([orbit[:, columns], noises])
            return Attractor(flow_of(system), free, self.path.period).with_free()
        return self.attempt("metastable state", lambda: self.problem.path_theory.metastable_state)

    @property
    def action(self) -> float:
        return self.path.action if self.path else math.nan

    def solve_exactly(self, with_qsd: bool = True) -> None:
        if self.has_exact:
            return
        self.exact_time = self.exact_qsd = None
        solve = partial(
            several_species.coarse_solution, self.system, max_states=self.states, with_qsd=with_qsd
        )
        if found := self.attempt("exact time", solve):
            self.exact_time = estimate(found[0], "exact")
            if (shape := found[1]) is not None:
                self.exact_qsd = quasi_stationary(self.problem, shape, "exact")
        self.has_exact = True

    @property
    def known_time(self) -> Estimate | None:
        return self.exact_time if self.has_exact else None

    @property
    def known_qsd(self) -> QuasiStationary | None:
        return self.exact_qsd if self.has_exact else None

    @property
    def ln_lifetime(self) -> float:
        if self.known_time is not None:
            return self.known_time.ln
        if self.wkb_time is None:
            return math.inf
        if any(note.code == "exponent-only" for note in self.wkb_time.notes):
            return self.wkb_time.ln + math.log(_RELAXATIONS * self.relaxation_time)
        return self.wkb_time.ln

    @cached_property
    def event_rate(self) -> float:
        if (state := self.metastable_state) is not None:
            rate = float(state.flow.rates(state.centre).sum())
        else:
            rate = float(flow_of(self.system).rates(np.array(self.system.start, float)).sum())
        return rate if 0 < rate < math.inf else 1.0

    @cached_property
    def relaxation_time(self) -> float:
        generation = max(sum(self.system.start), 1) / self.event_rate
        state = self.metastable_state
        return generation if state is None else relaxation_time(state) or generation

    def notes(self) -> list[str]:
        found = [
            *(
                (*self.path.notes, *barrier_notes(self.path.action or math.inf))
                if self.path
                else ()
            ),
            *(self.known_time.notes if self.known_time else ()),
        ]
        failed = (self.failures.get(topic) for topic in ("path", "exact time"))
        return [
            *filter(None, failed),
            *(note for note in found if note.code != "continued"),
        ]

    def readout(self, name: str = "mean time") -> list[Reading]:
        time, missing = self.known_time, NO_VALUE if self.has_exact else PENDING
        return [
            Reading("action N·S", f"{self.path.action:.5g}" if self.path else NO_VALUE, styles.WKB),
            Reading("exact ln τ", f"{time.ln:.2f}" if time else missing, styles.EXACT),
            Reading(f"exact {name} τ", str(time or missing), styles.EXACT),
            self.samples.reading(name),
        ]

    def views(
        self,
        panels: Callable[[], Sequence[Panel]],
        more_steps: Iterable[object] = (),
        readout: Callable[[], Sequence[Reading]] | None = None,
    ) -> Iterator[View]:
        """A view at once, and after the search, the exact solution, simulation and each step."""

        def view() -> View:
            route = [Reading("route", self.path.route or self.path.scenario)] if self.path else []
            result: dict[str, object] = {
                "model": self.model,
                "path": self.path,
                "exact": self.known_time,
            }
            result |= {"exact_qsd": self.known_qsd, "simulation": self.samples.time}
            readings = [*self.readout(), *(route if readout is None else readout())]
            return View(panels(), readings, self.notes(), self.code(), result)

        yield view()
        for step in (
            self.check_path,
            self.solve_exactly,
            lambda: sample_escapes(self, self.samples, self.events),
        ):
            step()
            yield view()
        for _ in more_steps:
            yield view()
