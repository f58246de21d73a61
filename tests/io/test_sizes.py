"""Small files that hold a great deal."""

import gzip
import lzma
import re
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from graphfission import GraphFissionWarning, InputError, read_graph
from graphfission.io import text, unpacking
from graphfission.io.tables import parquet, sheet_sizes
from graphfission.io.tables.reading import read_table

LIMIT = 2**24


@pytest.fixture
def small_limit(monkeypatch):
    for module in (unpacking, parquet):
        monkeypatch.setattr(module, "MAX_TABLE_BYTES", LIMIT)
    for module in (unpacking, text):
        monkeypatch.setattr(module, "BLOCK_BYTES", 2**16)


@pytest.mark.usefixtures("small_limit")
@pytest.mark.parametrize("kind", ["gzip", "xz", "zip"])
def test_too_much_is_refused_before_it_is_held(tmp_path, kind):
    path, rows = tmp_path / "t", b"1,2\n" * (LIMIT // 40)
    if kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("t.csv", rows * 12)
    else:
        path.write_bytes((gzip.compress(rows) if kind == "gzip" else lzma.compress(rows, preset=0)) * 12)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit for a table"):
            read_table(path)
        assert tracemalloc.get_traced_memory()[1] < LIMIT / 4
    finally:
        tracemalloc.stop()


@pytest.mark.usefixtures("small_limit")
def test_a_file_within_the_limit_is_read_however_well_it_packs(tmp_path):
    rows = b"0,0\n" * (LIMIT // 5)
    (tmp_path / "t.gz").write_bytes(gzip.compress(rows))
    assert text.read_text(tmp_path / "t.gz") == rows


@pytest.mark.usefixtures("small_limit")
def test_repeated_text_in_parquet_counts_each_time(tmp_path):
    pd.DataFrame({"note": ["x" * 10_000] + ["y"] * 2000}).to_parquet(tmp_path / "once")
    assert len(read_table(tmp_path / "once")) == 2001
    pd.DataFrame({"note": ["x" * 10_000] * 2000}).to_parquet(tmp_path / "often")
    with pytest.raises(InputError, match="limit for a table"):
        read_table(tmp_path / "often")


@pytest.mark.usefixtures("small_limit")
def test_a_repeated_number_in_parquet_counts_each_time(tmp_path):
    pd.DataFrame({"v": np.zeros(LIMIT // 7)}).to_parquet(tmp_path / "t")
    with pytest.raises(InputError, match="limit for a table"):
        read_table(tmp_path / "t")


def book_of(rows):
    book = openpyxl.Workbook()
    book.active.title = "Data"
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(("column", "row"), [("Z", 1048576), ("C", 1048576), ("XFD", 300)])
def test_a_stray_cell_is_named(tmp_path, column, row):
    book = book_of([["id", "v"], [1, 2]])
    book.active[f"{column}{row}"] = "oops"
    book.create_sheet("Notes")["A1"] = "v"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match=f"'Data' of t.xlsx reaches to column {column} and row {row}"):
        read_table(tmp_path / "t.xlsx", wanted=["id", "v"])


def test_empty_columns_before_a_far_cell_are_not_parsed(tmp_path):
    book = book_of([["id", "v"], [1, 0], [2, 5]])
    book.active["XFD1"] = "note"
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", wanted=["id", "v"])
    assert list(table.columns) == ["id", "v", "note"]
    assert list(table.numbers("v")) == [0, 5]


def test_a_far_format_or_a_stray_cell_on_another_sheet_does_no_harm(tmp_path):
    book = book_of([["id", "v"], [1, 2]])
    book.active["Z1048576"].number_format = "0.0"
    book.create_sheet("Notes")["Z1048576"] = 1
    book.save(tmp_path / "t.xlsx")
    assert list(read_table(tmp_path / "t.xlsx", sheet="Data").numbers("v")) == [2]
    with pytest.warns(GraphFissionWarning, match="'Notes'.*not read"):
        assert list(read_table(tmp_path / "t.xlsx", wanted=["id", "v"]).numbers("v")) == [2]


def test_a_matrix_with_blanks_for_zeros_is_not_stray_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet_sizes, "_HARMLESS_CELLS", 0)
    ids = [f"n{node}" for node in range(200)]
    path = np.where(np.eye(200, k=1) + np.eye(200, k=-1), 1, None).tolist()
    book_of([["id", *ids], *([id, *row] for id, row in zip(ids, path, strict=True))]).save(
        tmp_path / "t.xlsx"
    )
    assert read_graph(tmp_path / "t.xlsx").n_edges == 199


def with_shared_note(path, n_rows, length):
    """A workbook that stores its repeated text once, as Excel does, whatever openpyxl would do."""
    book_of([[1]]).save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    rows = '<row><c t="s"><v>0</v></c></row>' + '<row><c t="s"><v>1</v></c></row>' * n_rows
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = re.sub("<row.*</row>", rows, parts[sheet])
    parts["xl/sharedStrings.xml"] = f"<sst><si><t>note</t></si><si><t>{'x' * length}</t></si></sst>"
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def test_a_long_string_may_be_repeated_but_not_endlessly(tmp_path):
    assert set(read_table(with_shared_note(tmp_path / "t.xlsx", 20, 30_000)).text("note")) == {"x" * 30_000}
    with pytest.raises(InputError, match=r"repeats long text.*85 MB"):
        read_table(with_shared_note(tmp_path / "t.xlsx", 3000, 30_000))


def test_a_stray_cell_in_ods_is_told_from_the_empty_rows_that_end_a_sheet(tmp_path):
    def row(text):
        cell = f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
        return f"<table:table-row>{cell}</table:table-row>"

    def read(*sheets):
        body = "".join(f'<table:table table:name="{i}">{rows}</table:table>' for i, rows in enumerate(sheets))
        with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            archive.writestr("content.xml", f"<office:spreadsheet>{body}</office:spreadsheet>")
        return read_table(tmp_path / "t.ods", wanted=["id"])

    empty = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
    assert list(read(row("id") + row("a") + empty, row("notes")).ids("id")) == ["a"]
    with pytest.raises(InputError, match="below the others"):
        read(row("id") + row("a") + empty + row("oops"))
