"""Sheets that would take far more memory than their file suggests, found before they are loaded.

calamine holds a sheet as one full rectangle, with a copy of the text in each cell. Where that does not
fit, it ends the process.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from graphfission.core.arrays import IntArray
from graphfission.core.errors import refusal
from graphfission.io.text import reading

_BLOCK_BYTES = 2**22
_HARMLESS_CELLS = 2_000_000
_MOST_CELLS = 2**27  # They take 32 bytes each.
_LEAST_SHARE_IN_USE = 0.1
_HARMLESS_TEXT_BYTES = 50 * 2**20
_MOST_TEXT_PER_BYTE = 20
_LONGEST_CELL_BYTES = 2**18
_LEAST_CELL_BYTES = len('<c t="s"><v>0</v></c>')

_PLACE = re.compile(rb""" r=["'][A-Z]*([0-9]{1,9})""")
_COLUMN_PAST_Z = re.compile(rb""" r=["']([A-Z]{2,3})""")
# A cell that only has a format is empty to calamine too.
_FILLED_CELL = re.compile(
    rb""" r=["']([A-Z]{1,3})([0-9]{1,9})["'][^<>]*(?<!/)>\s*<(?:\w+:)?(?:v|is|f)\b(?!\s*/)"""
)
_SHARED_STRING = re.compile(rb""" t=["']s["'][^<>]*>\s*<(?:\w+:)?v>([0-9]{1,9})<""")
_STRING_START = re.compile(rb"<(?:\w+:)?si\b")
_MANY_ODS_ROWS = re.compile(rb"""number-rows-repeated=["'][0-9]{6}""")

OVERSIZED_REMEDY = "Delete the cells that the analysis does not use, or copy the rest to a new workbook."


def oversized_sheets(path: Path) -> dict[str, str]:
    """By name, the xlsx sheets that must not be loaded, each with the reason."""
    with reading(path), path.open("rb") as file:
        if file.read(2) != b"PK":  # An xls file may hold a zip, so zipfile's own test would pass.
            return {}
    with reading(path), zipfile.ZipFile(path) as archive:
        unencrypted = (part for part in archive.infolist() if not part.flag_bits & 1)
        parts = {part.filename.lower(): part for part in unencrypted}
        if "content.xml" in parts:
            _check_ods(archive, parts["content.xml"], path)
        lengths = _string_lengths(archive, parts.get("xl/sharedstrings.xml"))
        reasons = {
            name: _too_much_text(archive, part, lengths) or _too_many_cells(archive, part)
            for name, part in _sheet_parts(archive, parts).items()
        }
    return {name: reason for name, reason in reasons.items() if reason}


def _sheet_parts(archive: zipfile.ZipFile, parts: dict[str, zipfile.ZipInfo]) -> dict[str, zipfile.ZipInfo]:
    found = {}
    with suppress(KeyError, ElementTree.ParseError):  # Another format, or damage that calamine will name.
        links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for sheet in ElementTree.fromstring(archive.read(parts["xl/workbook.xml"])).iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            name = posixpath.normpath(posixpath.join("/xl", targets.get(link, ""))).lstrip("/").lower()
            if name in parts:
                found[sheet.get("name", "")] = parts[name]
    return found


def _blocks(archive: zipfile.ZipFile, part: zipfile.ZipInfo, end: bytes) -> Iterator[bytes]:
    """The part in blocks that are cut after ``end``, where they have one."""
    rest = b""
    with archive.open(part) as stream:
        while block := stream.read(_BLOCK_BYTES):
            block = rest + block
            cut = block.rfind(end) + len(end) if end in block else len(block)
            yield block[:cut]
            rest = block[cut:]
    yield rest


def _string_lengths(archive: zipfile.ZipFile, part: zipfile.ZipInfo | None) -> IntArray:
    """The size of each shared string, with its markup."""
    sizes: list[int] = []
    for block in _blocks(archive, part, b"si>") if part else ():
        before, *strings = map(len, _STRING_START.split(block))
        if sizes:
            sizes[-1] += before
        sizes += strings
    return np.array(sizes, dtype=np.int64)


def _too_much_text(archive: zipfile.ZipFile, part: zipfile.ZipInfo, lengths: IntArray) -> str | None:
    allowed = max(_HARMLESS_TEXT_BYTES, _MOST_TEXT_PER_BYTE * part.file_size + lengths.sum())
    if lengths.max(initial=0) * (part.file_size // _LEAST_CELL_BYTES) <= allowed:
        return None
    size = sum(
        lengths.take(np.array(_SHARED_STRING.findall(block), dtype="S9").astype(np.int64), mode="clip").sum()
        for block in _blocks(archive, part, b"row>")
    )
    return f"repeats long text in so many cells that it holds {size >> 20:,} MB" if size > allowed else None


def _too_many_cells(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> str | None:
    allowed = min(max(_HARMLESS_CELLS, part.file_size // 2), _MOST_CELLS)
    height, width = 0, 26
    for block in _blocks(archive, part, b"row>"):  # A quick bound, which clears nearly every sheet.
        height = max([height, *map(int, _PLACE.findall(block, max(len(block) - _LONGEST_CELL_BYTES, 0)))])
        width = max([width, *map(_column_number, set(_COLUMN_PAST_Z.findall(block)))])
    if height * width <= allowed:
        return None

    rows, columns = np.zeros(0, dtype=np.int64), set()
    for block in _blocks(archive, part, b"row>"):
        letters, numbers = np.array(_FILLED_CELL.findall(block), dtype="S9").reshape(-1, 2).T
        rows = pd.unique(np.append(rows, numbers.astype(np.int64)))
        columns |= set(np.unique(letters).tolist())
    last_row, last_column = int(rows.max(initial=0)), max(columns, key=_column_number, default=b"")
    cells = last_row * _column_number(last_column)
    # A matrix with blanks for zeros has few cells too, but has some in every row and column.
    if cells <= allowed or _LEAST_SHARE_IN_USE * cells <= len(rows) * len(columns) <= cells <= _MOST_CELLS:
        return None
    return f"reaches to column {last_column.decode()} and row {last_row}, which makes {cells:,} cells"


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_ods(archive: zipfile.ZipFile, part: zipfile.ZipInfo, path: Path) -> None:
    """All its sheets are loaded at once. A long run of rows is harmless only where it ends a sheet, empty."""
    after_run = False
    for block in _blocks(archive, part, b">"):
        for number, stretch in enumerate(block.split(b"</table:table>")):
            after_run = after_run and not number
            run = None if after_run else _MANY_ODS_ROWS.search(stretch)
            after_run = after_run or run is not None
            if after_run and stretch.find(b"value-type=", run.end() if run else 0) >= 0:
                problem = f"{path.name} has a cell that lies 100,000 rows or more below the others."
                raise refusal("sheet-too-large", problem, OVERSIZED_REMEDY)
