"""A study of rates that depend on time or have noise, and its panels."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import chain

import numpy as np

from ..arrays import Floats, ln
from ..dynamics.rate_equation import Flow
from ..expressions.tree import evaluate, names_in
from ..master.transient import periodic
from ..questions.first_passages import first_passage
from ..questions.results import estimate
from ..simulation.batch import IN_TARGET, Runs
from ..simulation.ensemble import run_ensemble
from ..simulation.thinning import NOISE_STEPS
from ..widgets import Curve, Panel, Reading, View, current_seed, styles
from .panels import LN10, joined, nearest, target_line
from .path_panels import busy_times
from .path_study import COARSE_IN_TIME, PENDING, PathStudy
from .run_panels import TO_EVENT, aligned_at, end_of_a_run, mean_curve, run_to_event
from .sampling import EVENTS
from .study import NO_VALUE, script

_COST = 4  # of an event, beside one at constant rates
_FURTHEST = 200_000  # the count up to which a target is looked for, to draw it


class ChangingStudy(PathStudy):
    """`risk` holds times, and the exact rate in a period or the probability so far."""

    risk: tuple[Floats, Floats] | None = None
    events = _COST * EVENTS

    @cached_property
    def period(self) -> float | None:
        return self.problem.time_dependence.period if not self.system.noises else None

    @property
    def batch(self) -> Runs | None:
        return self.samples.batch

    @property
    def is_transient(self) -> bool:
        return self.system.is_time_dependent and not self.period

    @cached_property
    def horizon(self) -> float:
        """A time by which a passing change has had its effect."""
        if self.is_transient and self.path is not None:
            return max(busy_times(self.path)[1], 0) + 4 * self.relaxation_time
        last = (
            self.problem.time_dependence.settles(+1)
            if self.is_transient and not self.system.noises
            else 0
        )
        return max(last or 0, 0) + max(40 * self.relaxation_time, 2 * (self.period or 0))

    @cached_property
    def event_rate(self) -> float:
        rates = Flow(self.system.at(0)).rates(np.array(self.system.start, float))
        noises = self.system.noises
        rate = rates[: len(rates) - 2 * len(noises)].sum() + sum(
            NOISE_STEPS / each.noise.correlation_time for each in noises
        )
        return _COST * float(rate) if 0 < rate < math.inf else 1.0

    @cached_property
    def relaxation_time(self) -> float:
        if self.path is None or not self.path.action:
            return _COST * sum(self.model.start.values()) / self.event_rate or 1.0
        return (
            float(
                np.ptp(np.interp([2e-3, 0.998], self.path.actions / self.action, self.path.times))
            )
            / 8
        )

    @property
    def ln_lifetime(self) -> float:
        return math.inf if self.is_transient else super().ln_lifetime

    def solve_exactly(self, with_qsd: bool = True) -> None:
        if self.has_exact:
            return
        self.exact_time = self.exact_qsd = None
        if not self.system.noises:
            self.attempt("exact time", self._follow_master_equation)
        self.has_exact = True

    def _follow_master_equation(self) -> None:
        if self.period:
            found = periodic(self.problem.time_dependence, tolerance=COARSE_IN_TIME, phases=24)
            self.exact_time, self.risk = (
                estimate(found.mean_time, "exact"),
                (found.times, found.rates),
            )
        else:
            times = np.linspace(0, self.horizon, 61)[1:]
            reached = first_passage(
                self.model, self.target, times=times, method="exact", tolerance=COARSE_IN_TIME
            )
            self.risk = times, reached.probabilities

    def sample_from_start(self) -> Iterator[None]:
        length = self.horizon * self.event_rate
        runs = int(np.clip(EVENTS / length, 3, 4000 if self.is_transient else 3))
        times = np.linspace(
            0, self.horizon * min(1, EVENTS / 3 / length), 300 if runs < 100 else 120
        )
        self.run_times = times
        options = {"target": self.target, "times": times, "deadline": times[-1]}
        run = partial(run_ensemble, self.model, runs=runs, rng=current_seed(), **options)
        if self.batch is None:
            self.samples.batch = self.attempt("simulation", run)
        yield

    def readout(self, name: str = "mean time") -> list[Reading]:
        action, _, exact, sampled = super().readout(name)
        if not self.is_transient:
            return [action, sampled] if self.system.noises else [action, exact, sampled]
        waiting = NO_VALUE if self.has_exact else PENDING
        chance = f"{self.risk[1][-1]:.3g}" if self.risk else waiting
        waiting = NO_VALUE if "simulation" in self.failures else PENDING
        hits = None if self.batch is None else self.batch.outcomes == IN_TARGET
        return [
            action,
            Reading(f"exact probability by t = {self.horizon:.3g}", chance, styles.EXACT),
            Reading(
                "simulated runs that arrive",
                waiting if hits is None else f"{hits.sum()} of {len(hits)}",
                styles.SIMULATION,
            ),
        ]

    def code(self) -> str:
        question = (
            f"probability(model, target, by_time={self.horizon:.3g})"
            if self.is_transient
            else "mean_time(model, target)"
        )
        exact = [] if self.system.noises else [f"print(wkb.{question})"]
        return script(
            self.model,
            f"target = {self.target!r}",
            "print(wkb.optimal_path(model, target))",
            *exact,
        )

    def views(
        self,
        panels: Callable[[], Sequence[Panel]],
        more_steps: Iterable[object] = (),
        readout: Callable[[], Sequence[Reading]] | None = None,
    ) -> Iterator[View]:
        return super().views(panels, chain(self.sample_from_start(), more_steps), readout or list)


Studies = Callable[..., ChangingStudy]  # as `kept` makes them


def runs_from_start_panel(study: ChangingStudy) -> Panel:
    """One run that ends in the event: from the start, or else its end. Failing both, a few runs."""
    name, batch = study.system.free[0], study.batch
    if batch is None:
        return Panel("Simulation", note=study.failures.get("simulation", "Simulated runs follow."))
    column, arrived = study.model.species.index(name), np.flatnonzero(batch.outcomes == IN_TARGET)

    def trace(run: int) -> tuple[Floats, Floats]:
        taken = batch.samples[run]
        return study.run_times[:taken], batch.recorded[run, :taken, column]

    note, x_label = "", "time"
    if arrived.size:
        run = arrived[np.argsort(batch.clocks[arrived])[arrived.size // 2]]
        times, counts = trace(run)
        curves = run_to_event(
            np.append(times, batch.clocks[run]), np.append(counts, batch.counts[run, column])
        )
    elif study.samples.final_approaches:
        times, counts, note = end_of_a_run(study.samples)
        curves, x_label = run_to_event(times, counts), TO_EVENT
    else:
        runs = [trace(run) for run in range(min(3, len(batch.clocks)))]
        curves = [Curve(*joined(runs), "simulated runs", styles.RUNS)]
        note = f"None of {len(batch.clocks)} runs reaches the target in this time."
    targets = [target_line(y=count) for count in _targets(study)]
    return Panel("Simulation", x_label, name, [*curves, *targets], y_range=(0, None), note=note)


def _targets(study: ChangingStudy) -> list[float]:
    """Where the target begins along the first count, if no other count bears on it."""
    system = study.system
    if set(names_in(system.target)) != {system.free[0]}:
        return []
    counts = np.arange(min(_FURTHEST, 100 * max(system.start[0], 100)), dtype=float)
    inside = counts[evaluate(system.target, {system.free[0]: counts}) != 0]
    return nearest(inside, system.start[0])


def risk_panel(study: ChangingStudy, extra: Sequence[Curve] = ()) -> Panel:
    title = "The probability so far" if study.is_transient else "When the event happens"
    if study.risk is None:
        return Panel(title, note=study.failures.get("exact time", "The exact solution follows."))
    times, values = study.risk
    if not study.is_transient:
        curves = [Curve(times / times[-1], values / values.mean(), "exact", styles.EXACT), *extra]
        if len(study.samples.escapes) >= 100 and study.samples.clocks is not None:
            shares, edges = np.histogram(
                study.samples.clocks / times[-1] % 1, 10, (0, 1), density=True
            )
            error = np.sqrt(shares * (10 - shares) / len(study.samples.clocks))  # binomial
            middles = edges[1:] - 0.05
            curves.append(Curve(middles, shares, "simulation", styles.SIMULATION, error=error))
        return Panel(title, "time / period", "rate / mean rate", curves, (0, 1), (0, None))
    log10 = ln(values) / LN10
    curves = [Curve(times, log10, "exact", styles.EXACT), *extra]
    if (batch := study.batch) is not None:
        arrived = (
            (batch.clocks[:, None] <= times[::3]) & (batch.outcomes == IN_TARGET)[:, None]
        ).sum(axis=0)
        shares = np.where(
            (arrived >= 5) & (times[::3] <= study.run_times[-1]),
            arrived / len(batch.clocks),
            np.nan,
        )
        error = np.sqrt((1 - shares) / np.maximum(arrived, 1)) / LN10  # binomial
        curves.append(
            Curve(times[::3], np.log10(shares), "simulation", styles.SIMULATION, error=error)
        )
    return Panel(
        title,
        "time",
        "probability",
        curves,
        y_range=(log10[len(log10) // 8] - 1 if values[len(log10) // 8] else None, None),
        y_scale="log10",
    )


def noise_panel(study: ChangingStudy) -> Panel:
    """The optimal noise, and the mean over simulated escapes, aligned by the count."""
    title, path = "The noise that brings it about", study.path
    if path is None or not path.noise:
        return Panel(title, note="There is no optimal path at these values.")
    name, noise = next(iter(path.noise.items()))
    counts = path.counts[:, path.species.index(study.system.free[0])]
    climb = counts[path.actions < 0.999 * path.action] if path.action else counts
    middle, side = (climb[0] + climb[-1]) / 2, np.sign(climb[-1] - climb[0])
    times = aligned_at((path.times, counts), middle, side)[0]
    felt = times[np.abs(noise) >= 0.04 * np.abs(noise).max()]
    grid, column = (
        np.linspace(felt[0], felt[-1], 30),
        study.model.species.index(study.system.free[0]),
    )
    histories = [
        np.interp(
            grid,
            aligned_at((run.times, run.counts[:, column]), middle, side)[0],
            run.noise[name],
            np.nan,
            np.nan,
        )
        for run in study.samples.escapes
    ]
    curves = [Curve(times, noise, "optimal noise", styles.OPTIMAL_PATH)]
    curves += mean_curve(grid, histories, "escapes")
    x_label = "time from the half-way point"
    return Panel(
        title, x_label, f"deviation of {name}", curves, (felt[0], felt[-1]), note=study.samples.note
    )
