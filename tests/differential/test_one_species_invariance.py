"""Random models with one free count: WKB against the master equation, and against itself."""

import math
import re

import numpy as np
import pytest

import wkb_explorer as wkb

SIZE = 300
SEEDS = range(40)

# Each entry lists spellings of one process. {b} is a growth rate, and {c} a number of order 1.
BIRTHS = (
    ("n -> 2 n; {b}*n", "n -> 2 n @ {b}"),
    ("n -> 3 n; {b}*n/2 | n -> 2 n; n/100", "n -> 3 n @ {b}/2 | n -> 2 n @ 0.01"),
    ("n -> 2 n; {b}*n + {c}", "n -> 2 n; {b}*n | 0 -> n; {c}", "n -> 2 n; {b}*(n + {c}/{b})"),
    ("n -> 2 n; {b}*n^2/(n + {c})", "n -> 2 n; {b}*n/(1 + {c}/(n + 1e-100))"),
    ("n -> 2 n; {b}*n*(n-1)/(n + {c})", "n -> 2 n; ({b}*n^2 - {b}*n)/({c} + n)"),
    ("n -> n + geometric(2) n; {b}*n/2", "n -> n + negative_binomial(1, 2) n @ {b}/2"),
)
DEATHS = (
    ("n -> 0; n + n^2/N", "n -> 0; n*(N + n)/N", "n -> 0; n | n -> 0; n*n/N"),
    ("n -> 0; n + {c} + n^2/N", "n -> 0; {c} | n -> 0 @ 1 + n/N"),
    (
        "n -> 0; n + n*(n-1)/N",
        "n -> 0 @ 1 | 2 n -> n @ 2/N",
        "n -> 0; n + n^2/N - n/N",
        "n -> 0; n*(1 + (n - 1)/N)",
    ),
    (
        "n -> 0; n/5 | 2 n -> 0; n*(n-1)/N",
        "n -> 0; n/5 | 2 n -> 0; (n^2 - n)/N",
        "n -> 0; n/5 | 2 n -> 0; n^2/N - n/N",
    ),
    (
        "n -> 0; n/5 | 3 n -> 0 @ 6/N^2",
        "n -> 0; n/5 | 3 n -> 0; (n^3 - 3*n^2 + 2*n)/N^2",
        "n -> 0; n/5 | 3 n -> 0; (n^2 - n)*(n - 2)/N^2",
    ),
    ("2 n -> 0; (n - 1)/4 | n -> 0; n^2/N", "2 n -> 0; 0.25*n - 0.25 | n -> 0; n^2/N"),
)


class Problem:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.values = {"b": round(rng.uniform(2, 3.5), 2), "c": round(rng.uniform(0.2, 7), 2)}
        self.births, self.deaths = BIRTHS[seed % 6], DEATHS[seed // 6 % 6]
        floor = rng.choice([0, 0, 1, 4])
        self.target, self.start = f"n <= {floor}", rng.choice([SIZE, floor + 8])
        self.reactions = self.spelled(self.births[0], self.deaths[0])

    def spelled(self, *parts):
        return " | ".join(parts).format(**self.values).split(" | ")

    def text(self, reactions):
        return "\n".join([*reactions, f"N = {SIZE}; n = {self.start}"])

    def equivalents(self):
        """Other texts and targets for the same event, each with the factor on its times."""
        reactions, text = self.reactions, self.text(self.reactions)

        def renamed(text):
            return re.sub(r"\b[nN]\b", lambda name: {"n": "lambda", "N": "a"}[name[0]], text)

        yield renamed(text), renamed(self.target), 1
        yield self.text(reactions[::-1]), self.target, 1
        yield self.text([re.sub(r"\bN\b", str(SIZE), each) for each in reactions]), self.target, 1
        yield f"{text}\n0 -> W; 3\nW -> 0; W\nW = 1", self.target, 1
        slower = [re.sub(r"([;@]) (.*)", r"\1 0.001*(\2)", each) for each in reactions]
        yield self.text(slower), self.target, 1000
        for birth in self.births[1:]:
            yield self.text(self.spelled(birth, self.deaths[0])), self.target, 1
        for death in self.deaths[1:]:
            yield self.text(self.spelled(self.births[0], death)), self.target, 1


@pytest.mark.parametrize("seed", SEEDS)
def test_wkb_agrees_with_the_master_equation_and_needs_no_warning(seed):
    problem = Problem(seed)
    model, target = wkb.Model(problem.text(problem.reactions)), problem.target
    for ask in (
        lambda **method: wkb.mean_time(model, target, **method),
        lambda **method: wkb.qsd(model, target, **method).decay_time,
        lambda **method: wkb.probability(model, target, avoid="n >= 1.2*N", **method),
    ):
        found = ask(method="wkb")
        assert found.ln == pytest.approx(ask().ln, abs=0.1)
        assert not found.notes


@pytest.mark.parametrize("seed", SEEDS)
def test_equivalent_models_have_the_same_action_and_time(seed):
    problem = Problem(seed)
    model = wkb.Model(problem.text(problem.reactions))
    action = wkb.optimal_path(model, problem.target).action
    ln_time = wkb.mean_time(model, problem.target, method="wkb").ln
    for text, target, slowness in problem.equivalents():
        other = wkb.Model(text)
        assert wkb.optimal_path(other, target).action == pytest.approx(action, abs=1e-6), text
        found = wkb.mean_time(other, target, method="wkb").ln - math.log(slowness)
        assert found == pytest.approx(ln_time, abs=1e-4), text
