"""The simulated layers of an explorer, each sized to take well under a second."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..formatting import power_text
from ..questions.first_passage_results import FirstPassage
from ..questions.first_passages import RELAXATIONS, first_passage
from ..simulation.batch import IN_TARGET, Runs
from ..simulation.ensemble import run_ensemble
from ..widgets import current_seed
from .samples import Occupancy, Samples, Trace, standard_error
from .study import NO_VALUE, BaseStudy, Study

EVENTS = 20_000_000

_FEWEST_RUNS, _MOST_RUNS = 10, 400
_BATCHES = 25  # for errors: few enough to be long beside a relaxation time


def _ensemble(study: BaseStudy, **options: Any) -> Runs | None:
    options |= {"target": study.target, "rng": current_seed(), "max_events": EVENTS}
    return study.attempt("simulation", lambda: run_ensemble(study.model, **options))


def _column(study: BaseStudy) -> int:
    return study.model.species.index(study.system.free[0])


def ln_events_to_target(study: BaseStudy) -> float:
    return study.ln_lifetime + math.log(study.event_rate)


def _lifetime(study: BaseStudy) -> float:
    return math.exp(min(ln_events_to_target(study), 600)) / study.event_rate


def sample_runs(study: Study, samples: Samples) -> None:
    """Fill in a few runs and the histogram, unless that has been done."""
    if not samples.has_runs:
        (runs, arrivals), histogram = _few_runs(study), sample_histogram(study)
        samples.runs, samples.arrivals, samples.histogram = runs, arrivals, histogram
        samples.has_runs = True


def _few_runs(study: Study, runs: int = 3) -> tuple[list[Trace], list[Trace]]:
    """Runs to the target if that takes few relaxation times, else their beginning.

    The second list holds those that arrive.
    """
    lifetime, relaxation = _lifetime(study), study.relaxation_time
    horizon = 3 * lifetime if 0 < lifetime < 300 * relaxation else 40 * relaxation
    times = np.linspace(0, min(horizon, EVENTS / 10 / runs / study.event_rate), 500)
    batch = _ensemble(study, runs=runs, times=times, deadline=times[-1])
    if batch is None:
        return [], []
    traces = []
    for run, taken in enumerate(batch.samples):
        moments, counts = times[:taken], batch.recorded[run, :taken, _column(study)]
        if batch.outcomes[run] == IN_TARGET:
            moments = np.append(moments, batch.clocks[run])
            counts = np.append(counts, batch.counts[run, _column(study)])
        traces.append((moments, counts.astype(float)))
    return traces, [traces[run] for run in np.flatnonzero(batch.outcomes == IN_TARGET)]


def sample_histogram(study: Study) -> Occupancy | None:
    """The share of time that runs spend at each count, once they have forgotten their start."""
    if study.metastable_state is None:
        return None
    settled = 4 * study.relaxation_time
    affordable = EVENTS / 5 / study.event_rate
    length = min(settled + 3 * _lifetime(study), affordable / 2)
    if length < 1.2 * settled:
        return None
    runs = int(min(affordable / length, 1000))
    times = np.linspace(settled, length, 200_000 // runs)
    batch = _ensemble(study, runs=runs, times=times, deadline=length)
    if batch is None or batch.samples.sum() < 100:
        return None
    is_alive = np.arange(len(times)) < batch.samples[:, None]
    return Occupancy.of(batch.recorded[..., _column(study)][is_alive], _BATCHES)


def sample_escapes(study: BaseStudy, samples: Samples, events: float = EVENTS) -> None:
    """Fill in the mean time and the final approaches, or else say why that cannot be done.

    It is done once. Work that is interrupted leaves `samples` as it was.
    """
    if not samples.has_escapes:
        filled = replace(samples, has_escapes=True)
        _fill_escapes(study, filled, events)
        vars(samples).update(vars(filled))


def _fill_escapes(study: BaseStudy, samples: Samples, events: float) -> None:
    ln_events = ln_events_to_target(study)
    runs = int(min(events * math.exp(-max(ln_events, 0)), _MOST_RUNS))
    samples.status = NO_VALUE
    if runs < _FEWEST_RUNS:
        if math.isfinite(ln_events):
            samples.status = "too rare"
            samples.note = (
                f"One run to the target would take about {power_text(ln_events, 2)} events."
            )
            _sample_rare(study, samples)
        return
    found = _passages(study, "simulation", runs, duration=escape_duration(study), max_events=EVENTS)
    if found is None:
        samples.note = study.failures["simulation"]
        return
    _keep(study, samples, found)
    samples.clocks = found.end_times


def _passages(study: BaseStudy, method: str, runs: int, **options: Any) -> FirstPassage | None:
    options |= {"method": method, "runs": runs, "escapes": _MOST_RUNS, "rng": current_seed()}
    return study.attempt(method, lambda: first_passage(study.model, study.target, **options))


def _keep(study: BaseStudy, samples: Samples, found: FirstPassage) -> None:
    samples.time, samples.escapes = found.mean, found.escapes
    samples.final_approaches = [(run.times, run.counts[:, _column(study)]) for run in found.escapes]


def _sample_rare(study: BaseStudy, samples: Samples) -> None:
    """Guided runs take over where they cost a second or two."""
    is_single, action = len(study.system.free) == 1, study.path.action if study.path else math.inf
    climb = study.event_rate * study.relaxation_time  # about the events of one escape
    if climb > (1e5 if is_single else 5e3) or action > (1e5 if is_single else 150):
        return
    found = _passages(study, "rare", 60 if is_single else 600)
    if found is not None and not found.notes:
        _keep(study, samples, found)
        samples.note += " The mean time is from guided runs."


def ln_mean(times: Floats) -> tuple[float, float]:
    """ln of the mean, and its standard error; nan if there are too few runs to tell."""
    if len(times) < _FEWEST_RUNS:
        return math.nan, math.nan
    return math.log(times.mean()), float(standard_error(times) / times.mean())


def escape_duration(study: BaseStudy) -> float:
    """A time long enough to show the whole of an escape."""
    return RELAXATIONS * study.relaxation_time
