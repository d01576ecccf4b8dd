"""The starting counts: those given, or the state in which the population is established."""

from dataclasses import replace

import numpy as np
from scipy.optimize import root

from ..arrays import Floats
from ..errors import ModelError
from ..expressions.tree import TIME, Number, evaluate
from ..roots import LARGEST_SCANNED, SMALLEST_SCANNED, Curve, drift_bias, fixed_points, scan_points
from .initial_counts import active_species, refuse_lost_populations, starts_established
from .network import Network
from .scaling import Scaling

_FEW = 10  # individuals, which may be strays and not a population
_ENLARGEMENT = 100  # of the size, after which a true population has more than a few
_MOST_LISTED = 10

# The search among several species. Its guesses are empirical.
_GUESSES = 60
_CALLS, _CALLS_PER_SPECIES = 100, 60  # the budget of one guess
_LN_LARGEST_GUESS, _LN_SPREAD = 14, 3  # the common level of a guess, and each count around it
_PENALTY = 1e3  # where ln(gain/loss) has no value: more than the logarithm of any float
_STEP_TOLERANCE = 1e-12  # tight, so that a true root passes the next test easily
_BALANCED = 1e-9  # of ln(gain/loss)
_SAME_STATE = 1e-5  # relative; well above the error of a root
_NUDGE = 1e-6  # relative; near the best step for central differences
_MARGINAL = 1e-8  # of the fastest eigenvalue; well above the error of those differences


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
        raise ModelError(
            f"The rates change with time, so no state is established. {remedy}", code="start"
        )
    if np.linalg.matrix_rank(network.directions(active)) < len(active):
        raise ModelError(
            f"The reactions conserve a total that nothing sets. {remedy}", code="start"
        )
    states = _stable_states(network, scaling, active, changes)
    states = _without_strays(states, network, scaling, active, changes)
    if not states:
        raise ModelError(
            f"The model has no established state at these values. {remedy}", code="start"
        )
    found = [dict(zip(active, (int(x + 0.5) for x in state), strict=True)) for state in states]
    if len(found) > 1:
        listed = (
            ", ".join(f"{name} = {n}" for name, n in state.items())
            for state in found[:_MOST_LISTED]
        )
        raise ModelError(
            f"The model has several established states: {'; '.join(listed)}. "
            "Give the starting counts of one of them.",
            code="start",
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
    bigger = Number(_ENLARGEMENT * network.parameters[scaling.size])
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
    """Solve ln(gain/loss) = 0 in ln x by Powell's hybrid method, from many seeded guesses.

    Unlike `Flow.interior_fixed_points`, it has no state to scatter its guesses around, so it needs
    steps that can grow long.
    """
    gains, losses = np.maximum(changes, 0).T, np.maximum(-changes, 0).T
    count = changes.shape[1]

    def imbalance(ln_counts: Floats) -> Floats:
        table = rates(np.exp(ln_counts))
        return np.nan_to_num(
            np.log((gains @ table) / (losses @ table)),
            nan=_PENALTY,
            posinf=_PENALTY,
            neginf=-_PENALTY,
        )

    def is_stable(counts: Floats) -> bool:
        nudges = np.diag(_NUDGE * counts)
        above, below = (changes.T @ rates(counts[:, None] + sign * nudges) for sign in (1, -1))
        jacobian = (above - below) / (2 * _NUDGE * counts)
        growth = np.linalg.eigvals(np.nan_to_num(jacobian))
        return bool(growth.real.max() < -_MARGINAL * np.abs(growth).max())

    generator = np.random.default_rng(0)
    levels = generator.uniform(0, _LN_LARGEST_GUESS, (_GUESSES, 1))
    guesses = levels + generator.uniform(-_LN_SPREAD, _LN_SPREAD, (_GUESSES, count))
    options = {"maxfev": _CALLS + _CALLS_PER_SPECIES * count, "xtol": _STEP_TOLERANCE}
    states: list[Floats] = []
    with np.errstate(all="ignore"):
        for guess in guesses:
            solution = root(imbalance, guess, options=options)
            counts = np.exp(solution.x)
            is_root = np.abs(solution.fun).max() < _BALANCED
            is_inside = counts.min() > SMALLEST_SCANNED and counts.max() < LARGEST_SCANNED
            is_new = not any(np.allclose(counts, known, rtol=_SAME_STATE) for known in states)
            if is_root and is_inside and is_new and is_stable(counts):
                states.append(counts)
    return sorted(states, key=tuple)
