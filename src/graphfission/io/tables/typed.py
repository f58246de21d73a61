"""Tables whose columns have types: Parquet, dBASE, Stata and SAS."""

import io
import math
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.errors import InputError, import_extra, refusal
from graphfission.io.tables.layout import name_key
from graphfission.io.text import check_bytes, gdal_path

_DBASE_VERSIONS = (b"\x03", b"\x04", b"\x30", b"\x31", b"\x83", b"\x8b", b"\xf5")
_OLD_STATA_RELEASES = range(102, 116)
_SIGNATURES = {
    b"PAR1": "Parquet",
    b"<stata_dta>": "Stata",
    bytes(12) + b"\xc2\xea\x81\x60": "SAS",
    b"HEADER RECORD*******LIB": "SAS transport",
}
_XPORT_ZERO = 16.0**-65  # What pandas makes of a transport file's 0.


def typed_format(path: Path, start: bytes) -> str | None:
    """The format, by the file's first bytes. Those of SPSS and R are refused by name."""
    suffix = path.suffix.lower()
    if start.startswith((b"$FL2", b"$FL3")) or suffix in (".rds", ".rda", ".rdata"):
        program = "SPSS" if start.startswith(b"$FL") else "R data"
        text = f"{path.name} is an {program} file, which is not read."
        raise refusal("format-not-read", text, "Save the table as CSV.", format=program)
    if suffix == ".dbf" and start.startswith(_DBASE_VERSIONS):
        return "dBASE"
    if suffix == ".dta" and start[1:2] in (b"\0", b"\1", b"\2") and start[0] in _OLD_STATA_RELEASES:
        return "Stata"
    return next((name for signature, name in _SIGNATURES.items() if start.startswith(signature)), None)


def read_typed(path: Path, format: str, ids: Collection[str]) -> pd.DataFrame:
    """The whole file, or a folder of Parquet files. ``ids`` names the columns that hold ids."""
    check_bytes(path, path.stat().st_size)
    with _naming_damage(path, format), warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)  # pandas falls back on Latin-1.
        warnings.filterwarnings("ignore", "Encountered %tC")  # Such times stay numbers.
        if format == "Parquet":
            arrow = import_extra("pyarrow.dataset", "tables", f"Reading {path.name}")
            files = arrow.dataset(path.absolute(), partitioning="hive" if path.is_dir() else None)
            check_bytes(path, 8 * files.count_rows() * len(files.schema))
            frame = files.to_table().to_pandas()
            named = [name for name in frame.index.names if name is not None and name not in frame]
            return pd.concat([frame, frame.index.to_frame()[named]], axis=1) if named else frame
        if format == "dBASE":
            pyogrio = import_extra("pyogrio", "geo", f"Reading {path.name}")
            return pyogrio.read_dataframe(gdal_path(path), read_geometry=False)
        content = path.read_bytes()
        return _stata_frame(content, ids) if format == "Stata" else _sas_frame(content, path, format)


def parquet_batches(path: Path, n_rows: int) -> Iterator[pd.DataFrame]:
    """A Parquet file of any length, in one batch or more."""
    parquet = import_extra("pyarrow.parquet", "tables", f"Reading {path.name}")
    with _naming_damage(path, "Parquet"), parquet.ParquetFile(path) as file:
        for batch in file.iter_batches(n_rows) if file.metadata.num_rows else [file.read()]:
            yield batch.to_pandas(ignore_metadata=True)  # A stored index is then a column.


@contextmanager
def _naming_damage(path: Path, format: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged file fails in struct, NumPy, a codec, Arrow, GDAL or pandas.
        cause = " ".join(str(error).split())[:200].rstrip(".") or "it is damaged"
        text = f"Cannot read the {format} file {path.name}: {cause}."
        raise refusal("unreadable-file", text, "Save it again, or as CSV.") from error


def _stata_frame(content: bytes, ids: Collection[str]) -> pd.DataFrame:
    """A labelled value is its label, so that categories stay so. Ids are not, nor is a 0 among numbers."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    try:
        labelled = pd.read_stata(io.BytesIO(content))
    except ValueError:  # Two values share a label in some column, which pandas refuses.
        labelled = frame.apply(_with_labels, content=content)
    for name, column in labelled.select_dtypes("category").items():
        is_number = (column.astype(object) == frame[name]) & column.notna()
        is_count = is_number.any() and (is_number | column.isna() | (frame[name] == 0)).all()
        if not is_count and name_key(str(name)) not in map(name_key, ids):
            frame[name] = column
    for column in frame.columns[frame.dtypes == np.float32]:
        # Stata's default type holds 7.3 as 7.3000002. Whole numbers may be ids, and are exact as they are.
        values = frame[column].to_numpy()
        frame[column] = np.where(values == np.floor(values), values, values.astype(str).astype(float))
    return frame


def _with_labels(numbers: pd.Series, content: bytes) -> pd.Series:
    try:
        return pd.read_stata(io.BytesIO(content), columns=[numbers.name])[numbers.name]
    except ValueError:
        return numbers.astype(str).where(numbers.notna()).astype("category")


def _sas_frame(content: bytes, path: Path, format: str) -> pd.DataFrame:
    if format == "SAS transport":
        transport: Any = pd.read_sas(io.BytesIO(content), format="xport", encoding="latin-1", iterator=True)
        # pandas takes the blanks inside the last rows for padding too, and so would lose a row.
        n_filled = math.ceil((len(content.rstrip(b" ")) - transport.record_start) / transport.record_length)
        transport.nobs = min(n_filled, (len(content) - transport.record_start) // transport.record_length)
        return transport.read().replace(_XPORT_ZERO, 0.0)
    reader: Any = pd.read_sas(io.BytesIO(content), format="sas7bdat", iterator=True)
    check_bytes(path, reader.row_count * reader.row_length)  # Its rows may be compressed.
    is_named = not reader.inferred_encoding.startswith("unknown")
    reader.encoding = reader.inferred_encoding if is_named else "latin-1"
    return reader.read()
