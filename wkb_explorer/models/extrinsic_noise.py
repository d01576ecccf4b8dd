"""A gene switch with extrinsic noise, Gaussian or not (section VI.C of the review)."""

from numpy.typing import ArrayLike
from scipy.stats import nbinom

from ..arrays import Floats
from ..reactions.population_model import Model
from .templates import chosen, from_template

_GENE = """
0 -> n ; N*(0.1 + 0.9*n^4/(n^4 + (0.47*N)^4))
n -> 0 @ max(0, xi)
N = 100; sigma = 0.25; tc = 1; start = 0.1; n = start*N
"""
_GAUSSIAN = _GENE + "xi = 1; xi ~ noise(sigma^2, tc)"
# The master equation needs whole numbers: forty coins that flip have nearly Gaussian noise.
_COINS = (
    _GENE
    + "tails <-> heads @ 0.5/tc, 0.5/tc; heads = 20; tails = 20\n"
    + "xi := 1 + sigma*(heads - tails)/sqrt(40)"
)
_AUXILIARY = "k -> 0 @ 1/tc; K = 40; beta = K*sigma^2 - 1; k = K\n"
_BURSTS = _GENE + _AUXILIARY + "0 -> geometric(beta) k @ K/(beta*tc); xi := k/K"
_CIRCUIT = (
    _AUXILIARY + "0 -> m @ K/beta; m -> 0 @ 100; m -> m + k @ 100*beta; m = 0; tc = 1; sigma = 0.3"
)
_NOISES = {"gaussian": _GAUSSIAN, "binomial": _COINS, "negative_binomial": _BURSTS}


def noisy_gene(
    sigma: float = 0.25,
    tc: float = 1,
    N: float = 100,
    start: float = 0.1,
    *,
    noise: str = "gaussian",
) -> Model:
    """`self_regulating_gene` with extrinsic noise ξ(t) on the decay rate of its protein.

        ∅ → n   at rate N (0.1 + 0.9 n⁴/(n⁴ + (0.47 N)⁴))
        n → ∅   at rate max(0, ξ) n

    ξ has the mean 1, the variance σ² and the correlation time t_c.

    Parameters
    ----------
    sigma, tc
        σ and t_c.
    N
        About the number of proteins in the on state.
    start
        The starting count over N. The gene is off near 0.1 and on near 0.95.
    noise
        "gaussian" is Ornstein-Uhlenbeck noise: Review, eq. (87).
        "binomial" counts the heads among 40 coins that flip. It is nearly Gaussian, and has a
        master equation that can be solved exactly.
        "negative_binomial" is ξ = k/40, for the protein k of `auxiliary_circuit` with its mRNA
        replaced by geometric bursts. It needs σ² > 1/40.

    Returns
    -------
    Model
        With the species n, and those that make the noise.

    Raises
    ------
    ModelError
        If `noise` is none of the three.

    Examples
    --------
    >>> dict(wkb.models.noisy_gene(noise="negative_binomial").start)
    {'n': 10, 'k': 40}
    """
    return from_template(chosen("noise", noise, _NOISES), tc=tc, sigma=sigma, N=N, start=start)


def auxiliary_circuit(sigma: float = 0.3) -> Model:
    """An mRNA m and a protein k, whose count makes the noise ξ = k/K with variance σ².

        ∅ → m       at rate α          m → ∅   at rate ω m
        m → m + k   at rate ω β m      k → ∅   at rate k

    Here K = 40, ω = 100, β = Kσ² - 1 and α = K/β, and time is in correlation times.
    Its master equation is Review, eq. (88).

    Parameters
    ----------
    sigma
        σ. It needs σ² > 1/40.

    Returns
    -------
    Model
        With the species k and m.

    Examples
    --------
    >>> round(auxiliary_circuit(sigma=0.25).parameters["beta"], 3)
    1.5
    """
    return from_template(_CIRCUIT, sigma=sigma)


def auxiliary_distribution(k: ArrayLike, alpha: float, beta: float) -> Floats:
    """The stationary distribution of the protein in `auxiliary_circuit`, for ω ≫ 1.

        P_k = Γ(α + k)/(Γ(k + 1) Γ(α)) (β/(1 + β))^k (1 + β)^(-α)

    It is negative binomial, with mean αβ and variance αβ(1 + β). Review, eq. (89).

    Parameters
    ----------
    k
        Numbers of proteins.
    alpha, beta
        The number of bursts in a protein's lifetime, and their mean size.

    Returns
    -------
    ndarray
        P_k.

    Examples
    --------
    >>> k = np.arange(400)
    >>> round(float(k @ auxiliary_distribution(k, alpha=20, beta=2)), 6)
    40.0
    """
    return nbinom.pmf(k, alpha, 1 / (1 + beta))
