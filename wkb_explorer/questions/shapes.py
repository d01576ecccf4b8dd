"""Where a population stays, and how it leaves."""

import numpy as np

from ..asymptotics import distribution, path
from ..errors import ModelError
from ..master import one_species as exact
from ..reactions.chain import Chain
from ..reactions.model import Model
from .passage import checked_method, estimate
from .results import OptimalPath, QuasiStationary
from .theories import chain_of, diffusion_theory, wkb_theory


def qsd(model: Model, target: str, *, method: str = "exact") -> QuasiStationary:
    """The quasi-stationary distribution before `target` is reached, and its decay time.

    `method` is "exact", "wkb" or "diffusion".
    """
    method = checked_method(method, ("exact", "wkb", "diffusion"))
    chain = _running_chain(model, target, None)
    if method == "exact":
        found = exact.qsd(chain)
    elif method == "wkb":
        found = distribution.qsd(wkb_theory(chain))
    else:
        found = diffusion_theory(chain).qsd()
    counts = np.rint(chain.all_counts(found.states)).astype(np.int64)
    decay_time = estimate(found.decay_time, method)
    return QuasiStationary(tuple(chain.counts), counts, found.ln, decay_time, found.regions)


def optimal_path(model: Model, target: str, *, avoid: str | None = None) -> OptimalPath:
    """The most likely way to `target`, and its action N·S.

    The path leaves from the established state to which the start relaxes. If `avoid` rules that
    out, it leaves from the start itself.
    """
    chain = _running_chain(model, target, avoid)
    theory = wkb_theory(chain)
    found = path.optimal_path(theory.landscape)
    momenta = np.outer(found.momenta, [name == chain.species for name in chain.counts])
    return OptimalPath(
        tuple(chain.counts),
        found.times,
        chain.all_counts(found.counts),
        momenta,
        found.actions,
        theory.landscape.action_error,
        found.scenario,
        found.notes,
    )


def _running_chain(model: Model, target: str, avoid: str | None) -> Chain:
    chain = chain_of(model, target, avoid)
    if chain.is_stop(chain.start):
        where = "in the target" if chain.in_target(chain.start) else "among the states to avoid"
        raise ModelError(
            f"The start, {chain.species} = {chain.start}, is already {where}. Start elsewhere."
        )
    return chain
