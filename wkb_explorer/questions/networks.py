"""The optimal path to extinction of an infection on a network."""

from collections.abc import KeysView, ValuesView
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..asymptotics.extended.networks import extinction_path
from ..asymptotics.validity import barrier_notes
from ..errors import ModelError, SolverError
from ..notes import warning
from .arguments import positive_number
from .extended import NetworkPath

_LARGEST_HUB_SHARE = 0.2  # of <k³>, which sets the action near R0 = 1 (empirical)


def degree_classes(degrees: Any, weights: ArrayLike | None = None) -> tuple[Floats, Floats]:
    """The distinct positive degrees, and the share of all nodes that has each."""
    if hasattr(degrees, "is_directed"):
        if degrees.is_directed() or weights is not None:
            raise ModelError("A graph must be undirected, and takes no weights.", code="argument")
        degrees = [degree for _, degree in degrees.degree()]
    if hasattr(degrees, "columns") and np.ndim(degrees) > 1:
        raise ModelError(
            'degrees must be one column of the table, as in table["degree"].', code="argument"
        )
    degrees, weights = (
        list(each) if isinstance(each, KeysView | ValuesView) else each
        for each in (degrees, weights)
    )
    try:
        k = np.array(degrees, float, ndmin=1)
        g = np.ones_like(k) if weights is None else np.array(weights, float, ndmin=1)
    except (TypeError, ValueError):
        raise ModelError(
            "degrees and weights must be lists of numbers, or degrees a networkx graph.",
            code="argument",
        ) from None
    if k.ndim != 1 or k.shape != g.shape:
        raise ModelError(
            "degrees and weights must be flat lists of the same length.", code="argument"
        )
    if (
        not ((k >= 0) & (g >= 0) & np.isfinite(k + g)).all()
        or not (is_linked := (k > 0) & (g > 0)).any()
    ):
        raise ModelError(
            "Degrees and weights must be finite and not negative, and some node needs a link.",
            code="argument",
        )
    distinct, classes = np.unique(k[is_linked], return_inverse=True)
    return distinct, np.bincount(classes, g[is_linked]) / g.sum()


def network_path(
    degrees: Any, weights: ArrayLike | None = None, *, R0: float, nodes: float
) -> NetworkPath:
    """The optimal path to extinction of SIS on an annealed network.

    A share g of the nodes has the degree k, and a share y of those is infected. With recovery at
    rate 1, the path is the zero-energy instanton of

        H = Σ g [βk Θ (1 - y)(exp p - 1) + y (exp(-p) - 1)],    Θ = Σ k g y / <k>,

    from the endemic state to extinction. The mean time grows as exp(nodes · S), with
    S = Σ g ∫ p dy. This is the WKB limit of a master equation for the degree classes:
    Review, eqs. (152)-(154).

    Parameters
    ----------
    degrees, weights
        Degrees with weights, which need not sum to 1. Without weights, a degree sequence or a
        networkx graph, of which only the degrees are used.
    R0
        β<k²>/<k>, where β is the infection rate per link.
    nodes
        The number of nodes, which multiplies the action. Nodes without links count too.

    Returns
    -------
    NetworkPath
        The path of each degree class. Its `action` is nodes · S, with no prefactor.

    Raises
    ------
    ModelError
        If a degree or a weight is negative or not finite, if no node has a link, if the graph is
        directed, or if `R0` or `nodes` is not a positive number.
    SolverError
        If R0 ≤ 1, or if the path does not converge.

    Examples
    --------
    Equal degrees give S = ln R0 + 1/R0 - 1. Hubs make extinction far easier at the same R0.

    >>> round(wkb.network_path([10], R0=2, nodes=1000).action)
    193
    >>> round(wkb.network_path([5, 50], [0.9, 0.1], R0=2, nodes=1000).action)
    29
    """
    k, shares = degree_classes(degrees, weights)
    R0, nodes = positive_number(R0, "R0"), positive_number(nodes, "nodes")
    if R0 <= 1:
        raise SolverError(
            "For R0 ≤ 1 the infection is not endemic, so its extinction is not rare.",
            code="not-rare",
        )
    times, infected, momenta, actions, error = extinction_path(k, shares, R0)
    notes = barrier_notes(nodes * actions[-1])
    hubs = nodes * np.cumsum(shares[::-1]) < 1
    if (k**3 * shares)[::-1][hubs].sum() > _LARGEST_HUB_SHARE * (k**3 @ shares):
        text = "Degrees so high that hardly one node has them carry weight, so this is unreliable."
        notes += (warning("rare-hubs", text),)
    return NetworkPath(k, shares, times, infected, momenta, nodes * actions, nodes * error, notes)
