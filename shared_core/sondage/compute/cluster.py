"""The connection to a Dask cluster whose workers share this machine's storage."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import sondage
from sondage.errors import InputError, OutputError

_TIMEOUT = 20  # seconds


def _check_workers(client: Any, address: str, paths: Sequence[Path]) -> None:
    def find_problem(paths: Sequence[Path], version: str) -> str:
        # A local function, so that it is pickled by value and runs on a worker without Sondage.
        found = [each.version for each in metadata.distributions(name="sondage")]
        if version not in found:
            return (
                f"has {f'Sondage {found[0]}' if found else 'no Sondage'}. Install {version} there"
            )
        missing = [path for path in paths if not path.exists()]
        return f"cannot see {missing[0].parent}. Mount it there at the same path" if missing else ""

    for worker, problem in client.run(find_problem, paths, sondage.__version__).items():
        if problem:
            raise InputError(f"The worker {worker} of {address} {problem}.")


@contextmanager
def connect_to_cluster(address: str | None, scratch: Path, files: Sequence[Path]) -> Iterator[Any]:
    """A client of the scheduler, if one is named. Its workers must see `scratch` and the files."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask\'s cluster: install "sondage[cluster]".') from None
    try:
        client = distributed.Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that `dask "
            "scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from None
    token = scratch.absolute() / uuid.uuid4().hex  # shows that it is the same disk
    with client:
        try:
            client.wait_for_workers(1, timeout=_TIMEOUT)
        except TimeoutError:
            raise InputError(f"The scheduler at {address} has no workers. Start some.") from None
        token.touch()
        try:
            _check_workers(client, address, [token, *(path.absolute() for path in files)])
        finally:
            token.unlink()
        try:
            yield client
        except distributed.KilledWorker:
            raise OutputError(
                f"Workers of {address} keep dying on one task, most likely for lack of memory. Run "
                "again with less --memory: finished stages are kept."
            ) from None
        except (distributed.comm.CommClosedError, distributed.client.FutureCancelledError):
            raise OutputError(
                f"The connection to {address} was lost. Run again: finished stages are kept."
            ) from None
