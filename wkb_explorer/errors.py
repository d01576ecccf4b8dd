"""The two exceptions that the package raises on purpose."""


class ModelError(ValueError):
    """The input is at fault. The message gives the line, the cause and the remedy."""


class SolverError(RuntimeError):
    """A method does not apply, did not converge, or would pass a size limit."""
