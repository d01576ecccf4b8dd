"""The Hamiltonian of a habitat, for the amplitudes of its Fourier modes."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..hamiltonian import Derivatives
from .habitat import Modes

_SMALLEST_Z = 1e-5  # terms in 1/z cancel, and lose their digits below this


@dataclass(frozen=True)
class HabitatHamiltonian:
    """Reactions and a random walk, in the Cole-Hopf variables Q = q exp(-p) and P = exp(p) - 1.

        H = ∫ [H₀(Q, P) - D Q′P′] dx,    H₀ = Σ w(Q z) (<z^jump> - 1),    z = 1 + P

    w are the rates on a site and D is the diffusivity. The coordinates and momenta are the
    amplitudes of Q and P, which are canonical since the modes are orthonormal.

    In q and p the density is H₀ - D q′p′ + D q p′². Its Hamilton's equations generalise, to any
    jumps, Review, eqs. (162) and (163).
    """

    modes: Modes

    def derivatives(self, x: Floats, p: Floats, t: Floats | float = 0.0) -> Derivatives:
        """H and its derivatives, for amplitudes given as [point, mode]."""
        shapes = self.modes.shapes
        return _integrated(self.modes, x, p, self.on_site(x @ shapes, p @ shapes))

    def on_site(self, Q: Floats, P: Floats) -> Derivatives:
        """H₀ and its derivatives at each position. Near z = 0 they are extrapolated in P."""
        is_tiny = np.abs(1 + P) < _SMALLEST_Z
        shift = np.where(is_tiny, 1 + P - _SMALLEST_Z, 0.0)
        P = np.where(is_tiny, _SMALLEST_Z - 1, P)
        z = 1 + P
        w, w1, w2 = self.modes.rates(Q * z)
        g, g1, g2 = self.modes.habitat.generating.in_z(P)
        a, b, c = (w1 * g).sum(axis=0), (w2 * g).sum(axis=0), (w1 * g1).sum(axis=0)
        h_p = a * Q + (w * g1).sum(axis=0)
        h_pq, h_pp = b * Q * z + a + c * z, b * Q**2 + 2 * c * Q + (w * g2).sum(axis=0)
        h = (w * g).sum(axis=0) + h_p * shift
        return Derivatives(h, a * z + h_pq * shift, h_p + h_pp * shift, b * z**2, h_pq, h_pp)


@dataclass(frozen=True)
class BlendedHamiltonian:
    """A habitat's Hamiltonian, mixed with that of the same drift f under additive noise.

        H = ∫ [share · H₀ + (1 - share) (P f(Q) + noise · P²) - D Q′P′] dx

    H₀ is that of `HabitatHamiltonian`. Every share has the same steady profiles at P = 0.
    """

    modes: Modes
    noise: float
    share: float

    def derivatives(self, x: Floats, p: Floats, t: Floats | float = 0.0) -> Derivatives:
        """H and its derivatives, for amplitudes given as [point, mode]."""
        modes, noise, share = self.modes, self.noise, self.share
        Q, P = x @ modes.shapes, p @ modes.shapes
        f, f_q, f_qq = np.tensordot(modes.habitat.generating.means, modes.rates(Q), (0, 1))
        additive = P * (f + noise * P), P * f_q, f + 2 * noise * P, P * f_qq, f_q, 2 * noise
        pairs = zip(HabitatHamiltonian(modes).on_site(Q, P), additive, strict=True)
        blend = Derivatives(*(share * true + (1 - share) * simple for true, simple in pairs))
        return _integrated(modes, x, p, blend)


def _integrated(modes: Modes, x: Floats, p: Floats, on_site: Derivatives) -> Derivatives:
    """∫ H₀ dx - Σ D k² x p and its derivatives in the amplitudes, from those of H₀."""
    return Derivatives(
        H=modes.weight * on_site.H.sum(axis=1) - (x * p) @ modes.damping,
        H_x=modes.project(on_site.H_x) - modes.damping * p,
        H_p=modes.project(on_site.H_p) - modes.damping * x,
        H_xx=modes.matrix(on_site.H_xx),
        H_px=modes.matrix(on_site.H_px) - np.diag(modes.damping),
        H_pp=modes.matrix(on_site.H_pp),
    )
