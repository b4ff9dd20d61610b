"""The errors that every layer raises."""


class BifurcationError(Exception):
    """Base of every error that the workbench raises on purpose."""


class ConvergenceError(BifurcationError):
    """A solve failed, or the solution asked for does not exist."""
