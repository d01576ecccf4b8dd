"""Optimal paths on networks, in space, and of invasion fronts."""

from __future__ import annotations

import math
from collections.abc import Callable, KeysView, Mapping, ValuesView
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..asymptotics.extended import fronts, networks, space
from ..asymptotics.extended.habitat import Habitat, Modes
from ..asymptotics.validity import barrier_notes
from ..errors import ModelError, SolverError
from ..expressions.tree import TIME
from ..reactions.population_model import Model, network_of
from .results import OwnsItsArrays, data_frame

if TYPE_CHECKING:
    import pandas

_BOUNDARIES = ("absorbing", "periodic", "reflecting")


@dataclass(frozen=True, eq=False, repr=False)
class NetworkPath(OwnsItsArrays):
    """The most likely extinction of an infection on an annealed network.

    Attributes
    ----------
    degrees, shares
        The degree classes that can be infected, and the share of all nodes in each.
    times, infected, momenta
        The path, as [time, class]. `infected` is the share of a class. Recovery has rate 1.
    actions, action_error
        The action gathered up to each time, and the numerical error of `action`.
    """

    degrees: Floats
    shares: Floats
    times: Floats
    infected: Floats
    momenta: Floats
    actions: Floats
    action_error: float
    notes: tuple[str, ...] = ()

    @property
    def action(self) -> float:
        """The whole exponent, nodes·S."""
        return float(self.actions[-1])

    def to_frame(self) -> pandas.DataFrame:
        """A row for each time and class."""
        return _long_table(
            self.times, "degree", self.degrees, infected=self.infected, momentum=self.momenta
        )

    def __repr__(self) -> str:
        summary = f"Network path with action {self.action:.5g} ± {self.action_error:.1g}"
        return "\n".join([summary, *self.notes])


@dataclass(frozen=True, eq=False, repr=False)
class SpatialPath(OwnsItsArrays):
    """The most likely extinction of a population in one dimension.

    Attributes
    ----------
    scenario
        "A": a profile fades away. "uniform": the whole habitat declines together. "nucleation":
        a critical nucleus forms.
    times, positions, counts, momenta
        The path, as [time, position]. The climb ends at time zero; later times are the descent
        from a saddle. Counts are per unit of length.
    actions, action_error
        The action gathered up to each time, and the numerical error of `action`.
    nucleus
        The unstable steady profile, if there is an Allee effect.
    """

    scenario: str
    times: Floats
    positions: Floats
    counts: Floats
    momenta: Floats
    actions: Floats
    action_error: float
    nucleus: Floats | None
    notes: tuple[str, ...] = ()

    @property
    def action(self) -> float:
        """The whole exponent N·S, for a lattice spacing of 1."""
        return float(self.actions[-1])

    def to_frame(self) -> pandas.DataFrame:
        """A row for each time and position."""
        return _long_table(
            self.times, "position", self.positions, count=self.counts, momentum=self.momenta
        )

    def __repr__(self) -> str:
        summary = f"Spatial path with action {self.action:.5g} ± {self.action_error:.1g}"
        return "\n".join([f"{summary} (scenario: {self.scenario})", *self.notes])


@dataclass(frozen=True, eq=False, repr=False)
class FrontPath(OwnsItsArrays):
    """The most likely front of a given speed.

    Attributes
    ----------
    positions, Q, P
        The profiles in the moving frame. The density is Q(1 + P), and the momentum ln(1 + P).
    action_rate
        F(c): keeping this speed for a time T has the probability exp(-N T F).
    """

    speed: float
    positions: Floats
    Q: Floats
    P: Floats
    action_rate: float
    notes: tuple[str, ...] = ()

    @property
    def density(self) -> Floats:
        return self.Q * (1 + self.P)

    def to_frame(self) -> pandas.DataFrame:
        """A row for each position."""
        return data_frame(
            [("position", self.positions), ("Q", self.Q), ("P", self.P), ("density", self.density)]
        )

    def __repr__(self) -> str:
        return "\n".join(
            [f"Front of speed {self.speed:g} with F = {self.action_rate:.6g}", *self.notes]
        )


def _long_table(times: Floats, name: str, labels: Floats, **tables: Floats) -> pandas.DataFrame:
    index = [("time", np.repeat(times, len(labels))), (name, np.tile(labels, len(times)))]
    return data_frame([*index, *((key, table.ravel()) for key, table in tables.items())])


