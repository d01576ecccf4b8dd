"""How a model looks in a notebook."""

import re
from collections.abc import Sequence
from html import escape

from ..expressions.printing import name_latex, to_latex
from ..expressions.tree import ZERO, Expression, Number
from .bursts import Burst
from .network import Network
from .reaction import Reaction
from .scaling import Scaling

_MOST_SHOWN = 30
_CELL = '<td style="text-align:left">'


def model_html(network: Network, scaling: Scaling, notes: Sequence[str]) -> str:
    """What was assumed, the reactions with their whole rates, the values, and the Hamiltonian."""
    shown = network.reactions[:_MOST_SHOWN]
    rows = "".join(
        f"<tr>{_CELL}{escape(each.equation.replace('->', '→'))}</td>"
        f"{_CELL}{_math(to_latex(each.rate))}</td></tr>"
        for each in shown
    )
    values = network.parameters | network.given_counts
    listed = [name for name in network.statements.assignments if name in values]
    summary = ", ".join(f"{name} = {values[name]:.6g}" for name in listed)
    for noise in network.noises:
        summary += (
            f". {noise.parameter} has noise of variance {noise.variance:.6g} "
            f"and correlation time {noise.correlation_time:.6g}"
        )
    if scaling.size:
        summary += f". The system size is {scaling.size}."
    if len(network.reactions) > len(shown):
        ending = f"There are {len(network.reactions) - len(shown)} more reactions."
    else:
        terms = [
            _math(_term(reaction, rate, len(network.species) == 1))
            for reaction, rate in zip(shown, scaling.leading, strict=True)
            if reaction.jumps and rate != ZERO
        ]
        ending = f"Hamiltonian, with the rates at large counts: {_math('H =')} " + " + ".join(terms)
    heading = "".join(f'<th style="text-align:left">{word}</th>' for word in ("Reaction", "Rate"))
    table = f"<table><tr>{heading}</tr>{rows}</table>"
    return f"{notes_html(notes)}{table}<p>{escape(summary)}</p><p>{ending}</p>"


def notes_html(notes: Sequence[str]) -> str:
    """A box that lists a model's notes, or nothing if there are none."""
    if not notes:
        return ""
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return (
        '<div class="tex2jax_ignore mathjax_ignore" role="note" '
        'style="border-left:3px solid #e69f00;padding-left:8px;line-height:1.4">'
        f'<b>Assumed on reading</b><ul style="margin:0;padding-left:1.4em">{items}</ul></div>'
    )


def _math(latex: str) -> str:
    return rf"\(\displaystyle {escape(latex)}\)"


def _term(reaction: Reaction, rate: Expression, has_one_species: bool) -> str:
    exponent, bursts = "", ""
    for name, jump in reaction.jumps.items():
        momentum = "p" if has_one_species else f"p_{{{name_latex(name)}}}"
        if jump.fixed:
            exponent += re.sub(r"^([-+])1$", r"\1", f"{jump.fixed:+}") + momentum
        bursts += "".join(_generating_function(burst, momentum) for burst in jump.bursts)
    growth = f"e^{{{exponent.removeprefix('+')}}}" if exponent else ""
    return rf"{to_latex(rate, inside=5)}\left({growth}{bursts} - 1\right)"


def _generating_function(burst: Burst, momentum: str) -> str:
    excess = f"(e^{{{'-' if burst.sign < 0 else ''}{momentum}}} - 1)"
    mean, scale, shape = (to_latex(Number(x)) for x in (burst.mean, burst.scale, burst.shape))
    if not burst.scale:
        return rf"\exp[{mean}\,{excess}]"
    return rf"[1 - {scale}\,{excess}]^{{-{shape}}}"
