"""The library's errors and warnings, and the exceptions by which a method gives no controller."""

import errno


class InputError(ValueError):
    """A bad argument, matrix, file or config. It is a ValueError that names the cause."""


class NotGraphSymmetric(InputError):
    """The matrices are valid but not graph symmetric, so `System.from_plant` would take them."""


class NotStabilisable(InputError):
    """No controller at all can stabilise the plant: a pole is unreachable, or no sensor sees it."""


class CannotEvaluate(InputError):
    """This controller cannot be evaluated under a loss, though another for the same plant may."""


class Unavailable(InputError):
    """A solver or a library cannot be used here or now. That says nothing about the problem."""


class AccuracyWarning(UserWarning):
    """A warning that a controller, when run by message passing, differs from the one evaluated."""


class NoDesign(Exception):
    """A method ended without a controller. `synthesize` turns this into a status."""

    def __init__(self, message: str, iterations: int = 0) -> None:
        super().__init__(message)
        self.iterations = iterations


class Infeasible(NoDesign):
    """Raised by a method that holds a proof that its problem has no solution.

    Parameters
    ----------
    message : str
        Why. It becomes the design's message.
    iterations : int, default 0
        The steps that were spent.
    """


class Unsolved(NoDesign):
    """Raised by a method that gives up, and has proved nothing.

    Parameters
    ----------
    message : str
        Why. It becomes the design's message.
    iterations : int, default 0
        The steps that were spent.
    """


class Diverged(Exception):
    """A simulated loop kept growing. The evaluator turns this into a status."""


NUMERICAL_FAILURES = (ArithmeticError, ValueError)
"""The errors that NumPy and SciPy raise on a singular or overflowing matrix.

LinAlgError is among them, as it is a ValueError.
"""


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def numerical_failure(error: Exception) -> str:
    return f"a numerical step failed, with {type(error).__name__}: {error}"
