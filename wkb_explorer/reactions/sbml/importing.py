"""From SBML to a network: translate it, settle its reversible laws, and check its starts."""

import re
from dataclasses import replace

from ...errors import ModelError
from ..directions import Reversible, settle_declared_directions
from ..expressions import names_in
from ..network import Network
from ..reader import read
from ..starts import amounts, rounded, rounds_to_zero, unrounded
from .reading import Importer


def sbml_network(xml: str, molecules: float | None, reversible: Reversible) -> Network:
    """The options are those of `load`."""
    importer = Importer(xml, molecules)
    lines = list(importer.lines())
    try:
        network = Network(read("\n".join(lines)).statements)
        if molecules is None:
            _refuse_fractions(network)
        used = {*network.used_by_rates, *names_in(*network.formulas.values())}
        network = _with_starts(network, is_own_export=importer.annotation is not None)
        network = settle_declared_directions(network, importer.declared, reversible)
        # Reading the result back numbers its lines as `str(model)` does.
        statements = network.statements.with_notes(importer.notes(used))
        lines = str(statements).splitlines()
        return Network(read("\n".join(lines)).statements.with_notes(statements.notes))
    except ModelError as error:
        if not (found := re.match(r"line (\d+): (.*)", str(error), re.DOTALL)):
            raise
        line = lines[int(found[1]) - 1][:120]
        raise ModelError(f"In the SBML model, at '{line}': {found[2]}") from None


def _refuse_fractions(network: Network) -> None:
    for name, amount in amounts(network).items():
        if abs(amount - network.given_counts[name]) > 1e-9 * amount:
            raise ModelError(
                f"The amount of {name} is {amount:.6g}, which is not a number of individuals. Say "
                "how many make one unit of substance, as in load(path, molecules=1000)."
            )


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
