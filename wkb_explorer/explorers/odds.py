"""The probability of reaching one target before another, from every start at once."""

from functools import cached_property

import numpy as np

from ..master import one_species as exact
from ..questions.probabilities import probability
from ..questions.results import Estimate
from ..widgets import Curve, styles
from .panels import LN10
from .study import Study


class Odds(Study):
    """A study with states to avoid."""

    def _chance(self, method: str) -> Estimate:
        return probability(self.model, self.target, avoid=self.avoid, method=method)

    @cached_property
    def wkb_chance(self) -> Estimate | None:
        return self.attempt("wkb chance", lambda: self._chance("wkb"))

    @cached_property
    def exact_chance(self) -> Estimate | None:
        return self.attempt("exact chance", lambda: self._chance("exact"))

    def curves(self, size: float) -> list[Curve]:
        """log₁₀ of the probability against the starting count over `size`."""
        states, ln_chances = exact.probabilities(self.chain)
        curves = [Curve(states / size, ln_chances / LN10, "exact", styles.EXACT)]
        if self.wkb_chance is None:
            return curves
        starts = states[np.unique(np.linspace(0, len(states) - 1, 200).astype(int))]
        theory = self.problem.escape.ln_probabilities(starts.astype(float))
        return [Curve(starts / size, theory / LN10, "WKB", styles.WKB), *curves]
