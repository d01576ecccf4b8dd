"""The optimal path to extinction of a population that lives in one dimension."""

from collections.abc import Callable, Mapping

from ..answers import no_extinction
from ..arrays import Floats
from ..asymptotics.extended.habitat import Habitat, Modes
from ..asymptotics.extended.space import extinction_path
from ..asymptotics.validity import barrier_notes
from ..errors import ModelError, SolverError
from ..expressions.tree import TIME
from ..notes import warning
from ..reactions.population_model import Model, network_of
from .arguments import check_boundary, positive_number
from .extended import SpatialPath

_NOTED_ERROR = 1e-3  # relative; twice what the solver aims for


def spatial_path(
    model: Model,
    *,
    length: float,
    boundary: str,
    diffusivity: float = 1,
    varying: Mapping[str, Callable[[Floats], Floats]] | None = None,
) -> SpatialPath:
    """The optimal path to extinction of one species that also diffuses.

    With the count q(x) per unit of length and the momentum p(x), it is the instanton of

        H = ∫ [Σ w(q) (<exp(p · jump)> - 1) - D q′p′ + D q p′²] dx,

    where w are the model's rates. It leads from the established profile to extinction, or with an
    Allee effect to a saddle such as a critical nucleus. Hamilton's equations generalise, to any
    jumps, Review, eqs. (162) and (163).

    Parameters
    ----------
    model
        The reactions on one site, of length 1. Its starting count picks the established profile.
    length
        The length of the habitat, in sites.
    boundary
        "absorbing", "periodic" or "reflecting".
    diffusivity
        D: the rate at which an individual hops to each neighbouring site. The lattice is taken as
        a continuum, which needs the diffusion length √(D/rate) to span several sites.
    varying
        For each parameter that varies in space, a function from an array of positions between 0
        and `length` to its values.

    Returns
    -------
    SpatialPath
        The fields q and p over time. Its `action` is ∫∫ p ∂q/∂t dx dt, with no prefactor.

    Raises
    ------
    ModelError
        If an argument is at fault, or a rate is negative at the starting count.
    SolverError
        If the model has several species, immigration, noise or rates that depend on time; if no
        population is established; or if the path does not converge.

    Examples
    --------
    On a ring, each site of this model costs 2N(1 - ln 2). Deadly walls make extinction cheaper.

    >>> model = wkb.models.branching_annihilation(N=100)
    >>> ring = wkb.spatial_path(model, length=10, boundary="periodic")
    >>> ring.scenario, round(ring.action)
    ('uniform', 614)
    >>> round(wkb.spatial_path(model, length=10, boundary="absorbing").action)
    378
    """
    network = network_of(model)
    check_boundary(boundary)
    if len(model.species) > 1 or TIME in network.used_by_rates or network.noises:
        raise SolverError(
            "A path in space needs one species, and rates that are constant in time.",
            code="not-applicable",
        )
    sizes = network.needed_by(number for each in network.reactions for number in each.numbers)
    for name, function in (varying or {}).items():
        if name not in model.parameters or name in sizes or not callable(function):
            raise ModelError(
                f"varying must map parameters of the rates to functions of x; {name!r} does not.",
                code="argument",
            )
    habitat = Habitat(
        model,
        positive_number(length, "length"),
        boundary,
        positive_number(diffusivity, "diffusivity"),
        dict(varying or {}),
    )
    modes = Modes(habitat, 1)
    empty, start = (modes.rates(0 * modes.x + count)[0] for count in (0, *model.start.values()))
    if not (start >= 0).all():
        raise ModelError(
            "A rate is negative or not a number at the starting count, somewhere in the habitat.",
            code="rate",
        )
    if empty.any():
        raise no_extinction()
    found = extinction_path(habitat)
    notes = barrier_notes(found.actions[-1]) + found.notes
    if found.error > _NOTED_ERROR * found.actions[-1]:
        percent = 100 * found.error / found.actions[-1]
        notes += (warning("low-accuracy", f"The action is good to only {percent:.1g}%."),)
    return SpatialPath(*found._replace(notes=notes))
