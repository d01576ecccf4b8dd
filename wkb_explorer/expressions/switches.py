"""Where a formula jumps or has a kink, in the forms for locating that and for detecting it."""

from itertools import combinations

from .functions import UNARY_FUNCTIONS
from .parser import formula_at
from .tree import COMPARISONS, Call, Expression, call, is_call, subtract


def switching_functions(node: Expression) -> list[Expression]:
    """Formulas that change sign wherever this node, its arguments aside, jumps or has a kink.

    They suit bisection. Some change sign elsewhere too, as where the two lesser of three cross.
    """
    if not isinstance(node, Call):
        return []
    if node.operation in (*COMPARISONS, "min", "max"):
        return [subtract(*pair) for pair in combinations(node.arguments, 2)]
    function = UNARY_FUNCTIONS.get(node.operation)
    return [formula_at(function.breaks, node.arguments[0])] if function and function.breaks else []


def branch_labels(node: Expression) -> list[Expression]:
    """Formulas that stay constant just as long as this node stays on one smooth branch.

    They suit sparse samples, between which a switching function may change sign twice.
    """
    if not isinstance(node, Call):
        return []
    function = UNARY_FUNCTIONS.get(node.operation)
    if node.operation in COMPARISONS or (function and function.is_step):
        return [node]
    if is_call(node, "min", "max"):
        return [call("sign", subtract(node, argument)) for argument in node.arguments]
    return [call("sign", each) for each in switching_functions(node)]
