"""The data files of statistical programs. pandas reads those of Stata and SAS."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.errors import InputError
from graphfission.io.unpacking import check_bytes

_SAS_MAGIC = bytes(12) + b"\xc2\xea\x81\x60"
_OLD_STATA_RELEASES = range(102, 116)
_XPORT_ZERO = 16.0**-65  # What pandas makes of a transport file's 0.
_IN_R = "Save the table as CSV, with write.csv in R."


def program_of(path: Path, start: bytes) -> str | None:
    """Which of "Stata", "SAS" and "SAS transport" the file is. Those of SPSS and R are refused by name."""
    suffix = path.suffix.lower()
    if start.startswith((b"$FL2", b"$FL3")):
        raise InputError(f"{path.name} is an SPSS file, which is not read. Save it as CSV or as Stata's dta.")
    if suffix in (".rds", ".rda", ".rdata"):
        raise InputError(f"{path.name} is an R data file, which is not read. {_IN_R}")
    is_old_stata = (
        suffix == ".dta" and start[1:2] in (b"\0", b"\1", b"\2") and start[0] in _OLD_STATA_RELEASES
    )
    if is_old_stata or start.startswith(b"<stata_dta>"):
        return "Stata"
    if start.startswith(_SAS_MAGIC):
        return "SAS"
    return "SAS transport" if start.startswith(b"HEADER RECORD*******LIB") else None


def statistical_frame(path: Path, program: str) -> pd.DataFrame:
    """The whole file. Stata's labelled values are read as their labels, so that categories stay so."""
    check_bytes(path, path.stat().st_size)
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)  # pandas falls back on Latin-1.
            warnings.filterwarnings("ignore", "Encountered %tC")  # Such times stay numbers.
            return _stata_frame(file) if program == "Stata" else _sas_frame(file, path, program)
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in struct, NumPy, a codec or pandas itself.
        cause = " ".join(str(error).split())[:200].rstrip(".") or "it is damaged"
        raise InputError(f"Cannot read the {program} file {path.name}: {cause}. Save it as CSV.") from error


def _stata_frame(file: Any) -> pd.DataFrame:
    frame = pd.read_stata(file)
    for column in frame.columns[frame.dtypes == np.float32]:
        # Stata's default type holds 7.3 as 7.3000002. Whole numbers may be ids, and are exact as they are.
        values = frame[column].to_numpy()
        frame[column] = np.where(values == np.floor(values), values, values.astype(str).astype(float))
    return frame


def _sas_frame(file: Any, path: Path, program: str) -> pd.DataFrame:
    if program == "SAS transport":
        return pd.read_sas(file, format="xport", encoding="latin-1").replace(_XPORT_ZERO, 0.0)
    reader: Any = pd.read_sas(file, format="sas7bdat", iterator=True)
    check_bytes(path, reader.row_count * reader.row_length)  # Its rows may be compressed.
    is_named = not reader.inferred_encoding.startswith("unknown")
    reader.encoding = reader.inferred_encoding if is_named else "latin-1"
    return reader.read()
