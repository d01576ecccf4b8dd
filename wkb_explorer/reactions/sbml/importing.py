"""From SBML to a network: translate it, settle its reversible laws, and check its starts."""

from collections.abc import Iterator
from dataclasses import replace

from ...errors import ModelError
from ...expressions.tree import names_in
from ...quoting import listed
from ..directions import Reversible, resolve_declared_directions
from ..initial_counts import (
    active_species,
    amounts,
    rounded,
    rounds_to_zero,
    starts_established,
    unrounded,
    unused_notes,
)
from ..network import Network
from ..text.reader import read
from .reading import Importer
from .units import scale_advice, substance_notes

_LONGEST_QUOTE = 120  # characters: enough to recognise a reaction
_ROUNDING = 1e-9  # a concentration times a volume may miss its whole number


def sbml_network(xml: str, molecules: float | None, reversible: Reversible) -> Network:
    """The network of an SBML document. The options are those of `load`."""
    importer = Importer(xml, molecules)
    lines = list(importer.lines())
    try:
        network = Network(read("\n".join(lines)).statements)
        notes = list(_fraction_notes(network, importer)) if molecules is None else []
        if importer.annotation is None:
            notes += _unset_notes(network)
        used = {*network.used_by_rates, *names_in(*network.formulas.values())}
        network = _with_starts(network, is_own_export=importer.annotation is not None)
        network = resolve_declared_directions(network, importer.declared, reversible)
        # Reading the result back numbers its lines as `str(model)` does.
        statements = network.statements.with_notes([*importer.notes(used), *notes])
        lines = str(statements).splitlines()
        return Network(read("\n".join(lines)).statements.with_notes(statements.notes))
    except ModelError as error:
        if error.line is None:
            raise
        # The user never saw the translated text, so its line is quoted and not numbered.
        quoted = lines[error.line - 1][:_LONGEST_QUOTE]
        raise ModelError(
            f"In the SBML model, at '{quoted}': {error.reason}", code=error.code
        ) from None


def _fraction_notes(network: Network, importer: Importer) -> Iterator[str]:
    """Round a start such as N/2, as text does. Any other fraction may be a concentration."""
    changed, advice = [], scale_advice(importer.model)
    may_round = set() if any(substance_notes(importer.model)) else importer.computed_starts()
    for name, amount in amounts(network).items():
        if abs(amount - (count := network.given_counts[name])) <= _ROUNDING * amount:
            continue
        if name not in may_round or amount < 1:
            raise ModelError(
                f"The amount of {name} is {amount:.6g}, which is not a number of individuals. Say "
                f"how many make one unit of substance: load the file with {advice}. If the "
                "amounts are counts already, molecules=1 rounds them.",
                code="start",
            )
        changed.append(f"{name} from {amount:.6g} to {count}")
    if changed:
        yield (
            f"Amounts are taken as counts, and computed starts are rounded: {listed(changed)}. "
            f"If they are not counts, load the file with {advice}."
        )


def _unset_notes(network: Network) -> Iterator[str]:
    if starts_established(network):
        yield (
            f"The file gives no start for {listed(active_species(network))}, so the run starts at "
            "the established state. To start elsewhere, set the counts with with_values."
        )
    # Tools write an amount of zero for a species that was given none.
    yield from unused_notes(network, [name for name, n in amounts(network).items() if n == 0])


def _with_starts(network: Network, is_own_export: bool) -> Network:
    """Write out a rounding to zero, which text may not leave unsaid, and drop our export's own."""
    assignments = dict(network.statements.assignments)
    for name, amount in amounts(network).items():
        value = assignments[name].value
        if rounds_to_zero(amount):
            assignments[name] = replace(assignments[name], value=rounded(value))
        elif is_own_export:
            assignments[name] = replace(assignments[name], value=unrounded(value))
    if assignments == network.statements.assignments:
        return network
    return Network(replace(network.statements, assignments=assignments))
