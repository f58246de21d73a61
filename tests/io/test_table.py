import bz2
import gzip
import io
import lzma
import os
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest

from graphfission import InputError
from graphfission.io.tables import cells, reading
from graphfission.io.tables.reading import read_chunks, read_table
from support.notices import refused_as, warned_of

CLEAN = "id,name,cases,rate\n01,Doña Ana,1200,0.5\nNA,Côte,7,-12.25\n1,Lea,,3\n"
EUROPEAN = "id;name;cases;rate\n01;Doña Ana;1.200;0,5\nNA;Côte;7;-12,25\n1;Lea;;3\n"
BODY = CLEAN.partition("\n")[2]


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("nodes.csv", content)
        file.writestr("__MACOSX/._nodes.csv", "")
    return archive.getvalue()


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t.csv", **options)

    return save_and_read


def assert_is_the_clean_table(found):
    assert list(found.ids("id")) == ["01", "NA", "1"]
    assert list(found.text("name")) == ["Doña Ana", "Côte", "Lea"]
    np.testing.assert_array_equal(found.numbers("cases"), [1200, 7, np.nan])
    np.testing.assert_array_equal(found.numbers("rate"), [0.5, -12.25, 3])


SAVED = {
    "clean": CLEAN,
    "european": EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": 'id name cases rate\n01  "Doña Ana" 1200 0.5\n NA\tCôte 7 -12.25\n1 Lea NA 3\n',
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": EUROPEAN.encode("cp1252"),
    "utf-32": CLEAN.encode("utf-32"),
    "xz": lzma.compress(CLEAN.encode()),
    "separate accents": CLEAN.replace("ñ", "n\u0303"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "ctrl-z": CLEAN + "\x1a",
    "nul padding": CLEAN.replace("Lea", "Lea\0\0"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "title": "Cases, by county\n\n" + CLEAN,
    "padded title": "Cases;;;\nExported;2020;;\n;;;\n" + EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "comments": "# From the registry\n" + CLEAN.replace("NA,", "# checked, twice\nNA,"),
    "commented header": "# " + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "letter case": " ID ,Name,CASES,Rate\n" + BODY,
    "spaces around": CLEAN.replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "some trailing delimiters": CLEAN.replace("-12.25", "-12.25,,"),
    "quoted": '"id","name","cases","rate"\n'
    '"01","Doña Ana","1,200","0.5"\n"NA","Côte","7","-12.25"\n"1","Lea","","3"',
    "row names from R": "id,name,cases,rate\n"
    + "".join(f'"{i}",{r}\n' for i, r in enumerate(BODY.split("\n")[:3])),
    "protected zeros": CLEAN.replace("01,", '="01",'),
    "repeated header": CLEAN.replace("NA,", "id,name,cases,rate\nNA,"),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("piece_bytes", [2**20, 10])
def test_a_table_reads_the_same_however_it_is_saved(read, way, piece_bytes, monkeypatch):
    monkeypatch.setattr(cells, "_PIECE_BYTES", piece_bytes)
    assert_is_the_clean_table(read(SAVED[way], wanted=["id", "cases"]))


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN + "\nSource: the registry\n", "remarks-skipped"),
        (CLEAN + '"---"\n"Dataset: deaths"\n', "remarks-skipped"),
        ("id,name,cases,rate\n,,people,per year\n" + BODY, "units-skipped"),
    ],
)
def test_rows_that_are_not_data_are_skipped_with_a_note(read, content, note):
    with warned_of(note):
        assert_is_the_clean_table(read(content))


def test_workbooks_and_parquet(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN), dtype={"id": str}, keep_default_na=False, na_values=[""])
    frame.set_index("id").to_parquet(tmp_path / "t.parquet")
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"About": ["Counts of cases"]}).to_excel(book, sheet_name="Notes", index=False)
        frame.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
        pd.DataFrame({"id": [1, 2], "v": [1.234, 5]}).to_excel(book, sheet_name="Other", index=False)
    assert_is_the_clean_table(read_table(tmp_path / "t.parquet"))
    assert_is_the_clean_table(*read_chunks(tmp_path / "t.parquet"))
    assert_is_the_clean_table(read_table(tmp_path / "t.xlsx", wanted=["id", "cases"]))
    assert list(read_table(tmp_path / "t.xlsx", sheet="other").numbers("v")) == [1.234, 5]
    with refused_as("no-sheet", "'Notes', 'Data', 'Other'"):
        read_table(tmp_path / "t.xlsx", sheet="Cases")


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"pip install .*\[tables\]"):
        read(b"\xd0\xcf\x11\xe0 an old workbook")


def column_of(values, delimiter):
    return f"id{delimiter}v\n" + "".join(f'{i}{delimiter}"{value}"\n' for i, value in enumerate(values))


