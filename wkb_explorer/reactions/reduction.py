"""A model and a target, reduced to the counts that are free and that matter.

Species that cannot affect the target are dropped, and conserved totals are removed.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from ..errors import SolverError
from .bursts import Jump
from .chain import Chain, Channel
from .conditions import read_condition
from .expressions import TIME, ZERO, Expression, Name, Number, call, divide, names_in, substitute
from .model import Model, network_of, scaling_of
from .network import Network
from .reaction import Reaction


@dataclass(frozen=True)
class Process:
    """One reaction: its jump in each free count, and its whole, leading and correction rates."""

    reaction: Reaction
    jumps: tuple[Jump, ...]
    rate: Expression
    leading: Expression
    correction: Expression


@dataclass(frozen=True)
class Link:
    """A count in terms of the free ones: (offset + Σ weight · free count) / unit."""

    offset: int
    weights: tuple[int, ...]
    unit: int


@dataclass(frozen=True, eq=False)
class System:
    """All formulas are in the `free` counts alone. `counts` and `links` give each species kept."""

    free: tuple[str, ...]
    start: tuple[int, ...]
    processes: tuple[Process, ...]
    counts: Mapping[str, Expression]
    links: Mapping[str, Link]
    target: Expression
    avoid: Expression

    def as_chain(self) -> Chain:
        """Raises `SolverError` if more than one count is free."""
        if len(self.free) > 1:
            raise SolverError(
                f"The event depends on several free counts ({', '.join(self.free[:10])}), and "
                'this method handles one. Use method="simulation".'
            )
        ends = [(link.offset, link.weights[0]) for link in self.links.values()]
        lowest = max(-(offset // weight) for offset, weight in ends if weight > 0)
        highest = min(
            (offset // -weight for offset, weight in ends if weight < 0), default=math.inf
        )
        channels = tuple(
            Channel(each.reaction, each.jumps[0], each.rate, each.leading, each.correction)
            for each in self.processes
        )
        stops = self.target, self.avoid
        return Chain(self.free[0], self.start[0], lowest, highest, channels, self.counts, *stops)


def reduce(model: Model, target: str, avoid: str | None = None) -> System:
    """Raises `SolverError` if rates that matter depend on time."""
    network, scaling = network_of(model), scaling_of(model)
    stops = [read_condition(network, target)]
    stops.append(ZERO if avoid is None else read_condition(network, avoid, "condition to avoid"))
    species, kept = _what_matters(network, names_in(*stops))
    reactions = [network.reactions[index] for index in kept]
    if TIME in names_in(*(network.bind(reaction.rate) for reaction in reactions)):
        raise SolverError(
            "The rates depend on the time t, and this method needs constant rates. "
            "Give the time-dependent part a fixed value."
        )
    free, links = _links(species, reactions, model.start)
    counts = {name: _formula(links[name], free) for name in network.species if name in links}
    replacements = {name: Number(value) for name, value in network.parameters.items()} | counts

    def reduced(*expressions: Expression) -> list[Expression]:
        return [substitute(expression, replacements) for expression in expressions]

    processes = tuple(
        Process(
            reaction,
            tuple(reaction.jumps.get(name, Jump(0)) for name in free),
            *reduced(reaction.rate, scaling.leading[index], scaling.corrections[index]),
        )
        for index, reaction in zip(kept, reactions, strict=True)
    )
    start = tuple(model.start[name] for name in free)
    return System(free, start, processes, counts, links, *reduced(*stops))


def _what_matters(network: Network, names: list[str]) -> tuple[list[str], list[int]]:
    """The species and the reactions that can affect the named species. Those come first."""
    species = [name for name in names if name in network.species]
    waiting = {
        index: reaction
        for index, reaction in enumerate(network.reactions)
        if network.bind(reaction.rate) != ZERO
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
