"""Extrinsic noise on the decay rate of a self-regulating gene."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import norm

from ... import Model, mean_time, optimal_path, simulate
from ...explorers.changing import ChangingStudy, Studies
from ...explorers.controls import size
from ...explorers.panels import LN10
from ...explorers.path_study import PENDING, PathStudy, kept
from ...explorers.samples import Occupancy, standard_error
from ...explorers.scans import Scan, here, ln_exact_time, ln_with_error
from ...formatting import power_text
from ...models import extrinsic_noise, noisy_gene
from ...widgets import (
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
    current_seed,
    styles,
)

_GAUSSIAN, _COINS, _BURSTS = "gaussian", "binomial", "negative_binomial"
_UP, _DOWN = "off → on", "on → off"
_SWITCHES = {_UP: (0.1, "n >= 0.8*N"), _DOWN: (0.95, "n <= 0.15*N")}
_TIME = Slider("tc", 3, 0.1, 1000, log=True, label="correlation time")
_TIMES = np.geomspace(0.1, 1000, 13)
_BATCHES = 30  # of the circuit's runs, for errors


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
    presets: Presets = {
        "Weak noise": Preset("ln τ falls by less than 0.4, and WKB follows.", sigma=0.03),
        "Strong noise": Preset("A deep minimum in τ, which WKB misses.", sigma=0.2),
    }
    controls: list[Slider | Choice] = [
        Slider("sigma", 0.12, 0.02, 0.2, step=0.01, label="noise σ"),
        _TIME,
        size(100, 40, 200),
    ]
    view = partial(_switch, kept(ChangingStudy))
    return Explorer(
        view,
        controls,
        title="A gene switch in a noisy cell",
        presets=presets,
        values=values,
        when_seen=True,
    )


@Layer
def _without_noise(N: int) -> tuple[float, float]:
    """ln τ, and the part of it that the action leaves out."""
    quiet = _gene(_GAUSSIAN, 1, 0, N, _UP)
    ln_time = mean_time(*quiet).ln
    return ln_time, ln_time - optimal_path(*quiet).action


def _switch(studies: Studies, sigma: float, tc: float, N: int) -> Iterator[View]:
    study = studies(*_gene(_GAUSSIAN, tc, sigma, N, _UP))
    ln_quiet, prefactor = _without_noise(N)
    actions, exact = (
        Scan(_TIMES, _action, _GAUSSIAN, sigma, N, _UP),
        Scan(_TIMES, ln_switching_time, sigma, N),
    )
    now, best = (
        Scan([tc], ln_switching_time, sigma, N),
        Scan([0.04, 0.06, 0.09, 0.135, 0.2], best_correlation_time, N),
    )

    def panels() -> list[Panel]:
        sampled, error = ln_with_error(study.samples.time)
        times = [
            Reference(y=ln_quiet, label="no noise"),
            Curve(_TIMES, actions.y + prefactor, "WKB", styles.WKB),
            exact.curve("exact", styles.EXACT),
            Curve(tc, sampled, "simulation", styles.SIMULATION, error=error),
            here(tc, study.action + prefactor),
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
            Panel(
                "The switching time",
                "correlation time",
                "ln τ",
                times,
                note=remark,
                x_scale="log",
                click=("tc", None),
            ),
            Panel(
                "The best correlation time",
                "variance",
                "correlation time",
                curves,
                note=note,
                x_scale="log10",
                y_scale="log10",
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
    presets: Presets = {
        "Switching off": Preset("Now the skewed noise has the lower action.", switch=_DOWN),
        "Fast noise": Preset("The tails differ widely, the actions by little.", tc=0.3, sigma=0.4),
    }
    controls: list[Slider | Choice] = [
        Slider("sigma", 0.25, 0.18, 0.4, step=0.01, label="noise σ"),
        Slider("tc", 1, 0.1, 30, log=True, label="correlation time"),
        size(100, 40, 400),
        Choice("switch", _UP, (_UP, _DOWN)),
    ]
    view = partial(_circuit, kept(PathStudy))
    return Explorer(
        view,
        controls,
        title="Noise that is not Gaussian",
        presets=presets,
        values=values,
        when_seen=True,
    )


@Layer
def _sampled_circuit(sigma: float, K: float) -> Curve:
    """log₁₀ of the share of time at each count, with errors from batches of successive samples."""
    runs = simulate(
        extrinsic_noise.auxiliary_circuit(sigma), np.arange(5, 20_000), runs=2, rng=current_seed()
    )
    samples = runs.counts[..., runs.species.index("k")]
    counts, batches = Occupancy.of(samples, _BATCHES)
    visits = np.unique(samples, return_counts=True)[1]
    shares = np.where(visits >= 5, visits / visits.sum(), np.nan)
    error = standard_error(batches) / shares / LN10
    return Curve(counts / K, np.log10(shares), "simulated circuit", styles.SIMULATION, error=error)


def _circuit(
    studies: Callable[[Model, str], PathStudy], sigma: float, tc: float, N: int, switch: str
) -> Iterator[View]:
    study, times = studies(*_gene(_BURSTS, tc, sigma, N, switch)), np.geomspace(0.1, 30, 7)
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

    def sample_the_circuit() -> Iterator[Curve]:
        yield _sampled_circuit(sigma, K)

    def panels() -> list[Panel]:
        actions = [
            skewed.curve("negative binomial", styles.WKB),
            gaussian.curve("Gaussian", styles.DIFFUSION),
            here(tc, study.action),
        ]
        sampled = _sampled_circuit.known(sigma, K)
        curves = shapes if sampled is None else [*shapes, sampled]
        return [
            Panel(
                "The noise", "ξ = k / K", "probability", curves, y_range=(-6, None), y_scale="log10"
            ),
            Panel(
                "The action",
                "correlation time",
                "action",
                actions,
                (0.1, 30),
                (0, None),
                x_scale="log",
                click=("tc", None),
            ),
        ]

    return study.views(panels, chain(sample_the_circuit(), skewed, gaussian), list)
