"""Where a population stays."""

import numpy as np

from ..errors import SolverError
from ..master import one_species, several_species
from ..reactions.population_model import Model
from ..reactions.reduction import needs_constant_rates
from . import checked
from .passage import checked_method, estimate
from .problem import chain_of, diffusion_theory, exact_periodic, running_system
from .results import QuasiStationary


def qsd(model: Model, target: str, *, method: str = "exact") -> QuasiStationary:
    """The quasi-stationary distribution before `target` is reached, and its decay time.

    `method` is "exact", or for one free count also "wkb" or "diffusion". With periodic rates, the
    exact decay time is Floquet's, and the distribution is that at whole periods.
    """
    method = checked_method(method, ("exact", "wkb", "diffusion"))
    system = running_system(model, target)
    if system.is_time_dependent or system.noises:
        if method != "exact":
            raise needs_constant_rates(system)
        found = exact_periodic(system).shape
    elif len(system.free) > 1:
        if method != "exact":
            raise SolverError(f'The {method} QSD is for one free count. Use method="exact".')
        found = several_species.qsd(system)
    elif method == "exact":
        found = one_species.qsd(chain_of(model, target))
    elif method == "wkb":
        found = checked.qsd(chain_of(model, target))
    else:
        found = diffusion_theory(chain_of(model, target)).qsd()
    counts = np.rint(system.all_counts(found.states.reshape(-1, len(system.free)))).astype(np.int64)
    decay_time = estimate(found.decay_time, method)
    return QuasiStationary(tuple(system.counts), counts, found.ln, decay_time, found.regions)
