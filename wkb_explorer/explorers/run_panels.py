"""Panels of simulated runs of one species."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..formatting import power_text
from ..widgets import Curve, Panel, Reference, styles
from .panels import Units, joined, span, target_counts, target_line
from .samples import Samples, Trace, standard_error
from .sampling import escape_duration
from .study import Study

WAITING, TO_EVENT = "Simulating…", "time from the event"
ONE_RUN = replace(styles.RUNS, width=1.5, opacity=1.0)

_FEWEST_FOR_A_MEAN = 10


def _targets(study: Study, size: float) -> list[Reference]:
    return [target_line(y=count / size) for count in target_counts(study.chain)]


def _in_time(
    study: Study, units: Units, curves: Sequence[Curve], note: str, x_label: str = "time"
) -> Panel:
    highest = max((np.nanmax(curve.y, initial=0) for curve in curves), default=0)
    y_range = 0, max(span(study)[1] / units.size, highest)
    usual = [] if study.metastable_state is None else [study.metastable_state]
    levels = [Reference(y=count / units.size, label="established state") for count in usual]
    marks = [*curves, *levels, *_targets(study, units.size)]
    return Panel("Simulation", x_label, units.count_label, marks, y_range=y_range, note=note)


def ordinary_runs_panel(study: Study, units: Units, samples: Samples) -> Panel:
    """A few runs from the start, whether or not they reach the target."""
    times, counts = joined(samples.runs)
    note = samples.note if samples.runs else study.failures.get("simulation", WAITING)
    return _in_time(
        study, units, [Curve(times, counts / units.size, "simulated runs", styles.RUNS)], note
    )


def runs_panel(study: Study, units: Units, samples: Samples) -> Panel:
    """One run that ends in the event: whole if it is short, and otherwise its end."""
    if samples.arrivals:
        times, counts = max(samples.arrivals, key=lambda run: run[0][-1])
        return _in_time(study, units, run_to_event(times, counts / units.size), "")
    if samples.final_approaches:
        times, counts, note = end_of_a_run(samples)
        return _in_time(study, units, run_to_event(times, counts / units.size), note, TO_EVENT)
    if samples.has_escapes:
        return ordinary_runs_panel(study, units, samples)
    return _in_time(study, units, [], WAITING)


def end_of_a_run(samples: Samples) -> tuple[Floats, Floats, str]:
    """The times and counts of the longest final approach, and a sentence that says what it is."""
    index = int(np.argmin([run.times[0] for run in samples.escapes]))
    (times, counts), passage = samples.final_approaches[index], samples.escapes[index].passage_time
    if not passage > 0:
        return times, counts, "Too rare to wait for. This is the end of a guided run."
    return times, counts, f"The end of a run that lasted {power_text(math.log(passage))}."


def run_to_event(times: Floats, counts: Floats) -> list[Curve]:
    """A run, with a mark where it ends."""
    return [
        Curve(times, counts, "one run", ONE_RUN),
        Curve(times[-1], counts[-1], "the event", styles.EVENT),
    ]


def mean_curve(grid: Floats, histories: Sequence[Floats], noun: str = "runs") -> list[Curve]:
    """The mean with its standard error, where most histories are known; nothing if they are few."""
    if len(histories) < _FEWEST_FOR_A_MEAN:
        return []
    table = np.array(histories)
    known = np.isfinite(table).sum(axis=0)
    mean = np.nansum(table, axis=0) / np.where(known > len(table) / 2, known, np.nan)
    label = f"mean of {len(table)} {noun}"
    return [Curve(grid, mean, label, styles.SIMULATION, error=standard_error(table))]


def final_approach_panel(study: Study, units: Units, samples: Samples) -> Panel:
    """Escapes and the optimal path, each shifted to pass the path's half-way count at time zero."""
    title, path, size = "The last stretch before the event", study.path, units.size
    if path is None:
        return Panel(title, note=study.failures["path"])
    counts = path.counts[:, study.column]
    climb = counts[path.actions < path.action] if path.action > 0 else counts
    middle, direction = (climb[0] + climb[-1]) / 2, np.sign(counts[-1] - counts[0])
    ending = [run for run in samples.final_approaches if direction * (run[1][-1] - middle) > 0]
    aligned = [aligned_at(run, middle, direction) for run in ending]
    times, _ = aligned_at((path.times, counts), middle, direction)
    duration = escape_duration(study)
    x_range = (-0.45 * duration, 0.4 * duration)
    shown_times, shown_counts = joined(aligned[:8])
    grid = np.linspace(*x_range, 30)
    curves = [
        Curve(shown_times, shown_counts / size, "simulated runs", styles.RUNS),
        Curve(times, counts / size, "optimal path", styles.OPTIMAL_PATH),
        # A run stays in the target after its end, but before its beginning nothing is known.
        *mean_curve(grid, [np.interp(grid, *run, left=np.nan) / size for run in aligned]),
        *_targets(study, size),
    ]
    note = samples.note if samples.has_escapes else WAITING
    low, high = span(study)
    x_label = "time from the half-way point"
    return Panel(
        title, x_label, units.count_label, curves, x_range, (low / size, high / size), note
    )


def aligned_at(trace: Trace, middle: float, direction: float) -> Trace:
    """A noisy run crosses the middle many times; take the centre of its final crossings."""
    times, counts = trace
    progress = direction * (counts - middle)
    reach = min(abs(progress.min()), abs(progress[-1]))
    behind = np.flatnonzero(progress <= -0.8 * reach)
    first = behind[-1] if behind.size else 0
    is_short = (progress[first:-1] + progress[first + 1 :]) < 0
    return times - times[first] - np.diff(times[first:])[is_short].sum(), counts
