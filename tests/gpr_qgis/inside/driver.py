"""Runs in QGIS. It calls each function that the tests name, and reports how that went."""

import faulthandler
import importlib
import json
import os
import sys
import traceback
from types import SimpleNamespace

from qgis.PyQt.QtCore import QSocketNotifier


def serve():
    folder, requests, answers, facts = json.loads(os.environ.pop("SONDAGE_TEST"))
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True
    faulthandler.enable(sys.__stderr__)
    unhandled = []
    notifier = QSocketNotifier(requests, QSocketNotifier.Type.Read)

    def explained(error):
        trace = traceback.TracebackException.from_exception(error)
        last = [frame for frame, _ in traceback.walk_tb(error.__traceback__)][-1:]
        values = [f"  {k} = {v!r:.300}\n" for frame in last for k, v in frame.f_locals.items()]
        return "".join([*trace.format(), *values[-25:]])

    def answer():
        notifier.setEnabled(False)
        module, _, name = os.read(requests, 1000).decode().strip().partition(".")
        # QGIS would show an exception in a slot in a dialog, and carry on.
        sys.excepthook = lambda _kind, error, _trace: unhandled.append(explained(error))
        try:
            getattr(importlib.import_module(module), name)(SimpleNamespace(**facts))
        except Exception as error:
            unhandled.append(explained(error))
        os.write(answers, (json.dumps("\n".join(unhandled) or None) + "\n").encode())
        unhandled.clear()
        notifier.setEnabled(bool(module))

    notifier.activated.connect(answer)
    return notifier


sondage_test_notifier = serve()
