"""Fixed points of the rate equation, and the state in which a population is established."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq, root

from ..arrays import Floats
from ..errors import ModelError
from .expressions import TIME, Number, evaluate
from .network import Network
from .scaling import Scaling
from .starts import active_species, refuse_lost_populations, starts_established

LARGEST_SCANNED = 1e13
_FEW = 10

Curve = Callable[[Floats], Floats]


@cache
def _offsets() -> Floats:
    return np.geomspace(1e-3, LARGEST_SCANNED, 800)


def scan_points(low: float, high: float) -> Floats:
    """Points inside (low, high), evenly spread and also crowded towards each finite end."""
    near = _offsets()[_offsets() < high - low]
    if np.isinf(high):
        return low + near
    points = np.concatenate([low + near, high - near, np.linspace(low, high, 201)])
    return np.unique(points[(points > low) & (points < high)])


def crossings(curve: Curve, points: Floats) -> list[tuple[float, bool]]:
    """Where `curve` changes sign among `points`, and whether it rises there."""
    values = curve(points)
    is_signed = np.isfinite(values) & (values != 0)
    points, is_above = points[is_signed], values[is_signed] > 0

    def at(point: float) -> float:
        return float(np.nan_to_num(curve(np.array([point]))[0]))

    return [
        (brentq(at, points[i], points[i + 1], xtol=1e-300, rtol=1e-15, disp=False), not is_above[i])
        for i in np.flatnonzero(is_above[:-1] != is_above[1:])[:200]
    ]


def fixed_points(bias: Curve, points: Floats) -> list[tuple[float, bool]]:
    """Zeros of `bias`, a drift divided by the total rate, and whether each one repels.

    Two zeros can hide between neighbouring points, so each dip towards zero is looked at closely.
    """
    for _ in range(4):
        values = bias(points)
        size = np.abs(values)
        left, middle, right = size[:-2], size[1:-1], size[2:]
        with np.errstate(invalid="ignore"):
            is_dip = (middle <= np.minimum(left, right)) & (middle < left + right - 2 * middle)
        dips = np.flatnonzero(is_dip & (values[:-2] * values[2:] > 0))[:50]
        if not dips.size:
            break
        points = np.union1d(points, np.linspace(points[dips], points[dips + 2], 24))
    return crossings(bias, points)


def drift_bias(jumps: Floats, rates: Floats) -> Floats:
    """Σ r w / Σ |r| w for rates given as [reaction, point]; zero where it is only rounding."""
    with np.errstate(all="ignore"):
        bias = (jumps @ rates) / (np.abs(jumps) @ rates)
    return np.where(np.abs(bias) < 1e-14, 0.0, bias)


def starting_counts(network: Network, scaling: Scaling) -> dict[str, int]:
    """The counts given, with zero for the rest; or, if none is given, the established state."""
    refuse_lost_populations(network)
    counts = dict.fromkeys(network.species, 0) | network.given_counts
    if not starts_established(network):
        return counts
    active = active_species(network)
    remedy = f"Give the starting counts, as in '{active[0]} = 10'."
    changes = network.jump_table("mean")[:, [network.species.index(name) for name in active]]
    if TIME in network.used_by_rates:
        raise ModelError(f"The rates change with time, so no state is established. {remedy}")
    if np.linalg.matrix_rank(network.directions(active)) < len(active):
        raise ModelError(f"The reactions conserve a total that nothing sets. {remedy}")
    states = _stable_states(network, scaling, active, changes)
    states = _without_strays(states, network, scaling, active, changes)
    if not states:
        raise ModelError(f"The model has no established state at these values. {remedy}")
    found = [dict(zip(active, (int(x + 0.5) for x in state), strict=True)) for state in states]
    if len(found) > 1:
        listed = (", ".join(f"{name} = {n}" for name, n in state.items()) for state in found[:10])
        raise ModelError(
            f"The model has several established states: {'; '.join(listed)}. "
            "Give the starting counts of one of them."
        )
    return counts | found[0]


def _without_strays(
    states: list[Floats], network: Network, scaling: Scaling, species: list[str], changes: Floats
) -> list[Floats]:
    """Less the states of a few individuals that do not grow with the size, such as immigrants."""
    large = [state for state in states if state.max() > _FEW]
    if scaling.size is None or len(large) in (0, len(states)):
        return states
    assignments = dict(network.statements.assignments)
    bigger = Number(100 * network.parameters[scaling.size])
    assignments[scaling.size] = replace(assignments[scaling.size], value=bigger)
    try:
        grown = Network(replace(network.statements, assignments=assignments))
    except ModelError:  # the size also sets something that has a limit
        return states
    strays = sum(state.max() <= _FEW for state in _stable_states(grown, scaling, species, changes))
    return large if strays == len(states) - len(large) else states


def _stable_states(
    network: Network, scaling: Scaling, species: list[str], changes: Floats
) -> list[Floats]:
    leading = [network.bind(rate) for rate in scaling.leading]

    def rates(counts: Floats) -> Floats:
        values = dict(zip(species, counts, strict=True))
        return np.array([evaluate(rate, values) + np.zeros_like(counts[0]) for rate in leading])

    if len(species) > 1:
        return _stable_interior_states(rates, changes)

    def bias(points: Floats) -> Floats:
        table = rates(points[None])
        return np.where((table >= 0).all(axis=0), drift_bias(changes[:, 0], table), np.nan)

    zeros = fixed_points(bias, scan_points(0.0, np.inf))
    return [np.array([point]) for point, repels in zeros if not repels]


def _stable_interior_states(rates: Curve, changes: Floats) -> list[Floats]:
    """Solve ln(gain/loss) = 0 in the logarithms of the counts, from many seeded guesses."""
    gains, losses = np.maximum(changes, 0).T, np.maximum(-changes, 0).T
    count = changes.shape[1]

    def imbalance(ln_counts: Floats) -> Floats:
        table = rates(np.exp(ln_counts))
        return np.nan_to_num(
            np.log((gains @ table) / (losses @ table)), nan=1e3, posinf=1e3, neginf=-1e3
        )

    def is_stable(counts: Floats) -> bool:
        nudges = np.diag(1e-6 * counts)
        above, below = (changes.T @ rates(counts[:, None] + way * nudges) for way in (1, -1))
        jacobian = (above - below) / (2e-6 * counts)
        growth = np.linalg.eigvals(np.nan_to_num(jacobian))
        return bool(growth.real.max() < -1e-8 * np.abs(growth).max())

    generator = np.random.default_rng(0)
    guesses = generator.uniform(0, 14, (60, 1)) + generator.uniform(-3, 3, (60, count))
    states: list[Floats] = []
    with np.errstate(all="ignore"):
        for guess in guesses:
            solution = root(imbalance, guess, options={"maxfev": 60 * count + 100, "xtol": 1e-12})
            counts = np.exp(solution.x)
            is_root = np.abs(solution.fun).max() < 1e-9
            is_inside = counts.min() > 1e-3 and counts.max() < LARGEST_SCANNED
            is_new = not any(np.allclose(counts, known, rtol=1e-5) for known in states)
            if is_root and is_inside and is_new and is_stable(counts):
                states.append(counts)
    return sorted(states, key=tuple)
