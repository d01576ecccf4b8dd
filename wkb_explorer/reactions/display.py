"""How a model looks in a notebook."""

from html import escape

from .expressions import ZERO, Expression
from .network import Network, Reaction
from .printing import name_latex, to_latex
from .scaling import Scaling

_MOST_SHOWN = 30
_CELL = '<td style="text-align:left">'


def model_html(network: Network, scaling: Scaling) -> str:
    """The reactions with their whole rates, the values, and the Hamiltonian."""
    shown = network.reactions[:_MOST_SHOWN]
    rows = "".join(
        f"<tr>{_CELL}{escape(each.equation.replace('->', '→'))}</td>"
        f"{_CELL}{_math(to_latex(each.rate))}</td></tr>"
        for each in shown
    )
    values = network.parameters | network.given_counts
    listed = [name for name in network.statements.assignments if name in values]
    summary = ", ".join(f"{name} = {values[name]:.6g}" for name in listed)
    if scaling.size:
        summary += f". The system size is {scaling.size}."
    if len(network.reactions) > len(shown):
        ending = f"There are {len(network.reactions) - len(shown)} more reactions."
    else:
        terms = [
            _math(_term(reaction, rate, len(network.species) == 1))
            for reaction, rate in zip(shown, scaling.leading, strict=True)
            if reaction.change and rate != ZERO
        ]
        ending = f"Hamiltonian, with the rates at large counts: {_math('H =')} " + " + ".join(terms)
    heading = "".join(f'<th style="text-align:left">{word}</th>' for word in ("Reaction", "Rate"))
    return f"<table><tr>{heading}</tr>{rows}</table><p>{escape(summary)}</p><p>{ending}</p>"


def _math(latex: str) -> str:
    return rf"\(\displaystyle {escape(latex)}\)"


def _term(reaction: Reaction, rate: Expression, has_one_species: bool) -> str:
    exponent = ""
    for name, step in reaction.change.items():
        momentum = "p" if has_one_species else f"p_{{{name_latex(name)}}}"
        exponent += (
            ("-" if step < 0 else "+") + (str(abs(step)) if abs(step) > 1 else "") + momentum
        )
    factor = to_latex(rate, inside=5)
    return rf"{factor}\left(e^{{{exponent.removeprefix('+')}}} - 1\right)"
