"""The package's exceptions and its warning."""

from typing import TYPE_CHECKING, NoReturn

from . import _core

if TYPE_CHECKING:
    from ._table import Table


class Error(Exception):
    """What was wrong, where, and what to try."""


class SimulationError(Error):
    """A run of simulations stopped. If the simulator raised, its exception is the cause.

    Attributes
    ----------
    finished : Table or None
        The simulations before that. A KeyboardInterrupt gets this attribute too.
    """

    finished: "Table | None" = None


class FitError(Error):
    """Raise this in a function given to `recalibrate`, to have that one simulation left out."""


class RecalWarning(UserWarning):
    """Something to know about a result that was nevertheless computed.

    Attributes
    ----------
    code : str
        A stable name for programs, such as "dropped-rows".
    message, advice : str
        What was seen, and what to do about it.
    """

    def __init__(self, code: str, message: str, advice: str) -> None:
        super().__init__(code, message, advice)
        self.code, self.message, self.advice = code, message, advice

    def __str__(self) -> str:
        return f"{self.message} {self.advice}"


def text_of(error: Exception) -> str:
    """An exception of the user's, as the library's messages quote it."""
    text = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"
    return text.encode(errors="backslashreplace").decode()


def throw(error: BaseException, cause: Exception | None, finished: _core.Table | None) -> NoReturn:
    """Ends a call into the library, for the compiled module."""
    from ._table import Table

    if isinstance(error, SimulationError) or not isinstance(error, Error):
        setattr(error, "finished", None if finished is None else Table._of(finished))
    if cause is not None:
        error.__cause__ = cause
    raise error
