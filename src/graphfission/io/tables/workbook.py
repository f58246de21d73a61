"""Spreadsheet workbooks, turned into text so that one reader serves both."""

import csv
import io
import re
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

from graphfission.core.errors import import_extra, list_some, note, refusal, warn
from graphfission.io.tables.layout import MOST_TITLE_ROWS, name_key
from graphfission.io.text import ZIP, check_bytes, reading

_FRONT_MATTER = re.compile(r"cover(?:sheet|page)?|(?:tableof)?contents|notes|readme|metadata|about")
_NOTE_MARK = re.compile(r"\[note[^\]]*\]", re.IGNORECASE)


def is_workbook(path: Path, start: bytes) -> bool:
    """Whether the file is xlsx, xlsb, xls or ods, whatever its name says."""
    if start.startswith(ZIP):
        with reading(path), zipfile.ZipFile(path) as archive:
            found = any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())
            if found:  # A zipped table of points may be of any size.
                check_bytes(path, sum(member.file_size for member in archive.infolist()))
            return found
    return start.startswith(b"\xd0\xcf\x11\xe0")


def sheet_as_text(path: Path, sheet: str | None, wanted: Collection[str]) -> bytes:
    """The named sheet, or else the first that has most of the wanted columns, as tab-separated UTF-8."""
    # This is pandas' engine. Through pandas, each sheet would be loaded twice, and converted cell by cell.
    calamine = import_extra("python_calamine", "tables", f"Reading {path.name}")
    sheets, unread = {}, {}
    try:
        book = calamine.load_workbook(io.BytesIO(path.read_bytes()))
        for name in book.sheet_names:
            try:
                if sheet is None or name_key(name) == name_key(sheet):
                    sheets[name] = book.get_sheet_by_name(name, load_merged_cells=False)
            except calamine.CalamineError as error:  # It refuses a sheet of over 100 million cells.
                unread[name] = f"Cannot read the sheet {name!r} of {path.name}: {error}."
        scores = {name: _score(content, wanted) for name, content in sheets.items() if content.height}
    except BaseException as error:
        # A damaged file can make the Rust parser panic, and that exception cannot be imported.
        if not isinstance(error, calamine.CalamineError) and type(error).__name__ != "PanicException":
            raise
        text = f"Cannot read the workbook {path.name}: {error}."
        raise refusal("unreadable-file", text, "Save it again.") from error
    for problem in unread.values():
        if max(scores.values(), default=0) < max(min(len(wanted), 2), 1):
            raise refusal(
                "unreadable-sheet", problem, "Copy the table to a new workbook, without stray cells."
            )
        warn("sheet-skipped", problem)
    if not scores:
        what = "data" if sheet is None else f"data on a sheet {sheet!r}"
        raise refusal("no-sheet", f"{path.name} has no {what}. Its sheets are {list_some(book.sheet_names)}.")
    best = [name for name, score in scores.items() if score == max(scores.values())]
    best.sort(key=lambda name: bool(_FRONT_MATTER.fullmatch(name_key(name))))
    if len(best) > 1:
        text = f"{path.name}: read the sheet {best[0]!r}, and not {list_some(best[1:])}."
        note("sheet-chosen", text, "Name another with `sheet`.")
    return _as_text(sheets[best[0]].to_python(skip_empty_area=False))


def _score(sheet: Any, wanted: Collection[str]) -> int:
    cells = {str(cell) for row in sheet.to_python(nrows=MOST_TITLE_ROWS) for cell in row}
    cells |= {_NOTE_MARK.sub("", cell) for cell in cells}  # As in "Deaths [note 1]".
    return len({*map(name_key, cells)} & {*map(name_key, wanted)})


def _as_text(rows: list[list[Any]]) -> bytes:
    blank, text = [""] * len(rows[0]), io.StringIO()
    filled = [row for row in rows if row != blank]
    used = [at for at in range(len(blank)) if any(row[at] != "" for row in filled)]
    # Columns keep their numbers, unless a stray cell far to the right makes very many empty ones.
    kept = used if len(blank) > 10 * len(used) + 100 else range(len(blank))
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([] if row == blank else [_spell(row[at]) for at in kept] for row in rows)
    return text.getvalue().encode()


def _spell(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell).replace("\r", "").replace("\0", "")
    if cell.is_integer() and abs(cell) < 1e18:
        return str(int(cell))
    # A fourth decimal shows that the point in 1.234 does not separate thousands.
    return f"{cell!r}0" if repr(cell)[-4:-3] == "." else repr(cell)
