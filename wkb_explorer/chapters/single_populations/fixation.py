"""Fixation in an evolutionary game."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import Estimate
from ...arrays import ln_difference
from ...explorers.controls import size
from ...explorers.odds import Odds
from ...explorers.panels import action_panel, per_size, qsd_panel
from ...explorers.run_panels import runs_panel
from ...explorers.samples import Samples
from ...explorers.study import Study, reading
from ...explorers.views import layered_views
from ...models import games, moran_game
from ...widgets import Explorer, Panel, Preset, Presets, Slider, View, styles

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
        "Coexistence": Preset("Both types last long; then A wins 93 in 100.", N=100),
        "A slight edge decides, at large N": Preset("B wins about twice in 10^12 games.", N=1000),
        "Evenly matched": Preset(
            "Equal barriers give each type half the wins.", a=0.1, b=0.8, c=0.8, d=0.1, N=200
        ),
        "Coordination: the majority wins": Preset(
            "The mixed state repels, so the start decides.", a=0.9, b=0.1, c=0.2, d=0.7
        ),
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

    # The likelier outcome follows from the other without loss of accuracy.
    ends_fixed = study.path is not None and study.path.counts[-1, 0] > N / 2
    likely, unlikely = (_FIXED, _LOST) if ends_fixed else (_LOST, _FIXED)
    odds = Odds(study.model, unlikely, likely)
    chances: dict[tuple[str, str], Estimate | None] = {}
    for name, rare in (("WKB", odds.wkb_chance), ("exact", odds.exact_chance)):
        chances[unlikely, name] = rare
        chances[likely, name] = rare and replace(rare, ln=float(ln_difference(0.0, rare.ln)))
    extra = [
        reading(f"{name} {event}", chances[winner, name], style)
        for winner, event in ((_FIXED, "P(A wins)"), (_LOST, "P(B wins)"))
        for name, style in (("WKB", styles.WKB), ("exact", styles.EXACT))
    ]
    underdog = "B" if ends_fixed else "A"
    labels = "starting share of A", f"P({underdog} wins)"
    by_start = Panel(
        f"The odds of the underdog, {underdog}", *labels, odds.curves(N), (0, 1), y_scale="log10"
    )

    def panels(samples: Samples) -> list[Panel]:
        distribution, runs = qsd_panel(study, units, samples), runs_panel(study, units, samples)
        return [action_panel(study, units), distribution, by_start, runs]

    code = f'\nprint(wkb.probability(model, "{_FIXED}", avoid="{_LOST}"))'
    outcomes = {"fixation": chances[_FIXED, "exact"], "loss": chances[_LOST, "exact"]}
    for view in layered_views(study, panels):
        readout = [*view.readout[:4], *extra]
        yield replace(view, readout=readout, code=view.code + code, result=view.result | outcomes)
