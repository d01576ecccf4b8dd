"""Importance sampling of one free count, tilted by the WKB chance of escape."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Integers
from ..asymptotics.one_species.escape import Escape
from ..asymptotics.one_species.residues import slowest_residue
from ..dynamics.state_bounds import with_margin
from ..errors import SolverError
from ..master.gth_banded import connected, rate_band
from ..reactions.chain import Chain
from ..simulation import importance_sampling
from ..simulation.random import Seed
from ..simulation.splitting import Rare
from .problem import Problem

_LN_NEGLIGIBLE = -23.0  # a burst whose tilted chance is 10⁻¹⁰ may be cut off
_DEEP_WELL = 2  # a second well with a higher barrier holds runs long enough to matter
_HEADROOM = 1.5  # tilted runs go further up than usual ones
_MOST_STATES = 1e7  # the tables of tilted rates must fit in memory
_BURST_SIZES, _BURST_MARGIN = 60, 1.2  # the margin covers the gaps between the sizes that are tried
_USUAL_RISE = 0.5  # the action at one standard deviation
_LEAST_MIXING = 2e-3  # the share of jumps that change a nearly conserved parity


def sample_tilted(problem: Problem, runs: int, rng: Seed) -> Rare:
    """The escapes have a column for each species that matters."""
    chain, theory = problem.chain, problem.escape
    theory.require_established_state()
    landscape = theory.outer
    if (
        len(landscape.wells) > 1
        and sorted(map(landscape.barrier, landscape.wells))[-2] > _DEEP_WELL
    ):
        raise SolverError("There are several established states on the way.", code="not-applicable")
    well = max(landscape.wells, key=landscape.barrier)
    metastable_state, high = float(landscape.points[well]), landscape.domain.ends[1]
    modulus, changes = slowest_residue(chain, metastable_state)
    if changes < _LEAST_MIXING * chain.rates([metastable_state]).sum():
        # The few cycles that change it would carry much of the mean, and none might be sampled.
        raise SolverError(
            f"The remainder of {chain.species} modulo {modulus} changes too seldom to be sampled.",
            code="not-applicable",
        )
    top = (
        high.position
        if high.absorbs
        else with_margin(chain, max(metastable_state, chain.start, *landscape.points[1:-1]))
        * _HEADROOM
    )
    top = top if high.absorbs else min(top, landscape.domain.ceiling)
    if (top - chain.lowest) / chain.step > _MOST_STATES:
        raise SolverError("There are too many states to tilt.", code="size-limit")
    states = chain.states(chain.lowest, top + chain.longest_jump)
    potential = _potential(theory, well, states)
    if chain.has_bursts:
        chain = replace(chain, burst_cutoff_factor=_burst_cutoff_factor(chain, potential))
    importance_sampling.check_size(chain, states)
    _check_rates(chain, states)
    return importance_sampling.mean_time(chain, states, potential, metastable_state, runs, rng)


def _check_rates(chain: Chain, states: Integers) -> None:
    """A faulty rate matters only in a state that runs can reach before the target."""
    formulas = chain.process_rates(states)
    if (np.isfinite(formulas) & (formulas >= 0)).all():
        return
    rates = chain.rates_on_states(states)
    rates[:, chain.in_target(states)] = 0.0
    band, down = rate_band(chain.jumps // chain.step, np.where(rates > 0, rates, 0.0))
    reached = connected(band, down, states == chain.start)
    chain.check_rates(states[reached], rates[:, reached])


def _burst_cutoff_factor(chain: Chain, potential: Floats) -> float:
    """The tilt favours bursts that are otherwise never seen, so they must not be cut off."""
    burst_cutoff_factor, places = 1.0, np.arange(len(potential))
    for burst in {burst for process in chain.processes for burst in process.jump.bursts}:
        longest = max(len(potential), burst.cut())
        ln_chances = burst.ln_probabilities(longest)
        for size in np.geomspace(burst.cut(), longest, _BURST_SIZES).astype(int):
            rises = potential[(places + burst.sign * size).clip(0, places[-1])] - potential
            if ln_chances[size] + rises.max() > _LN_NEGLIGIBLE:
                burst_cutoff_factor = max(
                    burst_cutoff_factor, min(_BURST_MARGIN * size, longest) / burst.cut()
                )
    return burst_cutoff_factor


def _potential(theory: Escape, well: int, states: Integers) -> Floats:
    """ln(h + c), where h is the chance of the target before the well.

    Like h, it solves the backward equation, so the weights are nearly equal. The constant c is h
    at the edge of the usual fluctuations, and keeps the tilt gentle among them.
    """
    landscape = theory.outer
    ln_chances, ln_floor = np.full(len(states), -np.inf), -np.inf
    for end in theory.domain.targets:
        side = np.flatnonzero(end.direction * (states - landscape.points[well]) > 0)
        side = side[:: end.direction]
        rises = np.maximum.accumulate(landscape.action(states[side]) - landscape.heights[well])
        if theory.has_prefactor:
            ln_chances[side] = theory.ln_escape_chances(well, end, states[side])
        else:
            ln_chances[side] = rises - rises[-1]
        edge = np.argmax(rises >= min(_USUAL_RISE, rises[-1]))
        ln_floor = max(ln_floor, ln_chances[side[: edge + 1]].max())
    return np.logaddexp(ln_chances, ln_floor)