@pytest.mark.parametrize(
    ("delimiter", "written", "options", "numbers"),
    [
        (",", ["", "NA", ".", "-", "#N/A", "12.0"], {}, [np.nan] * 5 + [12]),
        (",", ["1,234", "5.5"], {}, [1234, 5.5]),
        (",", ["1,234", "1,234,567"], {}, [1234, 1234567]),
        (",", ["1,234", "567"], {"whole": True}, [1234, 567]),
        (",", ["1,091", "487"], {}, [1091, 487]),
        (",", ["1.091", "487"], {"whole": True}, [1091, 487]),
        (",", ["0.125", "3.142", "487"], {}, [0.125, 3.142, 487]),
        (",", ["12.500", "3.142", "40"], {}, [12.5, 3.142, 40]),
        (",", ["123.456", "234.567", "300", "NA"], {}, [123.456, 234.567, 300, np.nan]),
        (",", ["12,34,567", "1'234"], {}, [1234567, 1234]),
        (";", ["1,234", "5,5"], {}, [1.234, 5.5]),
        (";", ["1,234", "0,123"], {}, [1.234, 0.123]),
        (";", ["1.234", "5,5"], {}, [1234, 5.5]),
        (";", ["1.234", "5.5"], {}, [1.234, 5.5]),
        (";", ["1.234", "567"], {"whole": True}, [1234, 567]),
        (";", ["1 234", "1\u202f234,5", "1,5E+3"], {}, [1234, 1234.5, 1500]),
        ("\t", ["1.234", "5.678"], {}, [1.234, 5.678]),
        (",", ["−3", "+5", "１２"], {}, [-3, 5, 12]),
        (",", ["73.5-", "1"], {"lenient": True}, [-73.5, 1]),
        (",", ["12.5%", "3 %"], {}, [12.5, 3]),
        (",", ["$1,200.50", "-$3"], {}, [1200.5, -3]),
        (",", ["TRUE", "FALSE"], {}, [1, 0]),
        (",", ["Inf", "NA", "1"], {}, [np.inf, np.nan, 1]),
        (",", ["oops", "<5", "1"], {"lenient": True}, [np.nan, np.nan, 1]),
    ],
)
def test_numbers(read, delimiter, written, options, numbers):
    np.testing.assert_array_equal(read(column_of(written, delimiter)).numbers("v", **options), numbers)


@pytest.mark.parametrize(
    ("delimiter", "written", "code", "rows"),
    [
        (",", ["1.091", "487", "3.188"], "ambiguous-mark", [2, 4]),
        (",", ["1.200", "487", "3.000", "NA"], "ambiguous-mark", [2, 4]),
        (",", ["1.091", "87", "12"], "ambiguous-mark", [2]),
        (";", ["1.234", "567"], "ambiguous-mark", [2]),
        ("\t", ["1.234", "567"], "ambiguous-mark", [2]),
        (";", ["1,5", "2.5", "3.5"], "not-numbers", [2]),
        (",", ["12%", "0.12"], "not-numbers", [2]),
        (",", ["12¹", "3"], "not-numbers", [2]),
        (",", ["(12)", "3"], "not-numbers", [2]),
        (",", ["1990", "1939-"], "open-ended", [3]),
        (",", ["$2,500-", "$31,000.5", "$250,000+"], "open-ended", [2, 4]),
        (",", ["1 2", "3"], "not-numbers", [2]),
        (",", ["7", "<5", "*", "Suppressed"], "suppressed", [3, 4, 5]),
    ],
)
def test_cells_that_cannot_be_read_for_sure_are_refused(read, delimiter, written, code, rows):
    with refused_as(code, repr(written[rows[0] - 2]), rows=rows):
        read(column_of(written, delimiter)).numbers("v")


def test_open_ended_values_can_be_left_out(read):
    found = read(column_of(["2,500-", "31,250.5", "250,000+", "-4"], ","))
    with warned_of("open-ended-left-out", "2 "):
        values = found.numbers("v", suppressed_as_missing=True)
    np.testing.assert_array_equal(values, [np.nan, 31250.5, np.nan, -4])


def test_another_columns_decimal_point_does_not_settle_thousands(read):
    with refused_as("ambiguous-mark"):
        read("id;v;x\na;1.091;2.25\nb;487;0.5\n").numbers("v")
    assert list(read("id;v;x\na;1.091;2,25\nb;487;0,5\n").numbers("v")) == [1091, 487]


def test_a_dbase_table(tmp_path):
    pyogrio.write_dataframe(pd.DataFrame({"id": ["01", "02"], "v": [1.5, 3]}), tmp_path / "t.dbf")
    found = read_table((tmp_path / "t.dbf").rename(tmp_path / "new!t.dbf"))
    assert (list(found.ids("id")), list(found.numbers("v"))) == (["01", "02"], [1.5, 3])


