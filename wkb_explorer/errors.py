"""The two exceptions that the package raises on purpose, and its warning."""


class ModelError(ValueError):
    """The input is at fault. The message gives the line, the cause and the remedy."""


class SolverError(RuntimeError):
    """A method does not apply, did not converge, or would pass a size limit."""


class ModelWarning(UserWarning):
    """A model was read under an assumption. `Model.notes` keeps the same sentences."""
