"""The momentum-space WKB method, for extinction in scenario A with polynomial rates.

The value owes nothing to the real-space solution, so the two check each other.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial, polynomial
from scipy.special import loggamma

from ...answers import Answer, never_sure
from ...arrays import Floats, ln
from ...errors import SolverError
from ...expressions.tree import Call, Expression, Name, Number
from ...notes import Note, warning
from ..validity import barrier_notes
from .domain import Domain
from .escape import Escape
from .quadrature import RunningIntegrals
from .residues import mixing_notes

_MAX_DEGREE = 20  # of a rate; far above that of any reaction in use
_LARGEST_MISS = 0.15  # in a logarithm, beyond which there is a warning (empirical)
_SMALLEST_SHARE = 1e-12  # of the established count, at which the solutions are matched
_FIRST_EDGES = 40  # of the quadrature's panels: about three to a decade
_TOLERANCES = (1e-9, 1e-7)  # for the action and for ln a, on each panel
_ROUNDING = 1e-9  # of the sum of a polynomial's terms, below which its value is zero
_FEW = 3.0  # individuals, at which linear deaths should still be half of all (empirical)


class MomentumSpace:
    """WKB theory for the generating function of a chain.

    With z = exp(θ), a jump's generating function M(θ) and its whole rate W, the generating function
    G = Σ zⁿ P_n obeys ∂G/∂t = Σ (M - 1) W(∂/∂θ) G. That generalises Review, eqs. (1) and (24).
    For G = 1 - (1 - g) exp(-t/τ), where g belongs to the QSD,

        Σ (M - 1) W(d/dθ) g = (1 - g)/τ.

    With φ = 1 - g this generalises Review, eqs. (25) and (26) (corrected).

    Coefficients of the per-capita rates V = W/n are indexed [power, jump].
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.generating = domain, domain.hamiltonian.generating
        low, high = domain.ends
        if domain.targets != [low] or low.position != 0 or high.absorbs:
            raise _does_not_apply("it describes extinction at n = 0, with no other way out")
        self.whole, self.leading, self.correction = (
            self._per_capita(part) for part in ("rate", "leading", "correction")
        )
        if all(repels for _, repels in domain.fixed_points):
            raise _does_not_apply("there is no established population")
        if len(domain.fixed_points) > 1:
            raise _does_not_apply(
                "in scenario B the momentum returns to zero at the threshold, so the count is not "
                "a single-valued function of it"
            )
        self.established = domain.fixed_points[0][0]
        self._refuse_blocked_jumps()
        if not domain.hamiltonian.has_line(self._edges).all():
            raise _does_not_apply("the last few individuals cannot both multiply and die")

    @property
    def _edges(self) -> Floats:
        return self.established * np.geomspace(_SMALLEST_SHARE, 1, _FIRST_EDGES)

    def _per_capita(self, part: str) -> Floats:
        table = np.zeros((_MAX_DEGREE + 1, len(self.generating.jumps)))
        for column, rate in enumerate(self.domain.hamiltonian.merged(part)):
            coefficients = _polynomial(rate).coef
            table[: len(coefficients), column] = coefficients
        if table[0].any():
            raise _does_not_apply("the empty state does not absorb")
        return table[1:]

    def _refuse_blocked_jumps(self) -> None:
        """The equation for g knows nothing of the rule that counts stay above zero."""
        for column, jump in enumerate(self.generating.jumps):
            few = np.arange(1.0, max(-jump.fixed, 1))
            rates = polynomial.polyval(few, self.whole[:, column])
            scale = polynomial.polyval(few, np.abs(self.whole[:, column]))
            if (
                any(burst.sign < 0 for burst in jump.bursts)
                or (abs(rates) > _ROUNDING * scale).any()
            ):
                raise _does_not_apply("a reaction would remove more individuals than there are")

    def momentum(self, n: Floats) -> Floats:
        """θ on the line h(n, θ) = Σ (M - 1) V(n) = 0."""
        return self.generating.momentum(polynomial.polyval(n, self.leading))

    def _slopes(self, n: Floats) -> Floats:
        """dθ/dn, d(ln a)/dn and ∂h/∂θ. Dividing h by θ changes neither of the first two."""
        theta = self.momentum(n)
        g, g_theta, _ = self.generating(theta)

        def at(coefficients: Floats, order: int = 0) -> Floats:
            return polynomial.polyval(n, polynomial.polyder(coefficients, order), tensor=False)

        h_n, h_nn = at(self.leading @ g, 1), at(self.leading @ g, 2)
        h_theta = at(self.leading @ g_theta)
        if not (h_n < 0).all():
            raise _does_not_apply("the count is not a single-valued function of the momentum")
        amplitude = at(self.correction @ g) / h_theta - h_nn / (2 * h_n)
        return np.array([-h_n / h_theta, amplitude, theta * h_theta])

    def _integrands(self, n: Floats) -> Floats:
        theta_n, amplitude, _ = self._slopes(n)
        return np.array([n * theta_n, amplitude])

    def mean_time(self) -> Answer:
        """The mean time to extinction, by matching two solutions for u = dg/dθ.

        In the boundary layer near z = 1, the term in 1/τ is negligible and u = a(θ) exp(∫ n dθ).
        Here h = 0 defines n(θ), and u(0) is the established count.
        This generalises Review, eqs. (29) and (30).

        In the bulk, g is negligible and u is a Laplace integral over τ. With linear deaths its
        saddle point is where n(θ) = 0, and there τ u = √(2π dn/dθ)/|∂h/∂θ|.
        This generalises Review, eqs. (27), (28) and (31) (corrected).

        The quotient τ generalises Review, eqs. (17) and (58). It is multiplied by the chance that
        the start establishes.
        """
        if reason := self.domain.why_uncertain():
            return never_sure(reason)
        edges = self._edges
        integrals = RunningIntegrals(self._integrands, edges, _TOLERANCES)
        action, ln_amplitude = integrals(edges[-1:])[:, 0]
        ln_u = math.log(self.established) - action - ln_amplitude
        dying = [jump.can_go(-1) for jump in self.generating.jumps]
        if self.leading[0, dying].any():
            # n(θ) ends at a finite θ, around which u is a Laplace integral with one saddle point.
            theta_n, _, h_theta = self._slopes(edges[:1])[:, 0]
            ln_inner = float(ln(2 * math.pi / theta_n) / 2 - ln(-h_theta))
            survival = -math.expm1(self.domain.chain.start * self.momentum(edges[:1])[0])
        else:
            ln_inner, survival = self._ln_inner_solution(), 1.0
        ln_time = float(ln_inner - ln_u + ln(survival))
        if not math.isfinite(ln_time):
            raise _does_not_apply("its solution cannot be matched to the last few individuals")
        notes = barrier_notes(action) or mixing_notes(self.domain.chain, self.established, ln_time)
        return Answer(ln_time, notes or self._crossover_notes(ln_time))

    def _crossover_notes(self, ln_time: float) -> tuple[Note, ...]:
        """The matching rests on linear deaths, which may rule only below one individual."""
        dying = [jump.can_go(-1) for jump in self.generating.jumps]
        linear = self.leading[0, dying].sum()
        if not 0 < 2 * linear < polynomial.polyval(_FEW, self.leading[:, dying]).sum():
            return ()
        miss = abs(Escape(self.domain).mean_time().ln - ln_time)
        if not miss > _LARGEST_MISS:
            return ()
        text = (
            "Lone individuals die too seldom for the momentum-space prefactor, whose logarithm is "
            f'off by about {miss:.1f}. Use method="wkb".'
        )
        return (warning("prefactor-error", text),)

    def _ln_inner_solution(self) -> float:
        """ln(τ u) at the smallest count, from the power series of u around z = 0.

        There only linear births and one kind of death, c·Π(n - b) in jumps of k, matter. The series
        is hypergeometric, and Laplace's method sums it.
        """
        jumps = self.generating.jumps
        deaths = [c for c, jump in enumerate(jumps) if jump.fixed < 0 and self.leading[:, c].any()]
        orders = {column: int(np.flatnonzero(self.leading[:, column])[0]) for column in deaths}
        costs = sorted((orders[column] / -jumps[column].fixed, column) for column in deaths)
        column = costs[0][1]
        k, order = -jumps[column].fixed, orders[column]
        births = sum(self.leading[0, c] * jump.listed()[1].sum() for c, jump in enumerate(jumps))
        if not births > 0:
            raise _does_not_apply("a lone individual gives no births at leading order")
        sizes = np.array([-jumps[c].fixed for c in deaths])
        last_few = polynomial.polyval(float(sizes.max()), self.leading[:, deaths]) / births
        is_tied = len(costs) > 1 and costs[1][0] == costs[0][0]
        is_cheapest = deaths[np.argmax(ln(last_few) / sizes)] == column
        if is_tied or not is_cheapest or self.correction[: order - 1, column].any():
            raise _does_not_apply("no single kind of death rules the last individuals")
        roots = polynomial.polyroots(self.whole[: order + 1, column]).astype(complex)
        root_sum = -self.correction[order - 1, column] / self.leading[order, column]
        terms = _SMALLEST_SHARE * self.established / k
        return float(
            math.log(k / (self.domain.chain.step * births))
            + loggamma(1 - roots / k).sum().real
            + (1 - order) / 2 * math.log(2 * math.pi)
            - math.log(order) / 2
            + ((1 - order) / 2 + root_sum / k) * math.log(terms)
            + order * terms
        )


def _polynomial(expression: Expression) -> Polynomial:
    match expression:
        case Number(value):
            return Polynomial([value])
        case Name():
            return Polynomial([0.0, 1.0])
        case Call("invert", (Number(value),)):
            return Polynomial([1 / value])
        case Call("negate", (inner,)):
            return -_polynomial(inner)
        case Call("sum", terms):
            return sum(map(_polynomial, terms), Polynomial([0.0]))
        case Call("power", (base, Number(exponent))) if exponent in range(_MAX_DEGREE + 1):
            return _polynomial(Call("product", (base,) * int(exponent)))
        case Call("product", factors):
            product = math.prod(map(_polynomial, factors), start=Polynomial([1.0]))
            if product.degree() <= _MAX_DEGREE:
                return product
    raise _does_not_apply(
        "a rate is not a polynomial in the count, so no differential equation holds for the "
        "generating function"
    )


def _does_not_apply(reason: str) -> SolverError:
    return SolverError(
        f"The momentum-space method does not apply: {reason}.", code="not-applicable"
    )
