"""What a path solver needs to know about a Hamiltonian."""

from typing import NamedTuple, Protocol

from ..arrays import Floats


class Derivatives(NamedTuple):
    """H and its derivatives, with the point first. H_px[point, i, j] is ∂²H/∂p_i ∂x_j."""

    H: Floats
    H_x: Floats
    H_p: Floats
    H_xx: Floats
    H_px: Floats
    H_pp: Floats


class Hamiltonian(Protocol):
    """H(x, p, t), whose paths obey dx/dt = H_p and dp/dt = -H_x.

    The minimum action method also needs H to be strictly convex in p, and zero at p = 0. Where H
    is not defined, it is not finite. That method works in ln x, so its coordinates must be
    positive; `minimum_action.any_hamiltonian` shifts them where they are not.
    """

    def derivatives(self, x: Floats, p: Floats, t: Floats | float = 0.0) -> Derivatives:
        """H, H_x, H_p, H_xx, H_px and H_pp, for x and p given as [point, coordinate]."""


class LegendreTransform(NamedTuple):
    """At each point, the momentum p at which H_p = v, and L = p·v - H and H there.

    A Hamiltonian that can find these faster than through its `derivatives` may offer a method
    `legendre_transform(x, v, guess, t)`, as `ReactionHamiltonian` does.
    """

    p: Floats
    L: Floats
    H: Floats
