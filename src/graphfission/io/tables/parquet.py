"""Parquet files, whole or in batches."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from graphfission.core.errors import InputError, import_extra
from graphfission.io.unpacking import MAX_TABLE_BYTES, check_bytes

_VALUE_BYTES = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4}


def parquet_frames(path: Path, rows: int | None) -> Iterator[pd.DataFrame]:
    """The file ``rows`` at a time, or whole."""
    arrow = import_extra("pyarrow", "tables", f"Reading {path.name}")
    parquet = import_extra("pyarrow.parquet", "tables", f"Reading {path.name}")
    try:
        with parquet.ParquetFile(path) as file:
            whole = rows is None or not file.metadata.num_rows
            if whole:
                _check_size(parquet, path, file.metadata)
            index, done = _range_index(file), 0
            for batch in [file.read()] if whole else file.iter_batches(rows):
                # Without the metadata, a stored pandas index is a column like the others.
                frame = batch.replace_schema_metadata().to_pandas()
                if index is not None:
                    frame[index.name] = index[done : done + len(frame)]
                done += len(frame)
                yield frame
    except (arrow.ArrowException, OSError, UnicodeDecodeError, OverflowError) as error:
        raise InputError(f"Cannot read the Parquet file {path.name}: {error}. Save it again.") from error


def _range_index(file: Any) -> pd.RangeIndex | None:
    """pandas keeps an index of evenly spaced integers in the metadata only. With a name, it holds ids."""
    try:
        (stored,) = file.schema_arrow.pandas_metadata["index_columns"]
        index = pd.RangeIndex(stored["start"], stored["stop"], stored["step"], name=stored["name"])
    except (TypeError, ValueError, KeyError):
        return None
    is_new = index.name is not None and index.name not in file.schema_arrow.names
    # Another program may have dropped rows, and kept the metadata.
    return index if is_new and len(index) == file.metadata.num_rows else None


def _check_size(parquet: Any, path: Path, metadata: Any) -> None:
    """A value that repeats is stored once, and the sizes in the metadata count it once."""
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    size = sum(
        max(chunk.total_uncompressed_size, chunk.num_values * _VALUE_BYTES.get(chunk.physical_type, 8))
        for group in groups
        for chunk in map(group.column, range(group.num_columns))
    )
    check_bytes(path, size)
    for position, column in enumerate(metadata.schema):
        chunks = [group.column(position) for group in groups]
        at_most = sum(chunk.num_values * chunk.total_uncompressed_size for chunk in chunks)
        repeats = sum(chunk.total_uncompressed_size - 8 * chunk.num_values for chunk in chunks) < 2**20
        is_text = column.physical_type == "BYTE_ARRAY" and column.path == column.name
        if is_text and repeats and at_most > MAX_TABLE_BYTES:
            with parquet.ParquetFile(path, read_dictionary=[column.name]) as file:
                size += sum(map(_text_bytes, file.read([column.name]).column(0).chunks))
            check_bytes(path, size)


def _text_bytes(chunk: Any) -> int:
    from pyarrow import compute

    if not hasattr(chunk, "dictionary"):  # Decimals are stored as bytes too.
        return 0
    return compute.sum(compute.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
