"""The solution of the rate equation, to draw beside random runs."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats
from ..dynamics.rate_equation import Flow
from ..questions.problem import problem_of
from ..reactions.population_model import Model


def mean_field(
    model: Model, target: str, start: Mapping[str, float], times: Floats, tolerance: float
) -> dict[str, Floats]:
    """The free counts of those species that can affect the target, from a start of any size."""
    flow = Flow(problem_of(model, target).system)
    counts = flow.follow(np.array([start[name] for name in flow.names], float), times, tolerance)
    return dict(zip(flow.names, counts.T, strict=True))