@pytest.mark.parametrize(("name", "content"), [("w.gal", "2\n1 1\n2\n2 1\n1\n"), ("w.xml", "<graphml>\n")])
def test_a_graph_in_the_place_of_a_table(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with refused_as("graph-as-table"):
        read_table(tmp_path / name)


@pytest.mark.parametrize(("decimal", "first"), [(".", 1.234), (",", 1234)])
def test_the_user_can_name_the_decimal_mark(read, decimal, first):
    assert list(read("id;v\na;1.234\nb;567\n", decimal=decimal).numbers("v")) == [first, 567]


@pytest.mark.parametrize(
    ("written", "ids"),
    [
        (["7", "-8", "0"], [7, -8, 0]),
        (["7", "08"], ["7", "08"]),
        (["7", "+8"], ["7", "+8"]),
        (["1.10", "1.1"], ["1.10", "1.1"]),
        (["1e3", "1000"], ["1e3", "1000"]),
        (["nan", "null", "True"], ["nan", "null", "True"]),
        (["9" * 25, "1"], ["9" * 25, "1"]),
        (["#a", "\xa0b "], ["#a", "b"]),
    ],
)
def test_ids_keep_their_spelling(read, written, ids):
    assert list(read("id,v\n" + "".join(f"{label},1\n" for label in written)).ids("id")) == ids


@pytest.mark.parametrize(
    ("content", "code", "values"),
    [
        ("", "empty-table", {}),
        ("id,cases\na,1\n,2\n", "blank-ids", {"rows": [3]}),
        ("id,cases\na,1\nb,1,200\nc,3\n", "long-rows", {"rows": [3]}),
        ("id,cases\na,1,5\nb,2,5\n", "long-rows", {"rows": [2, 3]}),
        ('id,cases\na,1\n"b,2\nc,3\n', "open-quote", {"rows": [3]}),
        ('id,cases\n"a,1\n"b",2\nc,3\n', "open-quote", {"rows": [2]}),
        ("id,csaes\na,1\n", "no-column", {"nearest": ["csaes"]}),
        ("id,cases,cases\na,1,2\n", "columns-repeated", {}),
        ("id x cases\na 1 2\nb 2\nc 3 4\n", "short-rows", {"rows": [3]}),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1", "not-text", {}),
        ("id,cases\nŁódź,1\n".encode("utf-16-le"), "not-text", {}),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "unreadable-file", {}),
    ],
)
def test_broken_tables_are_refused(read, content, code, values):
    def use():
        found = read(content, wanted=["id", "cases"])
        return found.ids("id"), found.numbers("cases")

    with refused_as(code, **values):
        use()


def test_a_short_row_is_pointed_out(read):
    with warned_of("short-rows", rows=[4]):
        read("id,a,b\nx,1,2\ny,1,\nz,1\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("name", ["é", "ÄÖÜ", "Ñuñoa", "°C", "St Mary’s €"])
def test_text_that_is_unlike_prose_is_decoded(read, name, encoding):
    assert set(read(("id;name\n" + f"1;{name}\n" * 30).encode(encoding)).text("name")) == {name}


def test_the_first_accent_may_come_late(read):
    assert read(("id,v\n" + "a,1\n" * 50_000 + "é’,1\n").encode("cp1252")).ids("id")[-1] == "é’"


def test_another_code_page_costs_only_the_accents(read):
    assert list(read("id,v\nZürich,1\nBern,2\n".encode("cp850")).numbers("v")) == [1, 2]


@pytest.mark.parametrize("delimiter", ";\t|")
def test_commas_and_spaces_in_every_name_are_no_delimiter(read, delimiter):
    rows = [f"Census Tract {i}, Taos County, New Mexico{delimiter}{i},5\n" for i in range(9)]
    assert read("".join([f"name{delimiter}v\n", *rows])).numbers("v").sum() == 40.5


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="names a pipe as POSIX does")
@pytest.mark.parametrize("reader", [read_table, lambda path: next(read_chunks(path))])
def test_a_pipe(reader):
    source, sink = os.pipe()
    os.write(sink, gzip.compress(CLEAN.encode()))
    os.close(sink)
    assert_is_the_clean_table(reader(Path(f"/dev/fd/{source}")))
    os.close(source)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_chunks_add_up_to_the_whole(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(reading, "_CHUNK_BYTES", 301)
    monkeypatch.setattr(cells, "_PIECE_BYTES", 100)
    rows = "".join(f'{i};"é;\r\n{i}";{i},25\r\n' for i in range(100))
    (tmp_path / "t.csv").write_bytes(f"Trips\r\nid;note;v\r\n{rows}".encode(encoding))
    chunks = list(read_chunks(tmp_path / "t.csv"))
    values = pd.concat(chunk.numbers("v") for chunk in chunks)
    assert len(chunks) > 5
    assert list(values.items()) == [(i + 3, i + 0.25) for i in range(100)]
    assert list(pd.concat(chunk.text("note") for chunk in chunks)) == [f"é;\n{i}" for i in range(100)]
    with warnings.catch_warnings(action="error"):
        assert read_table(tmp_path / "t.csv").numbers("v").equals(values)
