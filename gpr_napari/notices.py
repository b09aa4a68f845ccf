"""Faults and warnings as napari's notifications."""

from collections.abc import Iterator
from contextlib import contextmanager

from napari.utils import notifications

from sondage.errors import Cancelled, Notice, SondageError, held_warnings


@contextmanager
def reported() -> Iterator[None]:
    """End the block with one message at a fault in the input. A traceback is left for our bugs."""
    warnings: list[Notice] = []
    fault = None
    try:
        with held_warnings() as warnings:
            yield
    except Cancelled:
        pass
    except SondageError as error:
        fault = str(error)
    except OSError as error:
        fault = f"{error.filename or 'A file'} cannot be used: {error.strerror or error}."
    except MemoryError:
        fault = "There is not enough memory for this. Crop the cube, or close other programs."
    for message in warnings:
        notifications.show_warning(str(message))
    if fault:
        notifications.show_error(fault)
