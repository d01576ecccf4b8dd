"""The optimal path of an invasion front that moves at an unusual speed."""

import math
from numbers import Real

from ..asymptotics.extended.fronts import optimal_front
from ..errors import ModelError
from ..notes import Note, description, warning
from .extended import FrontPath


def front_path(speed: float) -> FrontPath:
    """The optimal front of A ⇌ 2A with a random walk, in units where the usual speed is 2.

    In the frame ξ = x - ct, the fields Q = q exp(-p) and P = exp(p) - 1 obey

        Q″ + c Q′ + (Q - Q²)(1 + 2P) = 0,    P″ - c P′ + (1 - 2Q)(P + P²) = 0.

    With N individuals in a diffusion length, the front keeps the speed c for a long time T with
    the probability exp(-N T F), where F(c) = ∫ (Q - Q²) P² dξ. Review, eqs. (166)-(169).

    Parameters
    ----------
    speed
        c, which is negative for a front that retreats.

    Returns
    -------
    FrontPath
        The profiles, and F(c) as `action_rate`. From c = 2 up, F = 0.

    Raises
    ------
    ModelError
        If the speed is not a finite number.
    SolverError
        If it is below 2 by less than 2.5·10⁻⁵, where F is near the end of the range of floats.

    Examples
    --------
    A front that stands still costs exactly 1/3.

    >>> round(wkb.front_path(0).action_rate, 5)
    0.33333
    """
    if not isinstance(speed, Real) or not math.isfinite(speed):
        raise ModelError(f"The speed must be a finite number, not {speed!r}.", code="argument")
    return FrontPath(float(speed), *optimal_front(float(speed)), _speed_notes(float(speed)))


def _speed_notes(speed: float) -> tuple[Note, ...]:
    if speed >= 2:
        text = "From the speed 2 up, F = 0: a few individuals far ahead suffice, so WKB is silent."
        return (warning("fast-front", text),)
    if speed <= -2:
        text = "Up to the speed -2, P = -1 everywhere, and F = -c."
        return (description("retreating-front", text),)
    return ()
