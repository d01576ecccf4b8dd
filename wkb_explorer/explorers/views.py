"""The standard view: theory at once, then simulation layer by layer."""

from collections.abc import Callable, Iterator, Sequence

from ..widgets import Panel, Reading, View
from .panels import Units, action_panel, qsd_panel
from .portrait import path_panel
from .run_panels import runs_panel
from .samples import Samples
from .sampling import sample_escapes, sample_runs
from .study import NO_VALUE, Study


def standard_panels(
    study: Study,
    units: Units,
    samples: Samples,
    simulation: Callable[[Study, Units, Samples], Panel] = runs_panel,
) -> list[Panel]:
    return [
        action_panel(study, units),
        qsd_panel(study, units, samples),
        path_panel(study, units),
        simulation(study, units, samples),
    ]


def layered_views(
    study: Study, panels: Callable[[Samples], Sequence[Panel]], name: str = "mean time"
) -> Iterator[View]:
    """Views of `panels`, with the mean time by each method as the read-out."""
    samples = study.samples

    def view() -> View:
        action = Reading("action N·S", f"{study.path.action:.4g}" if study.path else NO_VALUE)
        readout = [*study.readout(name), samples.reading(name), action]
        result = study.result() | {"simulation": samples.time}
        return View(panels(samples), readout, study.notes(), study.code(), result)

    yield view()
    sample_runs(study, samples)
    yield view()
    sample_escapes(study, samples)
    yield view()
