"""What Sondage raises and warns of. Any other exception is a bug in Sondage."""

import difflib
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any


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

    notice: "Notice | None" = None  # the same as data


@dataclass(frozen=True)
class Caution:
    """A warning as data, so that each host can word it for its own user.

    `problem` says what happened, in sentences that stand alone. `subject` is the file or the block
    that it is about. `remedy` is for someone at a terminal, and `key` is the key of the recipe
    that puts it right, if one does.
    """

    problem: str
    subject: str = ""
    remedy: str = ""
    key: str = ""

    def __str__(self) -> str:
        return f"{self.problem} {self.remedy}".strip()


@dataclass(frozen=True)
class Assumption:
    """A value that nothing gave, and that had to be guessed.

    `key` is the recipe's, as in `radar.grid.0.spacing`, or outside a run the name of an argument.
    `reason` says why it is not known and what rests on it, but not what to do.
    """

    key: str
    value: Any
    reason: str

    @property
    def setting(self) -> str:
        """The key's last part and its value, as a recipe has them."""
        return f"{self.key.rpartition('.')[2]} = {json.dumps(self.value, ensure_ascii=False)}"

    def __str__(self) -> str:
        remedy = _REMEDIES.get(re.sub(r"\.\d+", "", self.key), "Check `{key}`.")
        return f"ASSUMED: {self.setting}. {self.reason} {remedy.format(key=self.key)}"


Notice = Caution | Assumption

# For a terminal, where there is more to say than which key to set.
_REMEDIES = {
    "radar.velocity": "Measure it with `sondage velocity`, or choose by eye with its --panels, and "
    "set it under [radar]. Or give `known_depths` there.",
    "radar.grid.spacing": "If it is another, give --spacing, or set `{key}`.",
    "radar.track.latency": "Walk a line there and back, measure it with `sondage latency`, and "
    "set `{key}`.",
    "magnetics.track.latency": "Set `{key}`, or `clock_offset`, if you know them.",
    "first_offset": "If you know it, give --first-offset.",
}

_collector: ContextVar[list[Notice] | None] = ContextVar("warnings", default=None)


def issue(notice: Notice) -> None:
    """Tell the person, or the innermost `held_warnings` block if there is one."""
    held = _collector.get()
    if held is None:
        warning = SondageWarning(str(notice))
        warning.notice = notice
        warnings.warn(warning, stacklevel=4)
    elif notice not in held:
        held.append(notice)


def warn(problem: str, *, subject: str = "", remedy: str = "", key: str = "") -> None:
    """Issue a `Caution`."""
    issue(Caution(problem, subject, remedy, key))


def assume(key: str, value: Any, reason: str) -> None:
    """Issue an `Assumption`. Its value must be one that a recipe can hold."""
    issue(Assumption(key, value, reason))


@contextmanager
def held_warnings() -> Iterator[list[Notice]]:
    """Gather the block's cautions and assumptions in a list instead of showing them.

    Unlike `warnings.catch_warnings`, this is safe with two jobs on two threads.
    """
    held: list[Notice] = []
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


def name_a_few(names: list[str]) -> str:
    """A few names for a message."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
