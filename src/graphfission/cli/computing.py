"""Computing a result, here or on a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import joblib

from graphfission.cli.remedies import in_flags
from graphfission.cli.terminal import compute, notes
from graphfission.core.errors import InputError, import_extra

_CONNECT_SECONDS = 10


def compute_result(work: Callable[[], Any], scheduler: str | None) -> tuple[Any, list[str]]:
    """The result, with its warnings in terms of flags; and the warnings from before, which it lacks."""

    def work_there() -> Any:
        with _on_cluster(scheduler):
            return work()

    reading_notes = list(notes().messages)
    with notes().leaving_to_summary() as in_summary:
        result = compute(work_there)
        result.warnings = [in_flags(notice) for notice in result.notices]
        in_summary += result.warnings
    return result, reading_notes


@contextmanager
def _on_cluster(address: str | None) -> Iterator[None]:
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
