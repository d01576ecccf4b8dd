"""What a path for nearby parameters starts from, as plain data that can be pickled."""

from collections.abc import Mapping
from typing import Any, TypeGuard

from ...reactions.reduction import System
from .mesh import Mesh
from .minimiser import Solution

WarmStart = Mapping[str, Any]  # holds only strings, numbers, tuples and arrays


def _identity(kind: str, system: System) -> dict[str, Any]:
    _, target, avoid = system.source
    return {"kind": kind, "species": tuple(system.counts), "target": target, "avoid": avoid or ""}


def warm_start_of(kind: str, solution: Solution, **more: Any) -> dict[str, Any]:
    """The solution's mesh, the problem that it belongs to, and the entries in `more`."""
    mesh = solution.mesh
    arrays = {"durations": mesh.durations.copy(), "u": mesh.u.copy(), "p": mesh.p.copy()}
    return _identity(kind, solution.lagrangian.flow.system) | arrays | more


def fits(warm_start: WarmStart | None, kind: str, system: System) -> TypeGuard[WarmStart]:
    """Whether it is of this kind, and for the same species, target and states to avoid."""
    return warm_start is not None and all(
        warm_start.get(key) == value for key, value in _identity(kind, system).items()
    )


def mesh_of(warm_start: WarmStart) -> Mesh:
    """The path that it holds."""
    return Mesh(warm_start["durations"], warm_start["u"], warm_start["p"])
