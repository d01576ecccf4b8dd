"""Fixation in an evolutionary game."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import ln_difference
from ...models import games, moran_game
from ...questions.passage import probability
from ...questions.results import Estimate
from ...widgets import Curve, Explorer, Panel, Presets, Slider, View, styles
from ..standard.panels import per_size
from ..standard.sampling import Samples
from ..standard.study import Study, reading
from ..standard.views import layered_views, standard_panels
from .verhulst import size

_FIXED, _LOST = "n == N", "n == 0"
_PAYOFFS = {
    "a": (0.1, "a: A against A"),
    "b": (0.9, "b: A against B"),
    "c": (0.7, "c: B against A"),
    "d": (0.2, "d: B against B"),
}


def fixation(**values: float) -> Explorer:
    """The time until one type takes over, and the odds. Sliders: s, N, a, b, c, d."""
    presets: Presets = {
        "Coexistence": {"N": 100},
        "A slight edge decides, at large N": {"N": 1000},
        "Evenly matched": {"a": 0.1, "b": 0.8, "c": 0.8, "d": 0.1, "N": 200},
        "Coordination: the majority wins": {"a": 0.9, "b": 0.1, "c": 0.2, "d": 0.7},
    }
    controls = [
        Slider("s", 0.5, 0.05, 0.95, step=0.01, label="selection s"),
        size(70, high=2000),
        *(
            Slider(name, value, 0, 1, step=0.01, label=label)
            for name, (value, label) in _PAYOFFS.items()
        ),
    ]
    return Explorer(_view, controls, title="Fixation in a game", presets=presets, values=values)


def _view(s: float, N: int, a: float, b: float, c: float, d: float) -> Iterator[View]:
    model, mixed = moran_game(a, b, c, d, s, N), games.mixed_state(a, b, c, d)
    start = np.clip(N * mixed, 1, N - 1) if b > d and np.isfinite(mixed) else N / 2
    study, units = Study(model.with_values(n=start), f"{_LOST} or {_FIXED}"), per_size(N)

    def odds(count: float, winner: str, method: str) -> Estimate | None:
        loser = _LOST if winner == _FIXED else _FIXED
        begun = model.with_values(n=count)
        return study.attempt("odds", lambda: probability(begun, winner, avoid=loser, method=method))

    # The likelier outcome follows from the other without loss of accuracy.
    ends_fixed = study.path is not None and study.path.counts[-1, 0] > N / 2
    likely, unlikely = (_FIXED, _LOST) if ends_fixed else (_LOST, _FIXED)
    chances: dict[tuple[str, str], Estimate | None] = {}
    for method in ("wkb", "exact"):
        rare = chances[unlikely, method] = odds(start, unlikely, method)
        chances[likely, method] = rare and replace(rare, ln=float(ln_difference(0.0, rare.ln)))
    extra = [
        reading(f"{name} {event}", chances[winner, method], style)
        for winner, event in ((_FIXED, "P(A wins)"), (_LOST, "P(B wins)"))
        for method, name, style in (("wkb", "WKB", styles.WKB), ("exact", "exact", styles.EXACT))
    ]
    by_start: list[Curve] = []

    def panels(samples: Samples) -> list[Panel]:
        action, distribution, _, runs = standard_panels(study, units, samples)
        note = "" if by_start else "Solving for each start…"
        level = Curve([0, 1], [0, 0], style=styles.LEVEL)
        labels = "starting share of A", "log₁₀ P(A wins)"
        return [
            action,
            distribution,
            Panel("Fixation of A", *labels, [level, *by_start], note=note),
            runs,
        ]

    code = f'\nprint(wkb.probability(model, "{_FIXED}", avoid="{_LOST}"))'
    for view in layered_views(study, panels):
        result = view.result | {
            "fixation": chances[_FIXED, "exact"],
            "loss": chances[_LOST, "exact"],
        }
        yield replace(
            view, readout=[*view.readout[:4], *extra], code=view.code + code, result=result
        )
        if not by_start:
            few = np.clip([1, 2, 3, 5, 8], 1, N - 1)
            starts = np.unique([*few, *(N - few), *np.round(np.linspace(1, N - 1, 16))])
            for method, name, style in (
                ("wkb", "WKB", styles.WKB),
                ("exact", "exact", styles.EXACT),
            ):
                found = [odds(count, _FIXED, method) for count in starts]
                log10 = [np.nan if each is None else each.log10 for each in found]
                by_start.append(Curve(starts / N, log10, name, style))
