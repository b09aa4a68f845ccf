"""Errors and warnings as napari's notifications."""

from collections.abc import Iterator
from contextlib import contextmanager

from napari.utils import notifications

from sondage.errors import Assumption, Cancelled, Notice, SondageError, held_warnings


def _in_words(notice: Notice) -> str:
    """napari runs no surveys, so for a key of the recipe it can only say where that is set."""
    if not isinstance(notice, Assumption):
        return str(notice)
    remedy = f"Set {notice.key} here, if you know it."
    if "." in notice.key:
        remedy = f"To change it, set {notice.key} in the recipe and run the survey again."
    return f"ASSUMED: {notice.setting}. {notice.reason} {remedy}"


@contextmanager
def report_errors() -> Iterator[None]:
    """Show the block's warnings and input errors as notifications. A bug keeps its traceback."""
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
    for notice in warnings:
        notifications.show_warning(_in_words(notice))
    if fault:
        notifications.show_error(fault)
