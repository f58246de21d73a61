"""Spreadsheet workbooks, turned into text so that one reader serves both."""

import csv
import io
import re
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

from graphfission.core.errors import InputError, import_extra, list_some, note, refusal, warn
from graphfission.io.tables.layout import name_key
from graphfission.io.tables.sheet_sizes import OVERSIZED_REMEDY, oversized_sheets
from graphfission.io.text import reading
from graphfission.io.unpacking import check_bytes

_HEADER_WITHIN_ROWS = 30
_MANY_COLUMNS = 1000
_FRONT_MATTER = re.compile(r"cover(?:sheet|page)?|(?:tableof)?contents|notes|readme|metadata|about")
_NOTE_MARK = re.compile(r"\[note[^\]]*\]", re.IGNORECASE)


def is_workbook(path: Path, start: bytes) -> bool:
    """Whether the file is xlsx, xlsb, xls or ods, whatever its name says."""
    if start.startswith(b"PK\x03\x04"):
        with reading(path), zipfile.ZipFile(path) as archive:
            found = any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())
            if found:  # A zipped table of points may be of any size.
                check_bytes(path, sum(member.file_size for member in archive.infolist()))
            return found
    return start.startswith(b"\xd0\xcf\x11\xe0")


def sheet_as_text(path: Path, sheet: str | None, wanted: Collection[str]) -> bytes:
    """The named sheet, or else the first that has most of the wanted columns, as tab-separated UTF-8."""
    calamine = import_extra("python_calamine", "tables", f"Reading {path.name}")
    oversized = oversized_sheets(path)
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        names = [name for name in book.sheet_names if sheet is None or name_key(name) == name_key(sheet)]
        sheets = {name: book.get_sheet_by_name(name) for name in names if name not in oversized}
        scores = {name: _score(content, wanted) for name, content in sheets.items() if content.height}
    except BaseException as error:
        # A damaged file can make the Rust parser panic, and that exception cannot be imported.
        if (
            not isinstance(error, calamine.CalamineError | OSError)
            and type(error).__name__ != "PanicException"
        ):
            raise
        raise InputError(f"Cannot read the workbook {path.name}: {error}. Save it again.") from error
    for name in filter(oversized.__contains__, names):
        problem = f"The sheet {name!r} of {path.name} {oversized[name]}."
        if max(scores.values(), default=0) < max(min(len(wanted), 2), 1):
            raise refusal("sheet-too-large", problem, OVERSIZED_REMEDY)
        warn("sheet-skipped", f"{problem} It was not read.")
    if not scores:
        what = "data" if sheet is None else f"data on a sheet {sheet!r}"
        raise InputError(f"{path.name} has no {what}. Its sheets are {list_some(book.sheet_names)}.")
    best = [name for name, score in scores.items() if score == max(scores.values())]
    best.sort(key=lambda name: bool(_FRONT_MATTER.fullmatch(name_key(name))))
    if len(best) > 1:
        note("sheet-chosen", f"{path.name}: read the sheet {best[0]!r}, and not {list_some(best[1:])}.")
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    rows = _without_empty_expanse(sheets[best[0]].to_python(skip_empty_area=False))
    blank = [""] * len(rows[0])
    writer.writerows(row if row == blank else map(_spell, row) for row in rows)
    return text.getvalue().encode()


def _without_empty_expanse(rows: list[list[Any]]) -> list[list[Any]]:
    """A stray cell far to the right makes thousands of empty columns, and each is slow to parse."""
    if len(rows[0]) < _MANY_COLUMNS:
        return rows
    used = [at for at, column in enumerate(zip(*rows, strict=True)) if column.count("") < len(rows)]
    return rows if 10 * len(used) > len(rows[0]) else [[row[at] for at in used] for row in rows]


def _score(sheet: Any, wanted: Collection[str]) -> int:
    cells = {str(cell) for row in sheet.to_python(nrows=_HEADER_WITHIN_ROWS) for cell in row}
    cells |= {_NOTE_MARK.sub("", cell) for cell in cells}  # As in "Deaths [note 1]".
    return len({*map(name_key, cells)} & {*map(name_key, wanted)})


def _spell(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell).replace("\r", "").replace("\0", "")
    if cell.is_integer() and abs(cell) < 1e18:
        return str(int(cell))
    # A fourth decimal shows that the point in 1.234 does not separate thousands.
    return f"{cell!r}0" if repr(cell)[-4:-3] == "." else repr(cell)
