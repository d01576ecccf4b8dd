"""A path as continuous polynomials of degree 4 in u = ln x, on elements of unequal duration."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ...arrays import Flags, Floats

DEGREE = 4
_GRADING = 0.8  # an element may be this much longer than its neighbour, as a share (empirical)
_GRADED_STEPS = 60  # at that growth they span 10¹⁵, which is all that floats resolve
FEWEST_ELEMENTS = 6  # of a path that is laid out afresh (empirical)
_NODES = np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])  # Lobatto's
_GAUSS, _GAUSS_WEIGHTS = legendre.leggauss(6)
_SERIES = np.linalg.inv(legendre.legvander(_NODES, DEGREE))

# The five shape functions, and a sixth of degree 5 that only measures the error, at Gauss points.
_WITH_BUBBLE = np.column_stack([np.vstack([_SERIES, np.zeros(5)]), [0, 0, 0, 1, 0, -1]])
SHAPES = np.ascontiguousarray(legendre.legval(_GAUSS, _WITH_BUBBLE).T)
SHAPE_SLOPES = np.ascontiguousarray(2 * legendre.legval(_GAUSS, legendre.legder(_WITH_BUBBLE)).T)
WEIGHTS = _GAUSS_WEIGHTS / 2

# Velocities have degree 3, and whatever the momenta hold beyond that is ripple.
_CUBICS = legendre.legvander(_GAUSS, DEGREE - 1)
SMOOTHING = _CUBICS * (2 * np.arange(DEGREE) + 1) @ (_CUBICS.T * WEIGHTS)


def node_times(durations: Floats) -> Floats:
    """The times of the Gauss-Lobatto nodes of elements with these durations, from zero."""
    starts = np.cumsum(durations) - durations
    inner = starts[:, None] + durations[:, None] * (_NODES[:-1] + 1) / 2
    return np.append(inner, durations.sum())


@dataclass(frozen=True, eq=False)
class Mesh:
    """`u` is given at the nodes, and the momenta `p` at the Gauss points, as [point, species]."""

    durations: Floats
    u: Floats
    p: Floats

    @classmethod
    def through(cls, curve: Callable[[Floats], Floats], durations: Floats) -> "Mesh":
        """The path that agrees with u = curve(times) at the nodes."""
        return cls.at_nodes(curve(node_times(durations)), durations)

    @classmethod
    def at_nodes(cls, u: Floats, durations: Floats) -> "Mesh":
        """The path with these nodal values, and zero as the guess of its momenta."""
        return cls(durations, u, np.zeros((len(WEIGHTS) * len(durations), u.shape[1])))

    @cached_property
    def edges(self) -> Floats:
        return np.append(0.0, np.cumsum(self.durations))

    @property
    def duration(self) -> float:
        return float(self.edges[-1])

    @cached_property
    def by_element(self) -> Floats:
        """u as [element, node, species]."""
        return self.u[DEGREE * np.arange(len(self.durations))[:, None] + np.arange(DEGREE + 1)]

    @cached_property
    def gauss_times(self) -> Floats:
        return (self.edges[:-1, None] + self.durations[:, None] * (_GAUSS + 1) / 2).ravel()

    def with_momenta(self, p: Floats) -> "Mesh":
        """The same path. It keeps the times that have been worked out."""
        mesh = Mesh(self.durations, self.u, p)
        vars(mesh).update(vars(self), p=p)
        return mesh

    def at_gauss_points(self) -> tuple[Floats, Floats]:
        """x and dx/dt."""
        x = np.exp(SHAPES[:, :-1] @ self.by_element)
        v = x * (SHAPE_SLOPES[:, :-1] @ self.by_element) / self.durations[:, None, None]
        return x.reshape(self.p.shape), v.reshape(self.p.shape)

    def u_at(self, times: Floats) -> Floats:
        """u as [time, species]."""
        element = np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.durations) - 1)
        position = 2 * (times - self.edges[element]) / self.durations[element] - 1
        shapes = legendre.legvander(position, DEGREE) @ _SERIES
        return np.einsum("tn,tns->ts", shapes, self.by_element[element])

    def refined(self, factors: Floats) -> "Mesh":
        """The same path, with each element's duration divided by about its factor."""
        sizes, edges = self.durations / factors, self.edges
        # Away from a short element, durations grow geometrically.
        least = np.minimum(np.append(sizes, np.inf), np.append(np.inf, sizes))
        for order in (range(1, len(edges)), range(len(edges) - 2, -1, -1)):
            for edge in order:
                known = edge - order.step
                reach = least[known] + _GRADING * self.durations[min(edge, known)]
                least[edge] = min(least[edge], reach)
        offsets = np.outer(least, np.cumsum((1 + _GRADING) ** np.arange(_GRADED_STEPS)))
        after = (edges[:-1, None] + offsets[:-1])[offsets[:-1] < self.durations[:, None] / 2]
        before = (edges[1:, None] - offsets[1:])[offsets[1:] < self.durations[:, None] / 2]
        points = np.unique(np.concatenate([edges, after, before]))
        middles = (points[1:] + points[:-1]) / 2
        own = (np.searchsorted(edges, middles) - 1).clip(0, len(sizes) - 1)
        graded = np.minimum(
            least[own] + _GRADING * (middles - edges[own]),
            least[own + 1] + _GRADING * (edges[own + 1] - middles),
        )
        counts = np.append(0.0, np.cumsum(np.diff(points) / np.minimum(sizes[own], graded)))
        marks = np.linspace(0, counts[-1], max(FEWEST_ELEMENTS, int(np.ceil(counts[-1]))) + 1)
        return self._with_edges(np.unique(np.interp(marks, counts, points)))

    def split(self, is_chosen: Flags) -> "Mesh":
        """The same path, with the chosen elements halved."""
        return self._with_edges(
            np.union1d(self.edges, (self.edges[:-1] + self.durations / 2)[is_chosen])
        )

    def _with_edges(self, edges: Floats) -> "Mesh":
        mesh = Mesh.through(self.u_at, np.diff(edges))
        mesh.u[[0, -1]] = self.u[[0, -1]]
        p = [np.interp(mesh.gauss_times, self.gauss_times, column) for column in self.p.T]
        return Mesh(mesh.durations, mesh.u, np.column_stack(p))

    def cut(self, time: float) -> "Mesh":
        """The path up to a time."""
        edges = np.append(self.edges[self.edges < time][:-1], time)
        if len(edges) <= FEWEST_ELEMENTS:
            edges = np.linspace(0, time, FEWEST_ELEMENTS + 1)
        return Mesh.through(self.u_at, np.diff(edges))

    def since(self, edge: int) -> "Mesh":
        """The path from an element edge on."""
        return Mesh(self.durations[edge:], self.u[DEGREE * edge :], self.p[len(WEIGHTS) * edge :])

    def until(self, edge: int) -> "Mesh":
        """The path up to an element edge."""
        return Mesh(
            self.durations[:edge], self.u[: DEGREE * edge + 1], self.p[: len(WEIGHTS) * edge]
        )

    def then(self, later: "Mesh") -> "Mesh":
        """This path, and then a later one."""
        u = np.vstack([self.u[:-1], later.u])
        return Mesh(np.append(self.durations, later.durations), u, np.vstack([self.p, later.p]))

    def waiting(self, end: int, duration: float, elements: int = 3) -> "Mesh":
        """A piece that stays at the first (0) or the last (-1) point."""
        u = np.tile(self.u[end], (DEGREE * elements + 1, 1))
        p = np.tile(self.p[end], (len(WEIGHTS) * elements, 1))
        return Mesh(np.full(elements, duration / elements), u, p)
