"""What Sondage raises and warns of. Any other exception is a bug in Sondage."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class SondageError(Exception):
    """Base of every error that Sondage raises on purpose."""


class InputError(SondageError, ValueError):
    """A fault in what was given. The message says where, what is wrong and what to do."""


class FormatError(InputError):
    """A file that is missing, broken or not what its name says."""


class RecipeError(InputError):
    """A recipe with an unknown key or an impossible value."""


class OutputError(SondageError):
    """Results that cannot be written where they were asked for."""


class Cancelled(SondageError):
    """The person stopped the job."""


class SondageWarning(UserWarning):
    """Something was assumed, dropped or repaired, and the person should know."""


_collector: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str) -> None:
    """Tell the person, or the innermost `held_warnings` block if there is one."""
    held = _collector.get()
    if held is None:
        warnings.warn(message, SondageWarning, stacklevel=3)
    elif message not in held:
        held.append(message)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Gather the block's warnings in a list instead of showing them.

    Unlike `warnings.catch_warnings`, this is safe with two jobs on two threads.
    """
    held: list[str] = []
    token = _collector.set(held)
    try:
        yield held
    finally:
        _collector.reset(token)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a mistyped one, or lists them all."""
    names = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"The choices are: {', '.join(names)}." if names else "There is none to set."


def some(names: list[str]) -> str:
    """A few names for a message."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
