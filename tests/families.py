"""Families of models with 2 to 6 species. Each draws a model of size N and names its target."""

import numpy as np

import wkb_explorer as wkb


def _spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def endemic(rng):
    beta, share = _spread(rng, 2, 60), rng.uniform(0.2, 0.85)
    return (
        f"""S + I -> 2 I @ {beta}/N; 0 -> S @ N; S -> 0 @ 1; I -> 0 @ {beta * share}
        S = {share}*N; I = {(1 - share) / (beta * share)}*N""",
        "I == 0",
    )


def _predation(rng, target):
    gamma = rng.uniform(0.25, 1.8)
    return (
        f"""R -> 2 R @ 2; R -> 0 @ 1; 2 R -> R @ 1/N; R + F -> 2 F @ 1/({gamma}*N); F -> 0 @ 1
        R = {gamma}*N; F = {gamma * (1 - gamma / 2)}*N""",
        target,
    )


def predators(rng):
    return _predation(rng, "F == 0")


def prey(rng):
    return _predation(rng, "R == 0")


def _patches(rng, names):
    lines = []
    for name, neighbour in zip(names, names[1:] + names[0], strict=True):
        lines += [
            f"{name} -> 2 {name} @ 1; 2 {name} -> 0 @ {_spread(rng, 1, 4)}/N; {name} = N/2",
            f"{name} -> {neighbour} @ {_spread(rng, 0.05, 10)}",
        ]
    return "\n".join(lines), " + ".join(names) + " == 0"


def two_patches(rng):
    return _patches(rng, "AB")


def three_patches(rng):
    return _patches(rng, "ABC")


def latent(rng):
    return (
        f"""S + I -> E + I @ {rng.uniform(1.3, 4)}/N; E -> I @ {_spread(rng, 0.3, 10)}
        I -> S @ 1; S = N/2; E = N/4; I = N/4""",
        "E + I == 0",
    )


def waning(rng):
    return (
        f"""S + I -> 2 I @ {rng.uniform(1.3, 5)}/N; I -> R @ 1; R -> S @ {_spread(rng, 0.1, 5)}
        S = N/2; I = N/4; R = N/4""",
        "I == 0",
    )


def _competition(rng, names):
    lines = []
    for name in names:
        others = (f"{rng.uniform(0, 0.9 / len(names))}*{each}" for each in names if each != name)
        lines += [
            f"{name} -> 2 {name} @ {rng.uniform(1.8, 2.2)}; {name} = N",
            f"{name} -> 0 @ 1 + ({name} + {' + '.join(others)})/N",
        ]
    return "\n".join(lines), "A == 0"


def three_competitors(rng):
    return _competition(rng, "ABC")


def six_competitors(rng):
    return _competition(rng, "ABCDEF")


def food_chain(rng):
    return (
        f"""A -> 2 A @ 2; A -> 0 @ 1 + A/N; A + B -> 2 B @ {rng.uniform(1.5, 2.5)}/N
        B -> 0 @ {rng.uniform(0.2, 0.4)}; B + C -> 2 C @ {rng.uniform(2, 3)}/N
        C -> 0 @ {rng.uniform(0.2, 0.4)}; A = 0.7*N; B = N/8; C = N/3""",
        "C == 0",
    )


def toggle(rng):
    a = rng.uniform(2.6, 6)
    speed = _spread(rng, 0.3, 3)
    return (
        f"""0 -> A ; {a}*N/(1 + (B/N)^2); A -> 0 @ 1; B -> 0 @ {speed}
        0 -> B ; {speed * a * rng.uniform(0.95, 1.05)}*N/(1 + (A/N)^2)
        A = {a}*N; B = N/{a}""",
        "B >= 2*A",
    )


def gene_switch(rng):
    speed, burst = _spread(rng, 0.5, 50), rng.uniform(1, 4)
    return (
        f"""0 -> M ; N/{burst}*(0.12 + 0.88*P^4/(P^4 + ({rng.uniform(0.5, 0.56)}*N)^4))
        M -> 0 @ {speed}; M -> M + P @ {burst * speed}; P -> 0 @ 1
        M = N/{burst * speed}; P = N""",
        "P <= 0.2*N",
    )


FAMILIES = (
    endemic,
    predators,
    prey,
    two_patches,
    three_patches,
    latent,
    waning,
    three_competitors,
    six_competitors,
    food_chain,
    toggle,
    gene_switch,
)


def draw(family, seed, size=10_000):
    text, target = family(np.random.default_rng(seed))
    return wkb.Model(f"{text}\nN = {size}"), target
