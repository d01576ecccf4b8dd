"""Chapter 5: real-space WKB, momentum-space WKB and the diffusion approximation, side by side."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import Estimate, Model, ModelError, mean_time
from ..asymptotics.one_species.momentum import MomentumSpace
from ..explorers.controls import EXTINCT, size
from ..explorers.panels import LN10, Units, joined, span
from ..explorers.portrait import path_panel
from ..explorers.scans import simulated_points
from ..explorers.study import Study, ratio_reading, reading, script
from ..models import allee, branching_annihilation, bursty_verhulst, sis, verhulst
from ..models.annihilation import triple_annihilation
from ..questions.problem import problem_of
from ..widgets import Choice, Curve, Explorer, Panel, Presets, Reading, Slider, View, styles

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
    presets: Presets = {"A small system": {"N": 50}, "A large one": {"N": 3000}}
    if model is None:
        controls.append(Choice("example", "Verhulst", tuple(examples), label="model"))
        presets = {
            "Diffusion errs the other way": {"example": "pair annihilation"},
            "A third-order equation": {"example": "triple annihilation"},
            "Bursts: both WKB methods work": {"example": "geometric bursts"},
            "Scenario B: only real space": {"example": "Allee effect"},
        }
    return Explorer(view, controls, title="Three theories", presets=presets, values=values)


def _times(study: Study) -> dict[str, Estimate | None]:
    def time(method: str) -> Estimate | None:
        return study.attempt(method, lambda: mean_time(study.model, study.target, method=method))

    return {method: time(method) for method in _METHODS}


def _views(model: Model, target: str, N: int, along: float) -> Iterator[View]:
    def at_size(value: float) -> Study:
        return Study(model.with_values(**{str(model.size): value}), target)

    study = at_size(N)
    times, exact = _times(study), study.exact_time
    readout = [reading("exact mean time", exact, styles.EXACT)]
    for method, (name, style) in _METHODS.items():
        readout.append(
            Reading(f"{name} / exact", ratio_reading("", times[method], exact).text, style)
        )
    notes = [*study.notes(), *filter(None, [study.failures.get("diffusion")])]
    portraits = _portraits(study, N, along)
    methods = ", ".join(f'"{method}"' for method, time in times.items() if time)
    code = script(
        study.model,
        f'for method in ["exact", {methods}]:',
        f"    print(method, wkb.mean_time(model, {target!r}, method=method))",
    )
    studies, sizes, errors = [study], [N], [_errors(times, exact)]

    def view(note: str, *simulated: Curve) -> View:
        signed, relative = [], []
        for column, (name, style) in enumerate(_METHODS.values()):
            ln_ratios = np.array(errors)[:, column]
            dots = style if len(sizes) > 1 else replace(style, marker="circle")
            signed.append(Curve(sizes, ln_ratios / LN10, name, dots))
            relative.append(Curve(np.log10(sizes), np.log10(np.abs(ln_ratios) + 1e-12), name, dots))
        panels = [
            Panel(
                "The error", "N", "log₁₀ (time / exact)", [*signed, *simulated], (0, N), note=note
            ),
            Panel("How it scales", "log₁₀ N", "log₁₀ |ln (theory / exact)|", relative, note=note),
        ]
        return View([*panels, *portraits], readout, notes, code, {"exact": exact, **times})

    yield view("Solving at smaller sizes…")
    for smaller in np.unique(np.round(np.geomspace(max(N / 12, 5), N, 8)[:-1]))[::-1]:
        other = at_size(float(smaller))
        studies.append(other)
        sizes.append(smaller)
        errors.append(_errors(_times(other), other.exact_time))
    note = "" if exact else study.failures["exact time"]
    solved = np.array([each.exact_time.log10 if each.exact_time else np.nan for each in studies])
    for simulated in simulated_points(studies[::2], np.array(sizes[::2], float)):
        yield view(note, replace(simulated, y=simulated.y - solved[::2]))


def _errors(times: dict[str, Estimate | None], exact: Estimate | None) -> list[float]:
    return [time.ln - exact.ln if time and exact else np.nan for time in times.values()]


def _portraits(study: Study, N: int, along: float) -> list[Panel]:
    """The same path in (q, p), and in z = exp(p) and Q = q/z. One point is marked in both."""
    real = replace(path_panel(study, Units(f"q = {study.species} / N", size=N)), title="Real space")
    if study.path is None:
        return [real, Panel("Momentum space", note=real.note)]
    counts, momenta = study.path.counts[:, study.column], study.path.momenta[:, study.column]
    marked = np.argmin(np.abs(counts - counts[0] - 0.999 * along * (counts[-1] - counts[0])))
    mark = Curve(counts[marked] / N, momenta[marked], "marked point", _MARK)
    real = replace(real, curves=[*real.curves[:3], mark])
    if "momentum" in study.failures:
        return [real, Panel("Momentum space", note=study.failures["momentum"])]
    space = MomentumSpace(study.problem.escape.domain)

    def line(n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = np.exp(space.momentum(n))
        return z, n / N / z

    route = line(space.established * np.linspace(1, 0.003, 120) ** 3)
    beyond = line(np.linspace(space.established, span(study)[1], 30)[:-1])
    top = 1.4 * route[1].max()
    zero_lines = joined(
        [beyond, (np.ones(2), np.array([0, top])), (np.array([0, 1.2]), np.zeros(2))]
    )
    curves = [
        Curve(*route, "optimal path", styles.OPTIMAL_PATH, arrows=True),
        Curve(*zero_lines, "H = 0", styles.GUIDE),
        Curve(*line(np.maximum(counts[marked : marked + 1], 1e-9)), "marked point", _MARK),
    ]
    return [real, Panel("Momentum space", "z = exp(p)", "Q = q / z", curves, (0, 1.2), (0, top))]
