"""Work sent to a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

import joblib

from graphfission.core.errors import InputError, import_extra

_CONNECT_SECONDS = 10


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Send this thread's parallel work to the scheduler at ``address``. None keeps it here."""
    if address is None:
        yield
        return
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. Give the address that "
            "'dask scheduler' prints, or leave out --scheduler to work on this computer."
        ) from error
    with client, joblib.parallel_config(backend="dask"):
        yield
