"""The WKB quasi-stationary distribution of one species, matched across its regions."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from ...answers import Answer, Distribution, no_qsd
from ...arrays import Floats, Integers, ln, ln_sum
from ...errors import SolverError
from .boundary_layer import Boundary, too_few_individuals
from .domain import Domain, Fate
from .escape import Escape

MAX_ENTRIES = 2_000_000  # states times kinds of jump, which bounds the time and the memory
_INSET = 0.25  # of a step: the fast mode diverges on a reflecting end, where the recursion serves
_LAYER_WIDTH = 4.0  # the boundary layer is given out to this many standard deviations


def living_states(domain: Domain, top: float | None = None) -> Integers:
    """The states of the domain in which a run goes on, or those up to another `top`."""
    chain, (low, high) = domain.chain, domain.ends
    high = high if top is None else replace(high, position=top)
    count = (high.position - low.position) / chain.step
    if count * len(domain.hamiltonian.generating.jumps) > MAX_ENTRIES:
        raise SolverError(
            f"The distribution would have {count:.2g} states, which is past its size limit.",
            code="size-limit",
        )
    return chain.states(low.position + low.absorbs, high.position - high.absorbs)


def qsd(escape: Escape) -> Distribution:
    """The QSD π and its decay time τ, for which P_n(t) = π_n exp(-t/τ) at long times.

    Review, eqs. (3) and (34). In the bulk, π is the fast mode exp(-S - S₁) times the slowest mode
    of the circuit. That generalises Review, eq. (14). At each end the recursion replaces it.
    """
    if reason := escape.domain.why_uncertain():
        raise no_qsd(reason)
    escape.require_established_state()
    if not escape.has_prefactor:
        raise SolverError(
            "A rate is not smooth at a fixed point, so WKB gives no QSD.", code="not-applicable"
        )
    landscape, circuit = escape.outer, escape.circuit()
    chain = escape.domain.chain
    if abs(chain.start - landscape.start) >= chain.step:
        # The states between such a start and the landscape are left for good.
        inside = chain.states(landscape.start - chain.step, landscape.start + chain.step)
        start = inside[0] if chain.start > landscape.start else inside[-1]
        return qsd(Escape(Domain(replace(chain, start=int(start)))))
    ln_tau, ln_at_nodes = circuit.slowest_mode(escape.ln_masses)
    if not np.isfinite(ln_tau):
        raise too_few_individuals()
    metastable = 1 + int(np.argmax(ln_at_nodes + escape.ln_masses))

    states = living_states(escape.domain)
    inset = min(_INSET * chain.step, np.ptp(landscape.points) / 4)
    counts = np.clip(states, landscape.points[0] + inset, landscape.points[-1] - inset)
    ln_fast = landscape.ln_weight(counts) + np.log(chain.step) - ln_tau
    ln_pi = ln_fast + _ln_voltages(escape, ln_at_nodes, counts)
    regions = {"fast mode": ln_fast + ln_at_nodes[metastable - 1]}
    regions |= _beyond_the_basin(escape, metastable, counts, regions["fast mode"], ln_tau)
    regions["recursion"] = np.full(len(states), np.nan)
    for end in escape.domain.ends:
        if end.fate is not Fate.OPEN:
            places, values = _recursion(Boundary(landscape, end), states, ln_pi, ln_fast)
            ln_pi[places] = regions["recursion"][places] = values
    if not np.isfinite(ln_sum(ln_pi)):
        raise too_few_individuals()
    decay_time = Answer(ln_tau, escape.time_notes(ln_tau))
    return Distribution(states, ln_pi - ln_sum(ln_pi), decay_time, regions)


def _ln_voltages(escape: Escape, ln_at_nodes: Floats, counts: Floats) -> Floats:
    """The factor on the fast mode: it falls from its peak to zero at an absorbing end."""
    peak = 1 + int(np.argmax(ln_at_nodes))
    low, high = escape.domain.ends
    ln_at_points = np.pad(ln_at_nodes, 1, mode="edge")
    ln_at_points[[0, -1]] = np.where([low.absorbs, high.absorbs], -np.inf, ln_at_points[[0, -1]])
    ln_voltages = np.empty(len(counts))
    indices = escape.outer.segment_of(counts)
    for index, segment in enumerate(escape.segments):
        here, is_above = indices == index, index >= peak
        inner, outer = ln_at_points[[index, index + 1] if is_above else [index + 1, index]]
        if inner == outer:
            ln_voltages[here] = inner
            continue
        ln_share = segment.ln_split(counts[here])[int(is_above)] - segment.ln_total
        ln_drop = inner + ln(-np.expm1(outer - inner)) + np.minimum(ln_share, 0)
        if segment.rises != is_above:  # downhill, the current moves with the rate equation
            ln_drop += segment.ln_slow_over_fast(counts[here])
        ln_voltages[here] = np.logaddexp(outer, ln_drop)
    return ln_voltages


def _beyond_the_basin(
    escape: Escape, metastable: int, counts: Floats, ln_fast: Floats, ln_tau: float
) -> dict[str, Floats]:
    """The boundary layer at each repelling point next to `metastable`, and the slow mode past it.

    At x standard deviations past the point, the layer is the fast mode there times
    exp(x²/2) erfc(x/√2)/2. The slow mode is the escaping current over the speed of the drift.
    """
    landscape, step = escape.outer, escape.domain.chain.step
    layer, slow = np.full((2, len(counts)), np.nan)
    offset = ln_fast[0] - landscape.ln_weight(counts[0])[0]
    for end in escape.domain.ends:
        saddle = metastable + end.direction
        if not end.absorbs or landscape.end_at(saddle):
            continue
        point = landscape.points[saddle]
        curvature = -landscape.hamiltonian.line([point]).curvature[0]
        x = end.direction * (counts - point) * np.sqrt(curvature)
        is_near = np.abs(x) < _LAYER_WIDTH
        ln_peak = offset + landscape.ln_weight(point)[0]
        layer[is_near] = ln_peak + x[is_near] ** 2 / 2 + log_ndtr(-x[is_near])
        is_past = (x > 0) & (landscape.segment_of(counts) == min(saddle, saddle + end.direction))
        ln_current = -ln_tau
        if all(each.absorbs for each in escape.domain.ends):
            ln_current += escape.circuit().ln_exit_probability(metastable - 1, end.direction)
        speed = np.abs(landscape.hamiltonian.drift(counts[is_past]))
        slow[is_past] = ln_current + np.log(step) - ln(speed)
    return {} if np.isnan(layer).all() else {"boundary layer": layer, "slow mode": slow}


def _recursion(
    boundary: Boundary, states: Integers, ln_pi: Floats, ln_fast: Floats
) -> tuple[Integers, Floats]:
    """Solve the quasi-stationary equation next to an end, with WKB values further in."""
    window, size = boundary.window()
    window = window[(window >= states[0]) & (window <= states[-1])]
    places = (window - states[0]) // boundary.chain.step
    if size >= len(window):
        return places[:0], ln_pi[:0]
    scale = ln_pi[places]
    # Right at the end the outer solution may vanish; any scale of the right size will do there.
    factor = scale - ln_fast[places]
    scale = np.where(np.isfinite(scale), scale, ln_fast[places] + factor[size:].max())
    if not np.isfinite(scale).all():
        return places[:0], ln_pi[:0]
    return places[:size], boundary.ln_stationary(window, size, scale)
