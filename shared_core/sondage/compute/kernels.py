"""Inner loops, which are compiled at their first use and kept on disk for later runs."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from sondage import progress

_NOTICE = "Compiling. That is done once, and takes under a minute."


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function with these Numba options, to run on ordinary threads.

    Numba keeps it beside the source, or in the user's cache folder if that is read-only.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # neither can be written to
            return numba.njit(nogil=True, **options)(function)

    return decorate


class _CompileListener(event.Listener):
    def on_start(self, compilation: event.Event) -> None:
        progress.notice(_NOTICE)

    def on_end(self, compilation: event.Event) -> None:
        """Only the start is reported."""


event.register("numba:compile", _CompileListener())
