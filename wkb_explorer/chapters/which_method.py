"""Chapter 5: real-space WKB, momentum-space WKB and the diffusion approximation, side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import Estimate, Model, ModelError, mean_time
from ..arrays import Floats
from ..asymptotics.one_species.momentum import MomentumSpace
from ..explorers.controls import EXTINCT, size
from ..explorers.panels import LN10, Units, joined, span
from ..explorers.portrait import path_panel
from ..explorers.samples import Trace
from ..explorers.scans import simulated_points
from ..explorers.study import Study, ratio_reading, reading, script
from ..models import allee, branching_annihilation, bursty_verhulst, sis, verhulst
from ..models.annihilation import triple_annihilation
from ..questions.problem import problem_of
from ..widgets import (
    Band,
    Choice,
    Curve,
    Explorer,
    Layer,
    Panel,
    Preset,
    Presets,
    Reading,
    Reference,
    Slider,
    View,
    styles,
)

__all__ = ["compare"]

_MARK = replace(styles.SECOND_LIMIT, marker="circle", width=9)
_METHODS = {
    "wkb": ("real space", styles.WKB),
    "momentum": ("momentum space", styles.SECOND_LIMIT),
    "diffusion": ("diffusion", styles.DIFFUSION),
}


def _examples() -> dict[str, tuple[Model, str]]:
    return {
        "Verhulst": (verhulst(B=3), EXTINCT),
        "pair annihilation": (branching_annihilation(), EXTINCT),
        "triple annihilation": (triple_annihilation(), EXTINCT),
        "geometric bursts": (bursty_verhulst("geometric", 1, B=3), EXTINCT),
        "SIS epidemic": (sis(R0=3), "I == 0"),
        "Allee effect": (allee(delta=0.7), EXTINCT),
    }


def compare(model: Model | None = None, target: str = EXTINCT, **values: float | str) -> Explorer:
    """Each theory's error against N, and both phase portraits. Controls: N, along, example.

    With no `model`, a menu offers examples. A model of your own needs a size parameter, and
    starting counts that follow it or are left out.
    """
    examples = _examples() if model is None else {"your model": (model, target)}
    if model is not None:
        _ = problem_of(model, target).chain
        if model.size is None:
            raise ModelError(
                "The model needs a size parameter, such as N, to compare against.", code="argument"
            )

    def view(N: int, along: float, example: str = "your model") -> Iterator[View]:
        return _views(*examples[example], N, along)

    first = 500 if model is None else round(model.parameters[str(model.size)])
    controls: list[Slider | Choice] = [
        size(max(first, 1), 50, 3000, "largest N"),
        Slider("along", 0.5, 0, 1, step=0.02, label="marked point"),
    ]
    presets: Presets = {
        "A small system": Preset("The errors up to N = 50.", N=50),
        "A large one": Preset("The errors up to N = 3000.", N=3000),
    }
    if model is None:
        controls.append(Choice("example", "Verhulst", tuple(examples), label="model"))
        presets = {
            "Diffusion errs the other way": Preset(
                "Its lifetime is millions of times too long.", example="pair annihilation"
            ),
            "A third-order equation": Preset(
                "Triple annihilation: both WKB methods agree.", example="triple annihilation"
            ),
            "Bursts: both WKB methods work": Preset(
                "They are 2% off; diffusion is 10 decades off.", example="geometric bursts"
            ),
            "Scenario B: only real space": Preset(
                "The path returns to p = 0 at the threshold.", example="Allee effect"
            ),
        }
    return Explorer(view, controls, title="Three theories", presets=presets, values=values)


class _Contest(Study):
    """The three theories at one size. Nothing in it depends on the marked point."""

    def __init__(self, model: Model, target: str, N: float) -> None:
        super().__init__(model.with_values(**{str(model.size): N}), target)
        self.N = N

    @cached_property
    def times(self) -> dict[str, Estimate | None]:
        def time(method: str) -> Estimate | None:
            return self.attempt(method, lambda: mean_time(self.model, self.target, method=method))

        return {method: time(method) for method in _METHODS}

    @cached_property
    def errors(self) -> list[float]:
        """ln of each theory's time over the exact one."""
        exact = self.exact_time
        return [time.ln - exact.ln if time and exact else np.nan for time in self.times.values()]

    @cached_property
    def space(self) -> MomentumSpace:
        return MomentumSpace(self.problem.escape.domain)

    def line(self, n: Floats) -> Trace:
        """z and Q on the line H = 0."""
        z = np.exp(self.space.momentum(n))
        return z, n / self.N / z

    @cached_property
    def portraits(self) -> tuple[Panel, Panel]:
        """The same path in (q, p), and in z = exp(p) and Q = q/z."""
        units, title = Units(f"q = {self.species} / N", size=self.N), "Momentum space"
        real = replace(path_panel(self, units), title="Real space")
        if self.path is None:
            return real, Panel(title, note=real.note)
        if self.times["momentum"] is None:
            return real, Panel(title, note=self.failures["momentum"])
        established = self.space.established
        z, Q = self.line(established * np.linspace(1, 0.003, 120) ** 3)
        beyond = self.line(np.linspace(established, span(self)[1], 30)[:-1])
        top = 1.4 * Q.max()
        zero_lines = joined(
            [beyond, (np.ones(2), np.array([0, top])), (np.array([0, 1.2]), np.zeros(2))]
        )
        marks = [
            Curve(z, Q, "optimal path", styles.OPTIMAL_PATH, arrows=True),
            Curve(*zero_lines, "H = 0", styles.GUIDE),
            Band(z, 0, Q, "area = action", styles.WKB),
        ]
        return real, Panel(title, "z = exp(p)", "Q = q / z", marks, (0, 1.2), (0, top))


