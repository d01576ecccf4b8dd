"""A limited supply of vaccine, and the action's linear response to it (review, section VII.A.2)."""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..arrays import Floats
from ..reactions.population_model import Model
from .epidemics import si_with_turnover
from .templates import from_template

_PULSES = "\nS -> 0 @ xi/duty*(t - T*floor(t/T) < duty*T); xi = 0; duty = 1; T = 1"
_STEADY = "\nS -> 0 @ xi; xi = 0"
_PHASES = 100  # the best phase is then found to 1% of the period


def si_with_vaccination(
    xi: float = 0.05,
    T: float = 1,
    duty: float = 1,
    K: float = 20,
    delta: float = 0.5,
    N: float = 1000,
) -> Model:
    """`si_with_turnover`, in which susceptibles are also vaccinated, steadily or in pulses.

        S → ∅   at rate ξ(t) S
        H = H₀ + ξ(t) S (exp(-p_S) - 1)

    H₀ is the Hamiltonian without vaccine. ξ(t) is ξ/duty in the first share `duty` of each period,
    and zero in the rest. The review describes this in section VII.A.2, without equations.

    Parameters
    ----------
    xi
        The mean rate ξ of vaccination, per susceptible.
    T
        The period of the pulses.
    duty
        The length of a pulse over the period. At 1 the rates are constant.
    K, delta, N
        As in `si_with_turnover`.

    Returns
    -------
    Model
        With the species S and I, started at the endemic state without vaccine.

    Examples
    --------
    >>> wkb.models.si_with_vaccination(xi=0.1, T=2, duty=0.25).species
    ('S', 'I')
    """
    text, values = str(si_with_turnover()), {"K": K, "delta": delta, "N": N, "xi": xi}
    if duty < 1:
        return from_template(text + _PULSES, **values, T=T, duty=duty)
    return from_template(text + _STEADY, **values)


def linear_response(susceptible: Floats, momentum: Floats) -> Floats:
    """The action saved by vaccinating at time t, per unit of ξ dt, to first order in ξ.

        χ(t) = S (exp(-p_S) - 1)

    It is the perturbing Hamiltonian of `si_with_vaccination`, along the unperturbed instanton.

    Parameters
    ----------
    susceptible, momentum
        S and p_S along the optimal path of `si_with_turnover`.

    Returns
    -------
    ndarray
        χ at the same times. It is zero where the momentum is nan.

    Examples
    --------
    >>> linear_response(np.array([500.0, 800.0]), np.array([np.nan, -0.01])).round(2).tolist()
    [0.0, 8.04]
    """
    return np.nan_to_num(susceptible * np.expm1(-momentum))


def pulse_savings(times: Floats, response: Floats, T: float, duty: float) -> tuple[Floats, Floats]:
    """The action saved by periodic pulses of vaccine, for each timing of the pulses.

        -ΔS(t₀)/ξ = (1/duty) Σ_j ∫ χ(t) dt,   from t₀ + jT to t₀ + (j + duty) T

    The instanton takes the timing that saves most. This generalises Review, eq. (70).

    Parameters
    ----------
    times, response
        χ(t), from `linear_response`.
    T, duty
        As in `si_with_vaccination`.

    Returns
    -------
    starts, savings : ndarray
        Times t₀ across one period at which a pulse begins, and the action then saved per unit of ξ.

    Examples
    --------
    Short pulses make twice as much as steady vaccination of a response that swings in step.

    >>> times = np.linspace(0, 1, 1001)
    >>> response = 1 - np.cos(2 * np.pi * times)
    >>> [round(float(pulse_savings(times, response, 1, duty)[1].max()), 2) for duty in (1, 0.02)]
    [1.0, 2.0]
    """
    gathered = cumulative_trapezoid(response, times, initial=0)
    pulses = np.arange(math.ceil(np.ptp(times) / T) + 2)
    starts = times[0] - T + T * (np.linspace(0, 1, _PHASES, endpoint=False)[:, None] + pulses)
    gains = np.interp(starts + duty * T, times, gathered) - np.interp(starts, times, gathered)
    return starts[:, 0], gains.sum(axis=1) / duty
