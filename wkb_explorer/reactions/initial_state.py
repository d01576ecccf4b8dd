"""The starting counts: those given, or the state in which the population is established."""

from dataclasses import replace

import numpy as np
from scipy.optimize import root

from ..arrays import Floats
from ..errors import ModelError
from ..expressions.tree import TIME, Number, evaluate
from ..roots import LARGEST_SCANNED, Curve, drift_bias, fixed_points, scan_points
from .initial_counts import active_species, refuse_lost_populations, starts_established
from .network import Network
from .scaling import Scaling

_FEW = 10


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
