"""Numbers of any magnitude, as text."""

import math

_LARGEST_WITH_DIGITS = 1e9  # in log₁₀; beyond it the digits in front would be rounding noise


def power_text(ln: float, digits: int = 3) -> str:
    """exp(ln) as text such as "0.52" or "3.2 × 10^418", without overflow."""
    if not math.isfinite(ln):
        return "∞" if ln > 0 else "0"
    log10 = ln / math.log(10)
    if abs(log10) > _LARGEST_WITH_DIGITS:
        return f"10^{log10:.9g}"
    mantissa, _, carry = f"{10 ** (log10 % 1):.{digits - 1}e}".partition("e")
    exponent = math.floor(log10) + int(carry)
    if -3 <= exponent < 5:
        return f"{float(mantissa) * 10.0**exponent:.{max(digits - 1 - exponent, 0)}f}"
    return f"{mantissa} × 10^{exponent}"