@Layer
def _contest(model: Model, target: str, N: int) -> _Contest:
    return _Contest(model, target, N)


@Layer
def _smaller(model: Model, target: str, N: int) -> list[_Contest]:
    """The contests below N, the largest first."""
    sizes = np.unique(np.round(np.geomspace(max(N / 12, 5), N, 8)[:-1]))[::-1]
    contests = [_Contest(model, target, float(each)) for each in sizes]
    for each in contests:
        _ = each.errors  # solved now, so that a scan that is known is complete
    return contests


def _views(model: Model, target: str, N: int, along: float) -> Iterator[View]:
    study = _contest(model, target, N)
    times, exact = study.times, study.exact_time
    readout = [reading("exact mean time", exact, styles.EXACT)]
    for method, (name, style) in _METHODS.items():
        readout.append(
            Reading(f"{name} / exact", ratio_reading("", times[method], exact).text, style)
        )
    notes = [*study.notes(), *filter(None, [study.failures.get("diffusion")])]
    portraits = _marked_portraits(study, along)
    methods = ", ".join(f'"{method}"' for method, time in times.items() if time)
    code = script(
        study.model,
        f'for method in ["exact", {methods}]:',
        f"    print(method, wkb.mean_time(model, {target!r}, method=method))",
    )

    def view(scan: list[_Contest], note: str, *simulated: Curve) -> View:
        panels = [*_error_panels(scan, note, simulated), *portraits]
        return View(panels, readout, notes, code, {"exact": exact, **times})

    if _smaller.known(model, target, N) is None:
        yield view([study], "Solving at smaller sizes…")
    scan = [study, *_smaller(model, target, N)]
    note, sampled = "" if exact else study.failures["exact time"], scan[::2]
    solved = np.array([each.exact_time.log10 if each.exact_time else np.nan for each in sampled])
    for simulated in simulated_points(sampled, np.array([each.N for each in sampled], float)):
        yield view(scan, note, replace(simulated, y=simulated.y - solved))


def _error_panels(scan: list[_Contest], note: str, simulated: Sequence[Curve]) -> list[Panel]:
    sizes, errors = [each.N for each in scan], np.array([each.errors for each in scan])
    signed, relative = [], []
    for ln_ratios, (name, line) in zip(errors.T, _METHODS.values(), strict=True):
        style = line if len(scan) > 1 else replace(line, marker="circle")
        signed.append(Curve(sizes, ln_ratios / LN10, name, style))
        relative.append(Curve(np.log10(sizes), np.log10(np.abs(ln_ratios) + 1e-12), name, style))
    curves, label = [*signed, *simulated, Reference(y=0)], "|ln (theory / exact)|"
    return [
        Panel("The error", "N", "time / exact", curves, (0, sizes[0]), note=note, y_scale="log10"),
        Panel("How it scales", "N", label, relative, note=note, x_scale="log10", y_scale="log10"),
    ]


def _marked_portraits(study: _Contest, along: float) -> list[Panel]:
    """One point of the path is marked in both."""

    def marked(panel: Panel, x: Floats, y: Floats) -> Panel:
        return replace(panel, curves=[*panel.curves, Curve(x, y, "marked point", _MARK)])

    real, dual = study.portraits
    if study.path is None:
        return [real, dual]
    counts, momenta = study.path.counts[:, study.column], study.path.momenta[:, study.column]
    at = [np.argmin(np.abs(counts - counts[0] - 0.999 * along * (counts[-1] - counts[0])))]
    if dual.curves:
        dual = marked(dual, *study.line(np.maximum(counts[at], 1e-9)))
    return [marked(real, counts[at] / study.N, momenta[at]), dual]
