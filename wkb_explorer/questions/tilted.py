"""Importance sampling of one free count, with the WKB action as the tilt."""

import numpy as np

from ..errors import SolverError
from ..reactions.model import Model
from ..reactions.reach import with_margin
from ..simulation import tilting
from ..simulation.random import Seed
from ..simulation.splitting import Rare
from .theories import chain_of, wkb_theory


def sample_tilted(model: Model, target: str, runs: int, rng: Seed) -> Rare:
    chain = chain_of(model, target)
    landscape = wkb_theory(chain).landscape
    if len(landscape.wells) > 1 and sorted(map(landscape.barrier, landscape.wells))[-2] > 2:
        raise SolverError('There are several established states on the way. Use method="exact".')
    home = float(landscape.points[max(landscape.wells, key=landscape.barrier)])
    low, high = landscape.domain.ends
    top = (
        high.position
        if high.absorbs
        else with_margin(chain, max(home, chain.start, *landscape.points[1:-1])) * 1.5
    )
    if (top - chain.lowest) / chain.step > 1e7:
        raise SolverError('There are too many states to tilt. Use method="wkb".')
    states = chain.states(chain.lowest, top + chain.longest_jump)
    potential = np.zeros(len(states))
    for end in landscape.domain.targets:
        side = np.flatnonzero(end.direction * (states - home) > 0)[:: end.direction]
        ends = low.position, min(top, landscape.limits[1]) if not high.absorbs else high.position
        heights = landscape.action(landscape.clip(states[side].clip(*ends).astype(float)))
        potential[side] = np.maximum.accumulate(heights - landscape.action(home)[0])
    return tilting.mean_time(chain, states, potential, home, runs, rng)
