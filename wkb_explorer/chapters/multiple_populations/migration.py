"""Patches joined by migration."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np
from scipy.optimize import minimize_scalar

from ... import models
from ...explorers.controls import size
from ...explorers.path_panels import counts_panel, total_panel
from ...explorers.path_study import PathMemory, PathStudy
from ...explorers.plane import map_panel
from ...explorers.scans import Scan, action_per_size, here, level, ln_exact_time
from ...models import metapopulations as theory
from ...widgets import Curve, Explorer, Panel, Presets, Slider, View, styles

_RATES = np.geomspace(1e-3, 100, 11)
_SIZES = np.array([20, 30, 40, 50])


def migration(**values: float) -> Explorer:
    """The action against the migration rate, and the rate that is best for survival.

    Sliders: mu, kappa, K, count.
    """
    presets: Presets = {
        "Slow migration": {"mu": 0.01, "K": 50},
        "Fast migration": {"mu": 30, "K": 50},
        "Four patches": {"count": 4},
    }
    controls = [
        Slider("mu", 0.3, 1e-3, 100, log=True, label="migration rate μ"),
        Slider("kappa", 0.25, 0.15, 1, step=0.05, label="capacity ratio κ"),
        Slider("K", 14, 10, 120, log=True, whole=True, label="capacity K"),
        Slider("count", 2, 2, 4, step=1, whole=True, label="patches"),
    ]
    view = partial(_migration, PathMemory())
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


def _migration(memory: PathMemory, mu: float, kappa: float, K: int, count: int) -> Iterator[View]:
    model, capacities = models.patches(mu, kappa, K, count=count), [1, *[kappa] * (count - 1)]
    study = PathStudy(
        model, theory.all_extinct(model), memory, states=60_000 if count == 2 else 25_000
    )
    actions = Scan(_RATES, _action, kappa, count)
    exact, best = (
        Scan(_RATES[: 11 * (count == 2)], ln_lifetime, kappa, K),
        Scan(_SIZES, best_migration, kappa),
    )
    x, slow = np.log10(_RATES), np.geomspace(1e-3, 0.5, 30)
    linear = theory.slow_migration_action(capacities) + slow * theory.slow_migration_slope(
        capacities
    )

    def panels() -> list[Panel]:
        curves = [
            actions.curve("WKB", styles.WKB, log=True),
            Curve(np.log10(slow), linear, "slow", styles.LIMIT),
            level(x[6:], theory.fast_migration_action(capacities), "fast", styles.SECOND_LIMIT),
            level(x[:4], theory.isolated_action(capacities), "μ = 0", styles.THIRD_LIMIT),
            exact.curve("exact", styles.EXACT, log=True, unit=K),
            here(math.log10(mu), study.action / K),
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
            Panel("Against the migration rate", "log₁₀ μ", "S, or ln τ / K", curves),
            Panel("The best migration rate", "1 / K", "μ*", optimum, (0, None), (0, None), note),
        ]

    return study.views(panels, chain(actions, exact, best), list)


def migrant_pool(**values: float) -> Explorer:
    """Patches that exchange individuals through a common pool.

    Sliders: m, loss, N, count.
    """
    presets: Presets = {"A safe pool": {"loss": 0}, "Four patches": {"count": 4, "N": 6}}
    controls = [
        Slider("m", 0.5, 0.05, 1.5, log=True, label="emigration rate m"),
        Slider("loss", 0.5, 0, 1.5, step=0.05, label="death rate in the pool"),
        size(7, 4, 100),
        Slider("count", 2, 1, 4, step=1, whole=True, label="patches"),
    ]
    view = partial(_pool, PathMemory())
    return Explorer(
        view, controls, title="A pool of migrants", presets=presets, values=values, when_seen=True
    )


def _pool_action(m: float, loss: float, count: int) -> float:
    model = models.migrant_pool(m, loss, 1000, count=count)
    return action_per_size(model, theory.all_extinct(model))


def _pool(memory: PathMemory, m: float, loss: float, N: int, count: int) -> Iterator[View]:
    model = models.migrant_pool(m, loss, N, count=count)
    study = PathStudy(model, theory.all_extinct(model), memory, states=40_000)
    actions = Scan(np.linspace(0.05, 1.5, 10), _pool_action, loss, count)

    def panels() -> list[Panel]:
        curves = [
            actions.curve("WKB", styles.WKB),
            level(actions.x, theory.slow_emigration_action(count), "m → +0", styles.LIMIT),
            here(m, study.action / N),
        ]
        return [
            counts_panel(study),
            total_panel(study),
            Panel("Against the emigration rate", "m", "S", curves, y_range=(0, None)),
        ]

    return study.views(panels, actions, list)