def _positive(value: object, name: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1e100:
        raise ModelError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def degree_classes(degrees: Any, weights: ArrayLike | None = None) -> tuple[Floats, Floats]:
    """The distinct positive degrees, and the share of all nodes that has each."""
    if hasattr(degrees, "is_directed"):
        if degrees.is_directed() or weights is not None:
            raise ModelError("A graph must be undirected, and takes no weights.")
        degrees = [degree for _, degree in degrees.degree()]
    if hasattr(degrees, "columns") and np.ndim(degrees) > 1:
        raise ModelError('degrees must be one column of the table, as in table["degree"].')
    degrees, weights = (
        list(each) if isinstance(each, KeysView | ValuesView) else each
        for each in (degrees, weights)
    )
    try:
        k = np.array(degrees, float, ndmin=1)
        g = np.ones_like(k) if weights is None else np.array(weights, float, ndmin=1)
    except (TypeError, ValueError):
        raise ModelError(
            "degrees and weights must be lists of numbers, or degrees a networkx graph."
        ) from None
    if k.ndim != 1 or k.shape != g.shape:
        raise ModelError("degrees and weights must be flat lists of the same length.")
    if (
        not ((k >= 0) & (g >= 0) & np.isfinite(k + g)).all()
        or not (is_linked := (k > 0) & (g > 0)).any()
    ):
        raise ModelError(
            "Degrees and weights must be finite and not negative, and some node needs a link."
        )
    distinct, classes = np.unique(k[is_linked], return_inverse=True)
    return distinct, np.bincount(classes, g[is_linked]) / g.sum()


def network_path(
    degrees: Any, weights: ArrayLike | None = None, *, R0: float, nodes: float
) -> NetworkPath:
    """The optimal path to extinction of SIS on an annealed network.

    Parameters
    ----------
    degrees, weights
        Degrees with weights, which need not sum to 1. Without weights, a degree sequence or a
        networkx graph, of which only the degrees are used.
    R0
        β<k²>/<k>, where β is the infection rate per link and recovery has rate 1.
    nodes
        The number of nodes, which multiplies the action.
    """
    k, shares = degree_classes(degrees, weights)
    R0, nodes = _positive(R0, "R0"), _positive(nodes, "nodes")
    if R0 <= 1:
        raise SolverError("For R0 ≤ 1 the infection is not endemic, so its extinction is not rare.")
    times, infected, momenta, actions, error = networks.extinction_path(k, shares, R0)
    notes = barrier_notes(nodes * actions[-1])
    hubs = nodes * np.cumsum(shares[::-1]) < 1
    if (k**3 * shares)[::-1][hubs].sum() > 0.2 * (k**3 @ shares):
        notes += (
            "Degrees so high that hardly one node has them carry weight, so this is unreliable.",
        )
    return NetworkPath(k, shares, times, infected, momenta, nodes * actions, nodes * error, notes)


def spatial_path(
    model: Model,
    *,
    length: float,
    boundary: str,
    diffusivity: float = 1,
    varying: Mapping[str, Callable[[Floats], Floats]] | None = None,
) -> SpatialPath:
    """The optimal path to extinction of one species that also diffuses.

    Parameters
    ----------
    model
        The reactions on one site, of length 1. Its starting count picks the established profile.
    boundary
        "absorbing", "periodic" or "reflecting".
    varying
        For each parameter that varies in space, a function from an array of positions between 0
        and `length` to its values.
    """
    network = network_of(model)
    if boundary not in _BOUNDARIES:
        raise ModelError(f"The boundary must be one of {', '.join(_BOUNDARIES)}, not {boundary!r}.")
    if len(model.species) > 1 or TIME in network.used_by_rates or network.noises:
        raise SolverError("A path in space needs one species, and rates that are constant in time.")
    sizes = network.needed_by(number for each in network.reactions for number in each.numbers)
    for name, function in (varying or {}).items():
        if name not in model.parameters or name in sizes or not callable(function):
            raise ModelError(
                f"varying must map parameters of the rates to functions of x; {name!r} does not."
            )
    habitat = Habitat(
        model,
        _positive(length, "length"),
        boundary,
        _positive(diffusivity, "diffusivity"),
        dict(varying or {}),
    )
    modes = Modes(habitat, 1)
    empty, start = (modes.rates(0 * modes.x + count)[0] for count in (0, *model.start.values()))
    if not (start >= 0).all():
        raise ModelError(
            "A rate is negative or not a number at the starting count, somewhere in the habitat."
        )
    if empty.any():
        raise SolverError(
            "Reactions happen on empty sites, so the population cannot die out for good."
        )
    found = space.extinction_path(habitat)
    notes = barrier_notes(found.actions[-1]) + found.notes
    if found.error > 1e-3 * found.actions[-1]:
        notes += (f"The action is good to only {100 * found.error / found.actions[-1]:.1g}%.",)
    return SpatialPath(*found._replace(notes=notes))


def front_path(speed: float) -> FrontPath:
    """The optimal front of A ⇌ 2A with a random walk, in units where the usual speed is 2."""
    if not isinstance(speed, Real) or not math.isfinite(speed):
        raise ModelError(f"The speed must be a finite number, not {speed!r}.")
    notes = {
        1: ("From the speed 2 up, F = 0: a few individuals far ahead suffice, so WKB is silent.",),
        -1: ("Up to the speed -2, P = -1 everywhere, and F = -c.",),
    }.get(int(np.sign(speed)) * (abs(speed) >= 2), ())
    return FrontPath(float(speed), *fronts.optimal_front(float(speed)), notes)
