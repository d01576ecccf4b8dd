"""Keeps the analysis of the latest few problems, since explorers ask several questions of each."""

from functools import lru_cache

from ..asymptotics.diffusion import Diffusion
from ..asymptotics.domain import Domain
from ..asymptotics.escape import Escape
from ..reactions.chain import Chain
from ..reactions.conditions import read_condition
from ..reactions.model import Model, network_of
from ..reactions.reduction import reduce


def chain_of(model: Model, target: str, avoid: str | None = None) -> Chain:
    if not (isinstance(model, Model) and isinstance(target, str) and isinstance(avoid, str | None)):
        # The cache would hide the clear error behind "unhashable type".
        read_condition(network_of(model), target)
        read_condition(network_of(model), avoid or "", "condition to avoid")
    # Equal models may number their lines differently, and errors quote those numbers.
    lines = tuple(reaction.line for reaction in network_of(model).reactions)
    return _chain(model, lines, target, avoid)


@lru_cache(maxsize=16)
def _chain(model: Model, lines: tuple[int, ...], target: str, avoid: str | None) -> Chain:
    return reduce(model, target, avoid).as_chain()


@lru_cache(maxsize=16)
def wkb_theory(chain: Chain) -> Escape:
    return Escape(Domain(chain))


@lru_cache(maxsize=4)
def diffusion_theory(chain: Chain) -> Diffusion:
    return Diffusion(wkb_theory(chain).domain)
