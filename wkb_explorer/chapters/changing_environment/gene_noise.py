"""Extrinsic noise on the decay rate of a self-regulating gene."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import norm

from ... import Model, mean_time, optimal_path, simulate
from ...explorers.changing import ChangingStudy
from ...explorers.controls import size
from ...explorers.path_study import PENDING, PathMemory, PathStudy
from ...explorers.scans import Scan, here, level, ln_exact_time
from ...formatting import power_text
from ...models import extrinsic_noise, noisy_gene
from ...widgets import (
    Choice,
    Curve,
    Explorer,
    Panel,
    Presets,
    Reading,
    Slider,
    View,
    current_seed,
    styles,
)

_GAUSSIAN, _COINS, _BURSTS = "gaussian", "binomial", "negative_binomial"
_UP, _DOWN = "off → on", "on → off"
_SWITCHES = {_UP: (0.1, "n >= 0.8*N"), _DOWN: (0.95, "n <= 0.15*N")}
_TIME = Slider("tc", 3, 0.1, 1000, log=True, label="correlation time")
_TIMES = np.geomspace(0.1, 1000, 13)


def _gene(noise: str, tc: float, sigma: float, N: float, direction: str) -> tuple[Model, str]:
    start, target = _SWITCHES[direction]
    return noisy_gene(sigma, tc, N, start, noise=noise), target


def _action(tc: float, noise: str, sigma: float, N: float, direction: str) -> float:
    return optimal_path(*_gene(noise, tc, sigma, N, direction)).action


def ln_switching_time(tc: float, sigma: float, N: float) -> float:
    return ln_exact_time(*_gene(_COINS, tc, sigma, N, _UP))


def best_correlation_time(sigma: float, N: float) -> float:
    """Where the exact switching time is least."""
    found = minimize_scalar(
        lambda ln_tc: ln_switching_time(math.exp(ln_tc), sigma, N),
        bounds=(0, 14),
        options={"xatol": 0.05, "maxiter": 25},
    )
    return math.exp(found.x)


def noisy_switch(**values: float) -> Explorer:
    """The switching time against the correlation time, and where its minimum lies.

    Sliders: sigma, tc, N.
    """
    presets: Presets = {"Weak noise": {"sigma": 0.03}, "Strong noise": {"sigma": 0.2}}
    controls: list[Slider | Choice] = [
        Slider("sigma", 0.12, 0.02, 0.2, step=0.01, label="noise σ"),
        _TIME,
        size(100, 40, 200),
    ]
    view = partial(_switch, PathMemory())
    return Explorer(
        view,
        controls,
        title="A gene switch in a noisy cell",
        presets=presets,
        values=values,
        when_seen=True,
    )


def _switch(memory: PathMemory, sigma: float, tc: float, N: int) -> Iterator[View]:
    study, quiet = (
        ChangingStudy(*_gene(_GAUSSIAN, tc, sigma, N, _UP), memory),
        _gene(_GAUSSIAN, 1, 0, N, _UP),
    )
    ln_quiet = mean_time(*quiet).ln
    prefactor = ln_quiet - optimal_path(*quiet).action
    actions, exact = (
        Scan(_TIMES, _action, _GAUSSIAN, sigma, N, _UP),
        Scan(_TIMES, ln_switching_time, sigma, N),
    )
    now, best = (
        Scan([tc], ln_switching_time, sigma, N),
        Scan([0.04, 0.06, 0.09, 0.135, 0.2], best_correlation_time, N),
    )

    def panels() -> list[Panel]:
        x, sampled = np.log10(_TIMES), study.samples.time
        times = [
            level(x, ln_quiet, "no noise", styles.LEVEL),
            Curve(x, actions.y + prefactor, "WKB", styles.WKB),
            exact.curve("exact", styles.EXACT, log=True),
            Curve(
                math.log10(tc), sampled.ln if sampled else math.nan, "simulation", styles.SIMULATION
            ),
            here(math.log10(tc), study.action + prefactor),
        ]
        variances, optima, note = np.log10(best.x**2), np.log10(best.y), "The optimum follows."
        curves = [Curve(variances, optima, "exact", styles.EXACT)]
        if np.isfinite(optima).all():
            curves.append(
                Curve(
                    variances, optima[-1] + variances[-1] - variances, "∝ 1/variance", styles.LIMIT
                )
            )
            note = f"The fitted slope is {np.polyfit(variances, optima, 1)[0]:.2f}."
        remark = "WKB is drawn with the prefactor of the gene without noise."
        return [
            Panel("The switching time", "log₁₀ correlation time", "ln τ", times, note=remark),
            Panel(
                "The best correlation time",
                "log₁₀ variance",
                "log₁₀ correlation time",
                curves,
                note=note,
            ),
        ]

    def readout() -> list[Reading]:
        return [
            Reading(
                "exact mean time",
                PENDING if np.isnan(now.y[0]) else power_text(now.y[0]),
                styles.EXACT,
            )
        ]

    return study.views(panels, chain(now, exact, actions, best), readout)


def auxiliary_circuit(**values: float | str) -> Explorer:
    """Noise made by a second gene, beside Gaussian noise of the same variance.

    Controls: sigma, tc, N, switch.
    """
    presets: Presets = {"Switching off": {"switch": _DOWN}, "Fast noise": {"tc": 0.3, "sigma": 0.4}}
    controls: list[Slider | Choice] = [
        Slider("sigma", 0.25, 0.18, 0.4, step=0.01, label="noise σ"),
        Slider("tc", 1, 0.1, 30, log=True, label="correlation time"),
        size(100, 40, 400),
        Choice("switch", _UP, (_UP, _DOWN)),
    ]
    view = partial(_circuit, PathMemory())
    return Explorer(
        view,
        controls,
        title="Noise that is not Gaussian",
        presets=presets,
        values=values,
        when_seen=True,
    )


def _circuit(memory: PathMemory, sigma: float, tc: float, N: int, switch: str) -> Iterator[View]:
    study, times = (
        PathStudy(*_gene(_BURSTS, tc, sigma, N, switch), memory),
        np.geomspace(0.1, 30, 7),
    )
    skewed, gaussian = (
        Scan(times, _action, noise, sigma, N, switch) for noise in (_BURSTS, _GAUSSIAN)
    )
    K, beta = (study.model.parameters[name] for name in ("K", "beta"))
    k = np.arange(round(K * (1 + 5 * sigma)))
    shapes = [
        Curve(
            k / K,
            np.log10(extrinsic_noise.auxiliary_distribution(k, K / beta, beta)),
            "negative binomial",
            styles.WKB,
        ),
        Curve(k / K, np.log10(norm.pdf(k, K, K * sigma)), "Gaussian", styles.DIFFUSION),
    ]

    def sample_the_circuit() -> Iterator[None]:
        runs = simulate(
            extrinsic_noise.auxiliary_circuit(sigma),
            np.arange(5, 20_000),
            runs=2,
            rng=current_seed(),
        )
        counts, visits = np.unique(runs.counts[..., runs.species.index("k")], return_counts=True)
        shares = np.where(visits >= 5, visits / visits.sum(), np.nan)
        shapes.append(Curve(counts / K, np.log10(shares), "simulated circuit", styles.SIMULATION))
        yield

    def panels() -> list[Panel]:
        actions = [
            skewed.curve("negative binomial", styles.WKB, log=True),
            gaussian.curve("Gaussian", styles.DIFFUSION, log=True),
            here(math.log10(tc), study.action),
        ]
        return [
            Panel("The noise", "ξ = k / K", "log₁₀ probability", shapes, y_range=(-6, None)),
            Panel("The action", "log₁₀ correlation time", "action", actions, (-1, 1.5), (0, None)),
        ]

    return study.views(panels, chain(sample_the_circuit(), skewed, gaussian), list)
