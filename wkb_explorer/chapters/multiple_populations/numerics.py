"""Shooting and the back-and-forth iteration, beside the general solver."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ... import ModelError, OptimalPath, optimal_path
from ...arrays import Floats
from ...explorers.panels import target_line
from ...explorers.path_study import PathStudy
from ...explorers.plane import escapes_curve, in_plane
from ...explorers.sampling import sample_escapes
from ...explorers.scans import here
from ...explorers.study import NO_VALUE, script
from ...models import si_with_turnover
from ...widgets import (
    Choice,
    Curve,
    Explorer,
    Handle,
    Layer,
    Panel,
    Preset,
    Presets,
    Reading,
    Reference,
    Slider,
    Style,
    View,
    styles,
)
from . import hamilton
from .endemic import PLANE, TARGET

_N = 1000
_MODEL = si_with_turnover(hamilton.K, hamilton.DELTA, _N)
_TRIAL = Style(styles.SECOND_LIMIT.color, width=2.5)
_REFERENCE = Style(styles.WKB.color, width=7, opacity=0.35)
_BY_HAND, _BISECTED = "by hand", "by bisection"


@cache
def _true_path() -> OptimalPath:
    return optimal_path(_MODEL, TARGET)


@Layer
def _escapes() -> Curve:
    study = PathStudy(_MODEL, TARGET)
    sample_escapes(study, study.samples)
    return escapes_curve(study, PLANE, _N)


def _views(
    trial: Floats, name: str, third: Panel, readout: list[Reading], notes: list[str]
) -> Iterator[View]:
    path = _true_path()
    counts = [
        Curve(*in_plane(path.counts / _N, path.species, PLANE), "general solver", _REFERENCE),
        Curve(*hamilton.densities(trial), name, _TRIAL),
    ]
    momenta = [
        Curve(
            *in_plane(np.expm1(path.momenta), path.species, PLANE),
            "general solver",
            _REFERENCE,
        ),
        Curve(trial[:, 2], trial[:, 3], name, _TRIAL),
        Curve(0, -hamilton.DELTA, "F", styles.REPELLING),
    ]
    second = Panel(
        "The momenta", "exp p(S) − 1", "exp p(I) − 1", momenta, (-0.06, 0.04), (-0.7, 0.2)
    )
    readout.append(Reading("S from the general solver", f"{path.action / _N:.6f}", styles.WKB))
    code = script(_MODEL, f"print(wkb.optimal_path(model, {TARGET!r}))")

    def view(*simulated: Curve) -> View:
        curves = [*counts, *simulated, target_line(y=0)]
        first = Panel("The densities", "S / N", "I / N", curves, (0.3, 1.05), (0, 0.1))
        return View([first, second, third], readout, notes, code, trial)

    if _escapes.known() is None:  # once simulated, they stay while a slider moves
        yield view()
    yield view(_escapes())


def shooting(**values: float | str) -> Explorer:
    """Turn the angle at which the path leaves the endemic state, until it reaches F.

    Controls: angle, nudge, aim.
    """
    presets: Presets = {
        "A near miss": Preset(
            "Half a degree off, and the infection returns.", angle=round(hamilton.hits()[0][1])
        ),
        "A hit": Preset("Bisection finds the angle that reaches F.", aim=_BISECTED),
    }
    controls: list[Slider | Choice] = [
        Slider("angle", 180, 0, 360, step=1, label="angle, °"),
        Slider("nudge", 0, -1, 1, step=0.002, label="fine adjustment, °"),
        Choice("aim", _BY_HAND, (_BY_HAND, _BISECTED)),
    ]
    return Explorer(
        _shooting, controls, title="Shooting", presets=presets, values=values, when_seen=True
    )


@cache
def _misses() -> Curve:
    angles = np.union1d(np.arange(0, 361, 2.0), [angle for _, angle in hamilton.hits()])
    return Curve(
        angles, [hamilton.shoot(angle).miss for angle in angles], "all shots", styles.GUIDE
    )


def _shooting(angle: float, nudge: float, aim: str) -> Iterator[View]:
    angle = hamilton.hits()[0][1] if aim == _BISECTED else angle + nudge
    shot = hamilton.shoot(angle)
    closest, is_hit = hamilton.to_closest(shot), aim == _BISECTED
    third = Panel(
        "How close it comes",
        "angle, °",
        "distance from F",
        [_misses(), here(angle, shot.miss)],
        y_range=(0, None),
        # Bisection takes no notice of the slider.
        marks=[] if is_hit else [Handle("angle", shot.miss, style=styles.HERE)],
        click=(None if is_hit else "angle", None),
    )
    readout = [
        Reading("angle", f"{angle:.4f}°"),
        Reading("S up to the closest point", f"{hamilton.action(closest):.6f}", _TRIAL),
    ]
    verdict = "The infection comes back." if shot.side > 0 else "The momentum runs away past F."
    return _views(
        closest if is_hit else shot.path,
        "shot",
        third,
        readout,
        ["A hit, as near as rounding allows." if is_hit else verdict],
    )


def iteration(**values: float) -> Explorer:
    """The path after each sweep of the Chernykh-Stepanov iteration.

    Sliders: sweeps, mixing.
    """
    presets: Presets = {
        "Converged": Preset("The action is within 1% of the true one.", sweeps=hamilton.SWEEPS),
        "No damping": Preset(
            "Still stable here, and closer to the true S.", sweeps=hamilton.SWEEPS, mixing=1
        ),
    }
    controls = [
        Slider("sweeps", 40, 1, hamilton.SWEEPS, log=True, whole=True),
        Slider("mixing", 0.2, 0.1, 1, step=0.1, label="new momenta's share"),
    ]
    return Explorer(
        _iteration, controls, title="Back and forth", presets=presets, values=values, when_seen=True
    )


def _iteration(sweeps: int, mixing: float) -> Iterator[View]:
    if sweeps > hamilton.SWEEPS:
        raise ModelError(f"The iteration stops after {hamilton.SWEEPS} sweeps.", code="argument")
    paths, actions = hamilton.iterates(mixing)
    x, true = np.arange(1, len(actions)), _true_path().action / _N
    curves = [
        Reference(y=1, label="general solver", style=styles.WKB),
        Curve(x, actions[1:] / true, "iteration", _TRIAL),
    ]
    third = Panel(
        "The action",
        "sweeps",
        "S / true S",
        [*curves, here(sweeps, actions[sweeps] / true)],
        y_range=(0, 2),
        x_scale="log",
        click=("sweeps", None),
    )
    is_lost = not np.isfinite(actions[sweeps])
    readout = [
        Reading("S from the iteration", NO_VALUE if is_lost else f"{actions[sweeps]:.6f}", _TRIAL)
    ]
    return _views(
        paths[sweeps].astype(float),
        "iterate",
        third,
        readout,
        ["The iteration has blown up."] if is_lost else [],
    )
