"""A model and a target, reduced to the counts that are free and that matter.

Species that cannot affect the target are dropped, and conserved totals are removed.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ..errors import SolverError
from ..expressions.evaluator import Program
from ..expressions.tree import (
    TIME,
    ZERO,
    Expression,
    Name,
    Number,
    call,
    divide,
    names_in,
    substitute,
)
from .bursts import Jump
from .chain import Chain
from .conditions import borders_of, read_condition
from .network import Network
from .noise import NoiseCount
from .population_model import Model, network_of, scaling_of
from .process import Process
from .reaction import Reaction


@dataclass(frozen=True)
class Link:
    """A count in terms of the free ones: (offset + Σ weight · free count) / unit."""

    offset: int
    weights: tuple[int, ...]
    unit: int


@dataclass(frozen=True, eq=False)
class System:
    """All formulas are in the `free` counts alone. `counts` and `links` give each species kept.

    The last free counts stand for the `noises`.
    """

    free: tuple[str, ...]
    start: tuple[int, ...]
    processes: tuple[Process, ...]
    counts: Mapping[str, Expression]
    links: Mapping[str, Link]
    target: Expression
    avoid: Expression
    source: tuple[Model, str, str | None]
    noises: tuple[NoiseCount, ...] = ()

    @property
    def species(self) -> tuple[str, ...]:
        """The names in `counts`, without the noises."""
        return tuple(self.counts)[: len(self.counts) - len(self.noises)]

    def conserved_totals(self) -> Iterator[tuple[tuple[int, ...], int]]:
        """For each species that is not free: weights on `species`, and their sum's fixed value."""
        species = self.species
        for name in species:
            if name not in self.free:
                link = self.links[name]
                weights = dict(zip(self.free, link.weights, strict=True))
                row = (link.unit if each == name else -weights.get(each, 0) for each in species)
                yield tuple(row), link.offset

    @cached_property
    def is_time_dependent(self) -> bool:
        return TIME in names_in(*(process.rate for process in self.processes))

    def at(self, time: float) -> "System":
        """The system with its rates frozen at one time."""
        now = {TIME: Number(float(time))}
        processes = tuple(
            Process(
                each.reaction,
                each.jumps,
                *(substitute(rate, now) for rate in (each.rate, each.leading, each.correction)),
            )
            for each in self.processes
        )
        return replace(self, processes=processes)

    def with_free(self, names: Sequence[str]) -> "System":
        """The same system with these counts among the free ones, as far as the totals allow."""
        return self if set(names) <= set(self.free) else reduce(*self.source, first=names)

    def all_counts(self, free_counts: ArrayLike) -> Floats:
        """The counts of all species in `counts`. Both arrays have the species last."""
        links = (self.links[name] for name in self.counts)
        table = np.array([(*link.weights, link.offset, link.unit) for link in links], float)
        return (np.asarray(free_counts) @ table[:, :-2].T + table[:, -2]) / table[:, -1]

    def describe(self, free_counts: ArrayLike) -> str:
        """A state as text for a message, such as "S = 500, I = 12.5"."""
        pairs = zip(self.species, self.all_counts(free_counts), strict=False)
        return ", ".join(
            f"{name} = {round(n) if n >= 1000 else format(n, '.4g')}" for name, n in pairs
        )

    def stops(self, free_counts: ArrayLike) -> Flags:
        """Whether the points are in the target, and whether they are to be avoided."""
        return self._stops(*np.transpose(free_counts)) != 0

    @cached_property
    def borders(self) -> Program:
        """Formulas that change sign where the target or `avoid` may begin or end."""
        return Program(borders_of(self.target, self.avoid), self.free)

    @cached_property
    def _stops(self) -> Program:
        return Program([self.target, self.avoid], self.free)

    def as_chain(self) -> Chain:
        """The chain on the one free count. Raises `SolverError` for several, or changing rates."""
        if self.is_time_dependent or self.noises:
            raise needs_constant_rates(self)
        if len(self.free) > 1:
            raise SolverError(
                f"The event depends on several free counts ({', '.join(self.free[:10])}), and "
                "this method handles one.",
                code="not-applicable",
            )
        ends = [(link.offset, link.weights[0]) for link in self.links.values()]
        lowest = max(-(offset // weight) for offset, weight in ends if weight > 0)
        highest = min(
            (offset // -weight for offset, weight in ends if weight < 0), default=math.inf
        )
        stops = self.target, self.avoid
        return Chain(
            self.free[0], self.start[0], lowest, highest, self.processes, self.counts, *stops
        )


def reduce(
    model: Model, target: str, avoid: str | None = None, first: Sequence[str] = ()
) -> System:
    """The system for this target. Counts in `first` are kept free if they can be."""
    network, scaling = network_of(model), scaling_of(model)
    stops = [read_condition(network, target)]
    stops.append(ZERO if avoid is None else read_condition(network, avoid, "condition to avoid"))
    species, kept = _what_matters(network, names_in(*stops))
    reactions = [network.reactions[index] for index in kept]
    free, links = _links(list(dict.fromkeys([*first, *species])), reactions, model.start)
    counts = {name: _formula(links[name], free) for name in network.species if name in links}
    replacements = {name: Number(value) for name, value in network.parameters.items()} | counts

    used = names_in(*(network.with_noise(reaction.rate) for reaction in reactions))
    size = sum(model.start[name] for name in species)
    noises = tuple(
        NoiseCount.for_noise(each, size) for each in network.noises if each.variable in used
    )
    replacements |= {noise.name: noise.deviation for noise in noises}

    def reduced(*expressions: Expression) -> list[Expression]:
        return [
            substitute(network.with_noise(expression), replacements) for expression in expressions
        ]

    processes = tuple(
        Process(
            reaction,
            tuple(reaction.jumps.get(name, Jump(0)) for name in free),
            *reduced(reaction.rate, scaling.leading[index], scaling.corrections[index]),
        )
        for index, reaction in zip(kept, reactions, strict=True)
    )
    start = tuple(model.start[name] for name in free)
    in_target, is_avoided = (substitute(stop, replacements) for stop in stops)
    system = System(
        free, start, processes, counts, links, in_target, is_avoided, (model, target, avoid)
    )
    for noise in noises:
        system = _with_noise_count(system, noise)
    return system


def needs_constant_rates(system: System) -> SolverError:
    """The refusal of a system that has noise or depends on the time."""
    if system.noises:
        return SolverError(
            f"{system.noises[0].parameter} has noise, and this method needs constant rates.",
            code="not-applicable",
        )
    return SolverError(
        "The rates depend on the time t, and this method needs constant rates.",
        code="not-applicable",
    )


def _with_noise_count(system: System, noise: NoiseCount) -> System:
    still = (Jump(0),) * len(system.free)
    reaction = system.processes[0].reaction
    processes = [replace(each, jumps=(*each.jumps, Jump(0))) for each in system.processes]
    for direction in (1, -1):
        processes.append(
            Process(
                reaction,
                (*still, Jump(direction)),
                noise.rate(direction),
                noise.rate(direction),
                ZERO,
            )
        )
    links = {name: replace(link, weights=(*link.weights, 0)) for name, link in system.links.items()}
    return replace(
        system,
        free=(*system.free, noise.name),
        start=(*system.start, noise.centre),
        processes=tuple(processes),
        counts={**system.counts, noise.name: Name(noise.name)},
        links=links | {noise.name: Link(0, (0,) * len(still) + (1,), 1)},
        noises=(*system.noises, noise),
    )


def _what_matters(network: Network, names: list[str]) -> tuple[list[str], list[int]]:
    """The species and the reactions that can affect the named species. Those come first."""
    species = [name for name in names if name in network.species]
    waiting = {
        index: reaction
        for index, reaction in enumerate(network.reactions)
        if network.bind(network.with_noise(reaction.rate)) != ZERO
    }
    kept: list[int] = []
    for name in species:  # grows as it goes
        for index in [index for index, reaction in waiting.items() if name in reaction.jumps]:
            reaction = waiting.pop(index)
            kept.append(index)
            consumed = [other for other, jump in reaction.jumps.items() if jump.can_go(-1)]
            for other in (*names_in(reaction.rate), *consumed):
                if other in network.species and other not in species:
                    species.append(other)
    return species, sorted(kept)


def _links(
    species: list[str], reactions: list[Reaction], start: Mapping[str, int]
) -> tuple[tuple[str, ...], dict[str, Link]]:
    """Bring the jumps to reduced row echelon form, in exact fractions. The pivots are free."""
    rows: dict[int, list[Fraction]] = {}
    directions = {each for reaction in reactions for each in reaction.directions(species)}
    for direction in sorted(directions) or [(1,) + (0,) * (len(species) - 1)]:
        if len(rows) == len(species):
            break
        row = list(map(Fraction, direction))
        for pivot, other in rows.items():
            row = _minus(row, row[pivot], other)
        if any(row):
            pivot = next(column for column, entry in enumerate(row) if entry)
            row = [entry / row[pivot] for entry in row]
            rows = {known: _minus(other, other[pivot], row) for known, other in rows.items()}
            rows[pivot] = row
    pivots = sorted(rows)
    free, links = tuple(species[pivot] for pivot in pivots), {}
    for column, name in enumerate(species):
        unit = math.lcm(*(rows[pivot][column].denominator for pivot in pivots))
        weights = tuple(int(rows[pivot][column] * unit) for pivot in pivots)
        moving = sum(weight * start[other] for weight, other in zip(weights, free, strict=True))
        links[name] = Link(start[name] * unit - moving, weights, unit)
    return free, links


def _minus(row: list[Fraction], factor: Fraction, other: list[Fraction]) -> list[Fraction]:
    return [a - factor * b for a, b in zip(row, other, strict=True)] if factor else row


def _formula(link: Link, free: tuple[str, ...]) -> Expression:
    terms = (
        call("product", Number(float(weight)), Name(name))
        for weight, name in zip(link.weights, free, strict=True)
    )
    return divide(call("sum", Number(float(link.offset)), *terms), Number(float(link.unit)))
