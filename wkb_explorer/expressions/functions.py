"""The one table of the mathematical functions of one argument.

The parser, both evaluators, the derivatives, the bounds, SBML and the simulator's code all read
this table, so a new function is one new row. Its name is then reserved in every model.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

Interval = tuple[float, float]
Shape = Literal["rising", "falling", "valley", "peak", "sine", "cosine", "tangent"]

ANYTHING: Interval = (-math.inf, math.inf)


@dataclass(frozen=True)
class Function:
    """One row of the table. Formulas are in the model language, and may use `x` and `pi`.

    Attributes
    ----------
    name
        As it is printed, and as a `Call` names it.
    on_arrays
        The function itself, for numbers and arrays.
    slope
        The formula of its derivative, which is "0" for a step function.
    shape
        How its bounds follow from those of x. It is monotonic in x ("rising", "falling") or in
        |x| ("valley", "peak"), or it is the trigonometric function of that name.
    mathml
        Its element in MathML, or None if there is none.
    written_out
        A formula that SBML gets in place of a missing element. With neither, export is refused.
    compiled
        Its name in `np` or `math` for numba, such as "math.erf", if that is not "np.<name>".
    aliases
        Other names that users may type.
    domain
        Where it has a value.
    breaks
        A formula that changes sign wherever the function jumps or has a kink.
    period
        A shift of x after which the function, or the pattern of its steps, repeats.
    """

    name: str
    on_arrays: Callable[[Any], Any]
    slope: str
    shape: Shape
    mathml: str | None
    _: KW_ONLY
    written_out: str | None = None
    compiled: str | None = None
    aliases: tuple[str, ...] = ()
    domain: Interval = ANYTHING
    breaks: str | None = None
    period: float | None = None

    @property
    def source(self) -> str:
        """What generated code calls."""
        return self.compiled or f"np.{self.name}"

    @property
    def is_step(self) -> bool:
        return self.slope == "0"

    @property
    def is_even(self) -> bool:
        """Whether it is monotonic in |x|, and not in x."""
        return self.shape in ("valley", "peak")

    @property
    def falls(self) -> bool:
        """Whether it falls as x rises, or as |x| does if it `is_even`."""
        return self.shape in ("falling", "peak")


_POSITIVE, _UNIT = (0.0, math.inf), (-1.0, 1.0)

# fmt: off
_ROWS = (
    Function("exp", np.exp, "exp(x)", "rising", "exp"),
    Function("log", np.log, "1/x", "rising", "ln", domain=_POSITIVE, aliases=("ln",)),
    Function("log10", np.log10, "1/(x*log(10))", "rising", "log", domain=_POSITIVE),
    Function("log2", np.log2, "1/(x*log(2))", "rising", None, domain=_POSITIVE,
             written_out="log(x)/log(2)"),
    Function("sqrt", np.sqrt, "0.5/sqrt(x)", "rising", "root", domain=_POSITIVE),
    Function("sin", np.sin, "cos(x)", "sine", "sin", period=math.tau),
    Function("cos", np.cos, "-sin(x)", "cosine", "cos", period=math.tau),
    Function("tan", np.tan, "1/cos(x)^2", "tangent", "tan", period=math.tau),
    Function("sinh", np.sinh, "cosh(x)", "rising", "sinh"),
    Function("cosh", np.cosh, "sinh(x)", "valley", "cosh"),
    Function("tanh", np.tanh, "1 - tanh(x)^2", "rising", "tanh"),
    Function("arcsin", np.arcsin, "1/sqrt(1 - x^2)", "rising", "arcsin", domain=_UNIT,
             aliases=("asin",)),
    Function("arccos", np.arccos, "-1/sqrt(1 - x^2)", "falling", "arccos", domain=_UNIT,
             aliases=("acos",)),
    Function("arctan", np.arctan, "1/(1 + x^2)", "rising", "arctan", aliases=("atan",)),
    Function("abs", np.abs, "sign(x)", "valley", "abs", breaks="x"),
    Function("sign", np.sign, "0", "rising", None, breaks="x", written_out="(x > 0) - (x < 0)"),
    Function("floor", np.floor, "0", "rising", "floor", breaks="sin(pi*x)", period=1),
    Function("ceil", np.ceil, "0", "rising", "ceiling", breaks="sin(pi*x)", period=1,
             aliases=("ceiling",)),
)
# fmt: on

UNARY_FUNCTIONS = {row.name: row for row in _ROWS}


def function_named(name: str) -> Function:
    """The row of a function. The parser lets no other name through, so a miss is a bug."""
    if name not in UNARY_FUNCTIONS:
        raise NotImplementedError(f"{name!r} is not in the table of functions.")
    return UNARY_FUNCTIONS[name]
