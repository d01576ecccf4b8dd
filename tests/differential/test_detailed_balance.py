"""Random networks in detailed balance, with rate constants over four decades.

Their counts are Poisson, so the action to any state is Σ x ln(x/x*) - x + x*, whatever the rates.
"""

import re
from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import kl_div

import wkb_explorer as wkb

SIZE = 100


class Network(NamedTuple):
    means: dict[str, int]
    steps: list[tuple[np.ndarray, np.ndarray, float]]

    def lines(self, mass_action=False):
        lines = [f"{name} = {mean}" for name, mean in self.means.items()]
        for first, second, constant in self.steps:
            for reactants, products in ((first, second), (second, first)):
                scheme = f"{self.side(reactants)} -> {self.side(products)}"
                lines.append(f"{scheme} {self.law(reactants, constant * SIZE, mass_action)}")
        return lines

    def side(self, orders):
        terms = [f"{n} {name}" for n, name in zip(orders, self.means, strict=True) if n]
        return " + ".join(terms) or "0"

    def law(self, orders, flux, mass_action):
        scale = float(np.prod(np.array(list(self.means.values()), float) ** orders))
        if mass_action:
            return f"@ {flux * max(orders.max(), 1) / scale}"
        factors = (
            f"*{name}" if n == 1 else f"*({name}^2 - {name})"
            for n, name in zip(orders, self.means, strict=True)
            if n
        )
        return f"; {flux / scale}{''.join(factors)}"


def draw(seed):
    """Every species is tied to a source, so that no total and no parity is conserved."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 5))
    means = dict(zip("ABCD", map(int, SIZE * np.exp(rng.uniform(-0.7, 0.7, count))), strict=False))
    unit, nothing = np.eye(count, dtype=int), np.zeros(count, int)

    def some_of(species):
        return unit[rng.choice(species, rng.integers(1, 3))].sum(axis=0)

    order = rng.permutation(count)
    pairs = [(nothing, unit[order[0]])]
    pairs += [(some_of(order[:rank]), unit[order[rank]]) for rank in range(1, count)]
    pairs += [pair for pair in [(some_of(order), some_of(order))] if (pair[0] != pair[1]).any()]
    network = Network(means, [(*pair, 10 ** rng.uniform(-2, 2)) for pair in pairs])
    a, b = means["A"], means["B"]
    target, action = [
        ("A == 0 and B >= 0", a),
        (f"A >= {2 * a} or B >= {9 * b}", kl_div(2 * a, a)),
        (f"A <= {a // 3} and B >= {2 * b}", kl_div(a // 3, a) + kl_div(2 * b, b)),
        (f"A + B >= {2 * (a + b)}", kl_div(2 * (a + b), a + b)),
        ("A + B == 0", a + b),
        ("A*B == 0", min(a, b)),
        (f"max(abs(A - {a})/{a}, abs(B - {b})/{b}) >= 0.5", kl_div(1.5, 1) * min(a, b)),
    ][seed % 7]
    return network, target, action


def assert_action(lines, target, expected):
    path = wkb.optimal_path(wkb.Model("\n".join(lines)), target)
    assert abs(path.action - expected) <= path.action_error < 5e-3 * expected


@pytest.mark.parametrize("seed", range(42))
def test_the_action_is_that_of_poisson_counts(seed):
    network, target, action = draw(seed)
    assert_action(network.lines(), target, action)


def renamed(network, target):
    def rename(text):
        return re.sub(
            r"\b[ABCD]\b", lambda name: dict(zip("ABCD", "ζyxE", strict=True))[name[0]], text
        )

    return list(map(rename, network.lines())), rename(target)


def reordered(network, target):
    return network.lines()[::-1], target


def respelled(network, target):
    return network.lines(mass_action=True), target


def in_another_unit_of_time(network, target):
    steps = [(first, second, 3600 * constant) for first, second, constant in network.steps]
    return network._replace(steps=steps).lines(), target


def with_an_unrelated_species(network, target):
    return [*network.lines(), "0 -> W; 3", "W -> 0; 0.001*W", "W = 1"], target


def with_an_unrelated_species_in_the_target(network, target):
    lines = [*network.lines(), "0 -> W; 3", "W -> 0; 0.01*W", "W = 300"]
    return lines, f"({target}) and W >= 100"


@pytest.mark.parametrize("seed", range(100, 107))
@pytest.mark.parametrize(
    "rewrite",
    [
        renamed,
        reordered,
        respelled,
        in_another_unit_of_time,
        with_an_unrelated_species,
        with_an_unrelated_species_in_the_target,
    ],
)
def test_the_action_does_not_depend_on_the_wording(rewrite, seed):
    network, target, action = draw(seed)
    assert_action(*rewrite(network, target), action)
