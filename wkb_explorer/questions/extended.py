"""The results of `network_path`, `spatial_path` and `front_path`. Pickles name this module."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..notes import Note
from .results import HasAction, Result, data_frame

if TYPE_CHECKING:
    import pandas


class _Summarised(Result, ABC):
    """A result that prints as one line, and then its notes."""

    notes: tuple[Note, ...]

    @abstractmethod
    def _summary(self) -> str:
        """The first line of the result's text."""

    def __repr__(self) -> str:
        return "\n".join([self._summary(), *self.notes])


@dataclass(frozen=True, eq=False, repr=False)
class NetworkPath(HasAction, _Summarised):
    """The most likely extinction of an infection on an annealed network, from `network_path`.

    Attributes
    ----------
    degrees, shares
        The degree classes that can be infected, and the share of all nodes in each.
    times, infected, momenta
        The path, as [time, class]. `infected` is the share of a class. Recovery has rate 1.
    action
        The whole exponent of the mean time, nodes · Σ shares ∫ momenta d(infected).
    actions, action_error
        The action gathered up to each time, and the numerical error of `action`.
    notes
        Sentences on its validity.

    Examples
    --------
    In the endemic state, half of the hubs are infected, and a tenth of the other nodes.

    >>> path = wkb.network_path([5, 50], [0.9, 0.1], R0=2, nodes=1000)
    >>> path.infected[0].round(2).tolist(), path.infected[-1].round(2).tolist()
    ([0.1, 0.54], [0.0, 0.0])
    """

    degrees: Floats
    shares: Floats
    times: Floats
    infected: Floats
    momenta: Floats
    actions: Floats
    action_error: float
    notes: tuple[Note, ...] = ()

    def to_frame(self) -> pandas.DataFrame:
        """A row for each time and class."""
        return _long_table(
            self.times, "degree", self.degrees, infected=self.infected, momentum=self.momenta
        )

    def _summary(self) -> str:
        return f"Network path with action {self.action:.5g} ± {self.action_error:.1g}"


@dataclass(frozen=True, eq=False, repr=False)
class SpatialPath(HasAction, _Summarised):
    """The most likely extinction of a population in one dimension, from `spatial_path`.

    Attributes
    ----------
    scenario
        "A": a profile fades away. "uniform": the whole habitat declines together. "nucleation":
        a critical nucleus forms.
    times, positions, counts, momenta
        The path, as [time, position]. The climb ends at time zero; later times are the descent
        from a saddle. Counts are per unit of length.
    action
        The whole exponent of the mean time, ∫∫ momenta d(counts) dx, for a lattice spacing of 1.
    actions, action_error
        The action gathered up to each time, and the numerical error of `action`.
    nucleus
        The unstable steady profile, if there is an Allee effect. Else None.
    notes
        Sentences on its validity.

    Examples
    --------
    >>> model = wkb.models.branching_annihilation(N=100)
    >>> path = wkb.spatial_path(model, length=10, boundary="absorbing")
    >>> path.scenario, path.counts.shape, path.nucleus
    ('A', (100, 121), None)
    """

    scenario: str
    times: Floats
    positions: Floats
    counts: Floats
    momenta: Floats
    actions: Floats
    action_error: float
    nucleus: Floats | None
    notes: tuple[Note, ...] = ()

    def to_frame(self) -> pandas.DataFrame:
        """A row for each time and position."""
        return _long_table(
            self.times, "position", self.positions, count=self.counts, momentum=self.momenta
        )

    def _summary(self) -> str:
        action = f"{self.action:.5g} ± {self.action_error:.1g}"
        return f"Spatial path with action {action} (scenario: {self.scenario})"


@dataclass(frozen=True, eq=False, repr=False)
class FrontPath(_Summarised):
    """The most likely front of a given speed, from `front_path`.

    Attributes
    ----------
    speed
        c, in units where the deterministic front has the speed 2.
    positions, Q, P
        The profiles in the moving frame. The density is Q(1 + P), and the momentum ln(1 + P).
    action_rate
        F(c) = ∫ (Q - Q²) P² dξ: keeping this speed for a time T has the probability exp(-N T F).
    notes
        Sentences on its validity.

    Examples
    --------
    >>> front = wkb.front_path(1.5)
    >>> f"{front.action_rate:.3g}", list(front.to_frame())
    ('0.00277', ['position', 'Q', 'P', 'density'])
    """

    speed: float
    positions: Floats
    Q: Floats
    P: Floats
    action_rate: float
    notes: tuple[Note, ...] = ()

    @property
    def density(self) -> Floats:
        """The count over its carrying capacity, q = Q (1 + P)."""
        return self.Q * (1 + self.P)

    def to_frame(self) -> pandas.DataFrame:
        """A row for each position."""
        return data_frame(
            [("position", self.positions), ("Q", self.Q), ("P", self.P), ("density", self.density)]
        )

    def _summary(self) -> str:
        return f"Front of speed {self.speed:g} with F = {self.action_rate:.6g}"


def _long_table(times: Floats, name: str, labels: Floats, **tables: Floats) -> pandas.DataFrame:
    index = [("time", np.repeat(times, len(labels))), (name, np.tile(labels, len(times)))]
    return data_frame([*index, *((key, table.ravel()) for key, table in tables.items())])
