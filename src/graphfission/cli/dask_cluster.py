"""Work on a Dask cluster, and what can go wrong there."""

import asyncio
import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager

import joblib

from graphfission.core.errors import InputError, import_extra, refusal

_CONNECT_SECONDS = 10


@contextmanager
def on_cluster(address: str) -> Iterator[None]:
    """Send this thread's parallel work to the scheduler at ``address``."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise refusal(
            "no-scheduler",
            f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. Give the address that "
            "'dask scheduler' prints, or leave out --scheduler to work on this computer.",
        ) from error
    backend = {"backend": "dask", "wait_for_workers_timeout": _CONNECT_SECONDS}
    with ExitStack() as stack, client, joblib.parallel_config(**backend):
        # A client that loses its scheduler logs tracebacks, through several libraries' loggers.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        try:
            yield
        except (InputError, MemoryError):
            raise
        except (Exception, asyncio.CancelledError) as error:
            text = _trouble(error, address, is_connected=client.status == "running")
            raise refusal("cluster-failed", f"{text}, or leave out --scheduler to work here.") from error


def _trouble(error: BaseException, address: str, *, is_connected: bool) -> str:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    if not is_connected or isinstance(error, CancelledError | asyncio.CancelledError | CommClosedError):
        return f"Lost the Dask scheduler at {address} before the work was done. Start it and run this again"
    if isinstance(error, TimeoutError):  # From the wait for a worker.
        return (
            f"The Dask scheduler at {address} has no workers after {_CONNECT_SECONDS:g} seconds. Start some "
            f"with 'dask worker {address}', wait until those in a queue have started"
        )
    if isinstance(error, KilledWorker):
        return f"The workers of the Dask cluster at {address} keep dying. Give them more memory"
    return (
        f"The work failed on the Dask cluster at {address} ({type(error).__name__}: {error}). Check that its "
        "scheduler and workers have this version of graphfission"
    )
