"""Patches joined by migration."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np
from scipy.optimize import minimize_scalar

from ... import models
from ...explorers.controls import size
from ...explorers.path_panels import counts_panel, total_panel
from ...explorers.path_study import PathMemory, PathStudy, kept
from ...explorers.plane import map_panel
from ...explorers.scans import Scan, action_per_size, here, level, ln_exact_time
from ...models import metapopulations as theory
from ...widgets import (
    Curve,
    Explorer,
    Panel,
    Preset,
    Presets,
    Reference,
    Slider,
    View,
    styles,
)
from .scan_panel import action_panel

_RATES = np.geomspace(1e-3, 100, 11)
_SIZES = np.array([20, 30, 40, 50])


def migration(**values: float) -> Explorer:
    """The action against the migration rate, and the rate that is best for survival.

    Sliders: mu, kappa, K, count.
    """
    presets: Presets = {
        "Slow migration": Preset("The large patch declines first.", mu=0.01, K=50),
        "Fast migration": Preset("The two patches decline as one.", mu=30, K=50),
        "Four patches": Preset("The barrier rises from 9.2 to 12.", count=4),
    }
    controls = [
        Slider("mu", 0.3, 1e-3, 100, log=True, label="migration rate μ"),
        Slider("kappa", 0.25, 0.15, 1, step=0.05, label="capacity ratio κ"),
        Slider("K", 14, 10, 120, log=True, whole=True, label="capacity K"),
        Slider("count", 2, 2, 4, step=1, whole=True, label="patches"),
    ]
    view = partial(_migration, kept(_patches))
    return Explorer(
        view,
        controls,
        title="Migration between patches",
        presets=presets,
        values=values,
        when_seen=True,
    )


def _action(mu: float, kappa: float, count: int) -> float:
    model = models.patches(mu, kappa, 1000, count=count)
    return action_per_size(model, theory.all_extinct(model))


def ln_lifetime(mu: float, kappa: float, K: float) -> float:
    return ln_exact_time(models.patches(mu, kappa, K), "A + B == 0")


def best_migration(K: float, kappa: float) -> float:
    """The rate at which two patches last longest."""
    bounds = math.log(0.02 / K), math.log(30 / K)
    options = {"xatol": 0.02, "maxiter": 20}
    found = minimize_scalar(
        lambda x: -ln_lifetime(math.exp(x), kappa, K), bounds=bounds, options=options
    )
    return math.exp(found.x) if found.x < bounds[1] - 0.1 else math.nan


def _patches(mu: float, kappa: float, K: int, count: int, memory: PathMemory) -> PathStudy:
    model, states = models.patches(mu, kappa, K, count=count), 60_000 if count == 2 else 25_000
    return PathStudy(model, theory.all_extinct(model), memory, states=states)


def _migration(
    study_of: Callable[..., PathStudy], mu: float, kappa: float, K: int, count: int
) -> Iterator[View]:
    study, capacities = study_of(mu, kappa, K, count), [1, *[kappa] * (count - 1)]
    actions = Scan(_RATES, _action, kappa, count)
    exact, best = (
        Scan(_RATES[: 11 * (count == 2)], ln_lifetime, kappa, K),
        Scan(_SIZES, best_migration, kappa),
    )
    slow = np.geomspace(1e-3, 0.5, 30)
    linear = theory.slow_migration_action(capacities) + slow * theory.slow_migration_slope(
        capacities
    )

    def panels() -> list[Panel]:
        curves = [
            actions.curve("WKB", styles.WKB),
            Curve(slow, linear, "slow", styles.LIMIT),
            level(
                _RATES[6:], theory.fast_migration_action(capacities), "fast", styles.SECOND_LIMIT
            ),
            level(_RATES[:4], theory.isolated_action(capacities), "μ = 0", styles.THIRD_LIMIT),
            exact.curve("exact", styles.EXACT, unit=K),
            here(mu, study.action / K),
        ]
        optimum, note = (
            [Curve(1 / best.x, best.y, "exact", styles.EXACT)],
            "It follows, for two patches and K = 20 to 50.",
        )
        if np.isfinite(best.y).all():
            slope = float(np.mean(best.y * best.x))
            optimum.append(Curve([0, 0.055], [0, 0.055 * slope], f"{slope:.2g} / K", styles.LIMIT))
            note = "For two patches."
        return [
            map_panel(study, ("A", "B")),
            Panel(
                "Against the migration rate",
                "μ",
                "S, or (ln τ) / K",
                curves,
                x_scale="log",
                click=("mu", None),
            ),
            Panel("The best migration rate", "1 / K", "μ*", optimum, (0, None), (0, None), note),
        ]

    return study.views(panels, chain(actions, exact, best), list)


def migrant_pool(**values: float) -> Explorer:
    """Patches that exchange individuals through a common pool.

    Sliders: m, loss, N, count.
    """
    presets: Presets = {
        "A safe pool": Preset("Emigration now raises the action.", loss=0),
        "Four patches": Preset("All of them decline in step.", count=4, N=6),
    }
    controls = [
        Slider("m", 0.5, 0.05, 1.5, log=True, label="emigration rate m"),
        Slider("loss", 0.5, 0, 1.5, step=0.05, label="pool's death rate"),
        size(7, 4, 100),
        Slider("count", 2, 1, 4, step=1, whole=True, label="patches"),
    ]
    view = partial(_pool, kept(_pooled_patches))
    return Explorer(
        view, controls, title="A pool of migrants", presets=presets, values=values, when_seen=True
    )


def _pool_action(m: float, loss: float, count: int) -> float:
    model = models.migrant_pool(m, loss, 1000, count=count)
    return action_per_size(model, theory.all_extinct(model))


def _pooled_patches(m: float, loss: float, N: int, count: int, memory: PathMemory) -> PathStudy:
    model = models.migrant_pool(m, loss, N, count=count)
    return PathStudy(model, theory.all_extinct(model), memory, states=40_000)


def _pool(
    study_of: Callable[..., PathStudy], m: float, loss: float, N: int, count: int
) -> Iterator[View]:
    study = study_of(m, loss, N, count)
    actions = Scan(np.linspace(0.05, 1.5, 10), _pool_action, loss, count)

    def panels() -> list[Panel]:
        marks: list[Curve | Reference] = [
            actions.curve("WKB", styles.WKB),
            Reference(y=theory.slow_emigration_action(count), label="m → +0", style=styles.LIMIT),
        ]
        now = m, study.action / N
        return [
            counts_panel(study),
            total_panel(study),
            action_panel("Against the emigration rate", "m", actions, marks, "m", now),
        ]

    return study.views(panels, actions, list)
