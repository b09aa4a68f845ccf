"""The private worker that the QGIS plugin talks to, as JSON lines on standard input and output.

It greets with `{"version": ...}`. A request is `{"ask": NAME, "with": {...}}`, for a function in
`requests`. Any number of `progress`, `warning` and `release` lines follow, and then one `result`,
`error` or `bug`. After `release` it waits for a line, which says that the old files are let go.
This is no public interface: the plugin and the core must be of one version.
"""

import base64
import json
import os
import signal
import sys
import traceback
import warnings
from typing import Any, TextIO

import sondage
from sondage import progress
from sondage.errors import Caution, SondageError, SondageWarning


def _plain(value: Any) -> Any:
    """What JSON lacks: paths, and arrays, which go as their bytes."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not value.ndim:
        return value.item()
    data = base64.b64encode(value.tobytes()).decode("ascii")
    return {"array": data, "type": value.dtype.str, "shape": value.shape}


class Conversation:
    """One end of the pipe."""

    def __init__(self, incoming: TextIO, outgoing: TextIO) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._shown: dict[int, tuple[str, float]] = {}
        self._replacing = False

    def say(self, **message: Any) -> None:
        """Send one line."""
        self._outgoing.write(json.dumps(message, default=_plain) + "\n")
        self._outgoing.flush()

    def _show(self, update: progress.Update) -> None:
        state = (update.label, round(update.fraction, 2))
        if self._shown.get(update.level) != state:
            self._shown[update.level] = state
            self.say(progress=state[1], label=update.label, level=update.level)
        # A survey reports that it is done just before it swaps the new files in.
        if self._replacing and (update.label, update.fraction) == ("Survey", 1):
            self._replacing = False
            self.say(release=True)
            if not self._incoming.readline():
                raise SystemExit

    def _tell(self, text: str) -> None:
        self.say(progress=0, label=text, level=1)

    def answer(self, request: dict[str, Any]) -> None:
        """Carry out one request."""
        self._shown.clear()
        self._replacing = request["ask"] == "run"
        try:
            with warnings.catch_warnings(), progress.watch(self._show, tell=self._tell):
                warnings.simplefilter("always", SondageWarning)
                warnings.showwarning = self._warn
                from sondage.hosts import requests

                result = getattr(requests, request["ask"])(**request["with"])
            self.say(result=result)
        except SondageError as error:
            self.say(error=str(error))
        except OSError as error:
            name = error.filename2 or error.filename or "A file"
            self.say(error=f"{name} cannot be used: {error.strerror or error}.")
        except MemoryError:
            self.say(error="The computer ran out of memory. Choose larger cells or a smaller area.")
        except Exception as error:
            self.say(bug=f"{type(error).__name__}: {error}", traceback=traceback.format_exc())

    def _warn(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, SondageWarning):
            notice = getattr(message, "notice", None) or Caution(str(message))
            self.say(warning=vars(notice))


def main() -> None:
    """Answer requests until the other end closes."""
    # Whatever a library prints goes to standard error, and cannot garble the answers.
    outgoing = os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(2, 1)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that scratch files are cleared
    conversation = Conversation(sys.stdin, outgoing)
    conversation.say(version=sondage.__version__)
    while line := sys.stdin.readline():
        conversation.answer(json.loads(line))


if __name__ == "__main__":
    main()
