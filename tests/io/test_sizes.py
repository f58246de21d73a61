"""Small files that hold a great deal."""

import gzip
import lzma
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from graphfission.io import text
from graphfission.io.tables.reading import read_chunks, read_table
from support.notices import refused_as, warned_of

LIMIT = 2**26


@pytest.fixture(autouse=True)
def small_limit(monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", LIMIT)


@pytest.mark.parametrize("kind", ["plain", "gzip", "xz", "zip"])
def test_too_much_is_refused_before_it_is_held(tmp_path, kind):
    path, rows = tmp_path / "t", b"1,2\n" * (LIMIT // 400)
    if kind == "plain":
        with path.open("wb") as file:
            file.truncate(LIMIT + 1)
    elif kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("t.csv", rows * 101)
    else:
        path.write_bytes((gzip.compress(rows) if kind == "gzip" else lzma.compress(rows, preset=0)) * 101)
    tracemalloc.start()
    try:
        with refused_as("file-too-large"):
            read_table(path)
        assert tracemalloc.get_traced_memory()[1] < LIMIT
    finally:
        tracemalloc.stop()


def test_the_limit_itself_is_allowed_and_chunks_have_none(tmp_path, monkeypatch):
    content = b"a,b\n" + b"0,0\n" * 99
    (tmp_path / "t.gz").write_bytes(gzip.compress(content))
    monkeypatch.setattr(text, "MAX_BYTES", len(content))
    assert len(read_table(tmp_path / "t.gz")) == 99
    monkeypatch.setattr(text, "MAX_BYTES", 10)
    assert sum(map(len, read_chunks(tmp_path / "t.gz"))) == 99


def test_a_repeated_number_in_parquet_counts_each_time(tmp_path, monkeypatch):
    pd.DataFrame({"v": np.zeros(10_000)}).to_parquet(tmp_path / "t")
    monkeypatch.setattr(text, "MAX_BYTES", 70_000)
    with refused_as("file-too-large"):
        read_table(tmp_path / "t")


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.title = "Data"
    for row in [["id", "v"], [1, 0], [2, 5]]:
        book.active.append(row)
    return book


def test_a_sheet_of_too_many_cells_is_named(tmp_path, book):
    book.active["XFD1048576"] = "oops"
    book.create_sheet("Notes")["A1"] = "v"
    book.save(tmp_path / "t.xlsx")
    with refused_as("unreadable-sheet", "'Data'"):
        read_table(tmp_path / "t.xlsx", wanted=["id", "v"])


def test_empty_columns_before_a_far_cell_are_not_parsed(tmp_path, book):
    book.active["XFD1"] = "note"
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", wanted=["id", "v"])
    assert (table.columns, list(table.numbers("v"))) == (["id", "v", "note"], [0, 5])


def test_a_far_format_or_a_stray_cell_on_another_sheet_does_no_harm(tmp_path, book):
    book.active["XFD1048576"].number_format = "0.0"
    notes = book.create_sheet("Notes")
    notes["A1"] = notes["XFD1048576"] = 1
    book.save(tmp_path / "t.xlsx")
    assert list(read_table(tmp_path / "t.xlsx", sheet="Data").numbers("v")) == [0, 5]
    with warned_of("sheet-skipped", "'Notes'"):
        assert list(read_table(tmp_path / "t.xlsx", wanted=["id", "v"]).numbers("v")) == [0, 5]
