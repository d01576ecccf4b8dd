"""Simulated extinction of one species on a row of sites."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..answers import no_extinction
from ..arrays import Floats, Integers
from ..errors import ModelError, SolverError
from ..expressions.spelling import plain_spelling
from ..expressions.tree import TIME
from ..notes import Note, warning
from ..reactions.network import MAX_COUNT, Network
from ..reactions.population_model import Model, network_of
from ..simulation.ensemble import whole_number
from ..simulation.random import Seed
from ..simulation.reaction_diffusion import LatticeSimulator
from ..simulation.site_rates import SiteRates
from .arguments import check_boundary, check_size, positive_number
from .sampled_times import TOTAL_EVENTS, SampledTimes, checked_effort, summarised

_NUMBERS_PER_SITE = 12  # its count, position, kind, neighbours and share of the tree of sums

Profile = Callable[[Floats], ArrayLike]


@dataclass(frozen=True, eq=False, repr=False)
class LatticeRuns(SampledTimes):
    """Runs on a row of sites, each until the population died out.

    Attributes
    ----------
    times
        When each run died out. If the budget cut the last one short, its time is nan.
    mean_time
        Their mean, as an `Estimate` with its standard error. None if a run was cut short.
    censored_at
        The time that such a run had reached, or None.
    events
        The reactions and hops of all runs together.
    notes
        Sentences on the result's validity.
    positions
        The position of each site.
    snapshot_times, snapshots
        The latest counts of one run, as snapshots[time, site], at times that end at zero with that
        run. It is the last run that died out, or if none did, the one that was cut short. Both
        are empty without a `snapshot_interval`.

    Examples
    --------
    >>> site = wkb.models.verhulst(B=2, N=4)
    >>> found = wkb.simulate_lattice(
    ...     site, length=6, boundary="absorbing", snapshot_interval=0.1, snapshots=5, rng=1
    ... )
    >>> found.positions
    array([1., 2., 3., 4., 5.])
    >>> found.times.shape, found.snapshots.shape
    ((100,), (5, 5))
    """

    positions: Floats
    snapshot_times: Floats
    snapshots: Integers

    def __repr__(self) -> str:
        sites = len(self.positions)
        return self._summary("1 site" if sites == 1 else f"{sites} sites", "extinction")


def simulate_lattice(
    model: Model,
    *,
    length: float,
    boundary: str,
    diffusivity: float = 1,
    varying: Mapping[str, Profile] | None = None,
    start: ArrayLike | Profile | None = None,
    runs: int = 100,
    rng: Seed = None,
    total_events: float = TOTAL_EVENTS,
    snapshot_interval: float | None = None,
    snapshots: int = 120,
) -> LatticeRuns:
    """Exact runs of one species that reacts and hops on a row of sites, until it dies out.

    The model's reactions take place on each site, and each individual hops to either neighbour at
    the rate D. With the model's jumps r and rates W_r, the rate equation is

        dn_i/dt = Σ_r r W_r(n_i) + D (n_{i-1} - 2 n_i + n_{i+1}),

    which generalises Review, eq. (155). `spatial_path` is the WKB theory of its continuum limit.

    Parameters
    ----------
    model
        The reactions on one site, of length 1. They may have bursts.
    length
        The length L of the habitat. It is rounded to a whole number, with a note.
    boundary
        "absorbing": the sites are at 1, ..., L - 1, and a hop to 0 or L is fatal.
        "periodic" or "reflecting": they are at 1/2, ..., L - 1/2.
    diffusivity
        D.
    varying
        For each parameter that varies in space, a function from an array of positions to its
        values. Derived parameters follow, but the starting count does not.
    start
        The starting counts, which are rounded: one for all sites, one for each, or a function of
        the positions. By default every site has the model's starting count.
    runs
        How many runs to make, one after another.
    rng
        A seed or a numpy Generator. The first runs do not depend on how many follow.
    total_events
        The budget of all runs together, checked after each million events. No run starts once half
        is spent, and a run is cut short when all is. Either brings a warning in the notes.
    snapshot_interval, snapshots
        The time between snapshots of the counts, and how many of the latest to keep.

    Returns
    -------
    LatticeRuns
        The times of extinction, their mean, and the snapshots of one run.

    Raises
    ------
    ModelError
        If an argument is at fault, or a run reaches a count with a negative or undefined rate.
    SolverError
        If the model has several species, or rates that depend on time or have noise; if the
        population may never die out; or if the counts are too large for a table of their rates.

    Examples
    --------
    >>> site = wkb.models.verhulst(B=2, N=4)
    >>> wkb.simulate_lattice(site, length=6, boundary="absorbing", runs=1000, rng=1)
    1000 runs on 5 sites, with mean time to extinction 3.66 ± 2%
    """
    network = network_of(model)
    positions = _positions(length, boundary)
    diffusivity = positive_number(diffusivity, "diffusivity")
    runs, budget = checked_effort(runs, total_events)
    slots, interval = whole_number(snapshots, "snapshots"), math.inf
    if snapshot_interval is None:
        slots = 1
    else:
        interval = positive_number(snapshot_interval, "snapshot_interval")
        check_size(slots * len(positions), "Ask for fewer snapshots.")
    if len(model.species) > 1 or TIME in network.used_by_rates or network.noises:
        raise SolverError(
            "A simulation on a lattice needs one species, and rates that are constant in time.",
            code="not-applicable",
        )
    rates = SiteRates(network, len(positions), _varying_values(network, varying, positions))
    counts = _starting_counts(model.start[model.species[0]] if start is None else start, positions)
    simulator = LatticeSimulator(rates, boundary, diffusivity, counts, interval, slots)
    _check_mortal(rates, counts, boundary, simulator.table_size)
    notes: tuple[Note, ...] = ()
    if length != round(length):
        text = f"A lattice has a whole length, so {round(length)} was used for {float(length):g}."
        notes += (warning("length-rounded", text),)
    if rates.may_grow_for_ever(diffusivity, boundary == "absorbing"):
        text = "Large populations may not shrink, so the true mean time may be infinite."
        notes += (warning("infinite-mean", text),)
    sample = simulator.sample(runs, budget, rng)
    return LatticeRuns(
        **summarised(sample, runs, notes),
        positions=positions,
        snapshot_times=simulator.snapshot_times,
        snapshots=simulator.snapshots,
    )


def _positions(length: float, boundary: str) -> Floats:
    check_boundary(boundary)
    whole = round(positive_number(length, "length"))
    check_size(whole * _NUMBERS_PER_SITE, "Use a shorter habitat.")
    positions = np.arange(1.0, whole) if boundary == "absorbing" else np.arange(whole) + 0.5
    if not positions.size:
        raise ModelError(
            f"The length {float(length):g} holds no site. It must be at least 1, or 2 between "
            "absorbing walls.",
            code="argument",
        )
    return positions


def _on_sites(given: ArrayLike | Profile, positions: Floats, name: str) -> Floats:
    values = given(positions.copy()) if callable(given) else given
    try:
        numbers = np.asarray(values)
        found = np.broadcast_to(numbers.astype(float, casting="same_kind"), positions.shape)
    except (TypeError, ValueError):
        found = np.array(math.nan)
    if not np.isfinite(found).all():
        raise ModelError(
            f"{name} must give a finite number for each of the {len(positions)} sites.",
            code="argument",
        )
    return found


def _varying_values(
    network: Network, varying: Mapping[str, Profile] | None, positions: Floats
) -> dict[str, Floats]:
    rule = "varying must map parameters of the rates to functions of x"
    if not isinstance(varying, Mapping | None):
        raise ModelError(f"{rule}.", code="argument")
    sizes = network.needed_by(number for each in network.reactions for number in each.numbers)
    values = {}
    for typed, function in (varying or {}).items():
        name = plain_spelling(str(typed))
        is_in_rates = name in network.parameters and name in network.used_by_rates
        if not is_in_rates or name in sizes or not callable(function):
            raise ModelError(f"{rule}; {typed!r} does not.", code="argument")
        values[name] = _on_sites(function, positions, f"varying[{typed!r}]")
    return values


def _starting_counts(start: ArrayLike | Profile, positions: Floats) -> Integers:
    counts = np.rint(_on_sites(start, positions, "start"))
    if counts.min() < 0 or not 0 < counts.max() <= MAX_COUNT:
        raise ModelError(
            f"The starting counts must be from 0 to {MAX_COUNT:.0e}, and not all round to zero.",
            code="start",
        )
    return counts.astype(np.int64)


def _check_mortal(rates: SiteRates, start: Integers, boundary: str, table_size: int) -> None:
    if (rates.table(1) > 0).any():
        raise no_extinction()
    if boundary != "absorbing" and (total := rates.lasting_total(start, table_size)) is not None:
        raise SolverError(
            f"The population may never die out: from a total of {total}, which it can reach, no "
            "reactions lead to zero.",
            code="no-answer",
            advice="Let single individuals die, or use absorbing walls.",
        )
