"""Tables as agencies publish them, and as statistical programs save them."""

import csv
import struct

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import graphfission as gf
from graphfission import InputError
from graphfission.core.errors import collecting_notices
from graphfission.io.events.locator import Places
from graphfission.io.events.snapping import Snapper
from graphfission.io.joining import join
from graphfission.io.tables.reading import read_table
from support.notices import refused_as, warned_of


@pytest.fixture
def read(tmp_path):
    def read(content, *wanted, name="t.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, wanted=wanted)

    return read


@pytest.mark.parametrize("label", ["Geography", "id"])
def test_the_census_row_of_labels_is_skipped(read, label):
    with warned_of("labels-skipped", "row 2"):
        table = read(f'"GEO_ID","P1_001N",\n"{label}"," !!Total:",\n"0500000US01001","51",\n', "GEO_ID")
    assert table.numbers("P1_001N").to_dict() == {3: 51}


@pytest.mark.parametrize(
    ("nodes", "ids"),
    [
        (["01001", "01003"], ["0500000US01003", "0500000US01001"]),
        ([1001, 1003], ["0500000US01003", "0500000US01001"]),
        (["860Z200US00601", "860Z200US00602"], [602, 601]),
        (["North_A", "B"], ["B", "North A"]),
    ],
)
def test_prefixes_and_underscores_are_matched(nodes, ids):
    with warned_of("ids-respelled"):
        joined = join(pd.Index(nodes), pd.Index(ids), by_order_hint="")
    assert list(joined.rows) == [1, 0]
    assert list(joined.labels) == ids[::-1]


def test_a_county_is_not_matched_to_a_zip_code():
    with refused_as("ids-unmatched"):
        join(pd.Index(["0500000US01001"]), pd.Index(["860Z200US01001"]), by_order_hint="")
    with refused_as("ids-ambiguous"):
        join(pd.Index(["01001"]), pd.Index(["0500000US01001", "860Z200US01001"]), by_order_hint="")


@pytest.mark.parametrize("cell", ["3 or fewer", "N", "[low]", "[u]", ": c", ": @C"])
def test_marks_of_suppression(read, cell):
    with refused_as("suppressed", rows=[3]):
        read(f"id,v\na,4\nb,{cell}\n").numbers("v")


@pytest.mark.parametrize("cell", ["data not available", "[z]", ": z"])
def test_marks_of_no_data(read, cell):
    np.testing.assert_equal(read(f"id,v\na,4\nb,{cell}\n").numbers("v").to_numpy(), [4, np.nan])


def test_eurostat_keys_and_flags(read):
    text = "freq,geo\\TIME_PERIOD\t2021 \t2022 \nA,AT1\t1.234 bp\t: \nA,AT2\t487 \t0 z\nA,AT3\t-2 e\t7 \n"
    with warned_of("flags-dropped", "3 values"):
        table = read(text, "geo", "2021")
    assert table.columns == ["freq", "geo", "2021", "2022"]
    assert list(table.ids("geo")) == ["AT1", "AT2", "AT3"]
    assert list(table.numbers("2021")) == [1.234, 487, -2]
    np.testing.assert_equal(table.numbers("2022").to_numpy(), [np.nan, np.nan, 7])


@pytest.mark.parametrize("delimiter", "\t,;")
def test_eurostat_saved_again_by_a_spreadsheet(read, delimiter):
    text = '"unit,geo\\time"|2021\n"PC,AT1"|1.5\n"PC,AT2"|:\n'.replace("|", delimiter)
    table = read(text, "geo")
    assert list(table.ids("geo")) == ["AT1", "AT2"]
    assert table.numbers("2021").sum() == 1.5
    with refused_as("keys-missing", rows=[3]):
        read(text.replace("PC,AT2", "AT2"), "geo")


def test_eurostat_keys_can_be_named_as_one(read):
    assert list(read("unit,geo\\time\t2021 \nPC,AT1\t1 \n", "unit,geo\\time").ids("unit,geo\\time")) == [
        "PC,AT1"
    ]


def test_a_letter_after_a_number_is_no_flag_in_other_files(read):
    with refused_as("not-numbers", rows=[2]):
        read("id\tv\na\t5 b\nb\t7\n").numbers("v")


@pytest.mark.parametrize("text", ["1 1\n2 5\n3 7\n", "9 1\n2 5\n1 7\n", "a 1\nb 5\nc 7\n"])
def test_a_table_without_a_header_has_numbered_columns(read, text):
    with warned_of("no-header"):
        assert list(read(text, "1", "2").numbers("2")) == [1, 5, 7]


@pytest.mark.parametrize(("header", "column"), [("0,1", "1"), ("2020,2021", "2021"), ("id,2", "2")])
def test_numbers_can_be_names(read, header, column):
    assert list(read(f"{header}\n4,5\n6,7\n", "id", column).numbers(column)) == [5, 7]


def test_a_first_row_that_reads_both_ways_is_noted(read):
    with warned_of("header-of-numbers"):
        assert len(read("1,2\n4,5\n", "1", "2")) == 1


def test_a_long_cell(read):
    limit, shape = csv.field_size_limit(), "POLYGON ((" + "1.5 2.5, " * 20_000 + "0 0))"
    table = read(f'id,wkt,v\na,"{shape}",1.5\nb,"{shape}",\n')
    assert list(table.text("wkt")) == [shape, shape]
    assert table.numbers("v").sum() == 1.5
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    columns = {"id": ["01", "02"], "v": np.float32([7.3, np.nan]), "n": np.float32([36060999680, 0])}
    frame = pd.DataFrame(columns).assign(kind=pd.Categorical(["town", "farm"]))
    frame.to_stata(tmp_path / "t.dta", version=version, write_index=False)
    table = read_table(tmp_path / "t.dta")
    assert list(table.ids("id")) == ["01", "02"]
    assert list(table.text("kind")) == ["town", "farm"]
    np.testing.assert_equal(table.numbers("v").to_numpy(), [7.3, np.nan])
    assert list(table.numbers("n")) == [36060999680, 0]
    (tmp_path / "cut.dta").write_bytes((tmp_path / "t.dta").read_bytes()[:200])
    with refused_as("unreadable-file", "Stata"):
        read_table(tmp_path / "cut.dta")


def test_statas_labels_name_categories_and_change_no_number_or_id(tmp_path):
    frame = pd.DataFrame(
        {"id": [7, 8, 9], "n": [0, 2, 0], "coded": [-9, 2, 3], "kind": [0, 1, 1], "odd": [1, 2, 1]}
    )
    labels = {
        "id": {7: "A", 8: "B", 9: "C"},
        "n": {0: "None"},
        "coded": {-9: "Refused"},
        "kind": {0: "a", 1: "b"},
    }
    for more in ({}, {"odd": {1: "same", 2: "same"}}):
        frame.to_stata(tmp_path / "t.dta", write_index=False, value_labels=labels | more)
        table = read_table(tmp_path / "t.dta", wanted=["id"])
        assert [list(table.ids("id")), list(table.numbers("n")), list(table.text("kind"))] == [
            [7, 8, 9],
            [0, 2, 0],
            list("abb"),
        ]
        with refused_as("not-numbers", "'Refused'"):
            table.numbers("coded")


def test_a_folder_of_parquet_files_is_one_table(tmp_path):
    pd.DataFrame({"id": list("abab"), "year": [1, 1, 2, 2], "v": [4, 5, 6, 7]}).to_parquet(
        tmp_path / "t", partition_cols="year"
    )
    table = read_table(tmp_path / "t")
    assert (list(table.numbers("year")), list(table.numbers("v"))) == ([1, 1, 2, 2], [4, 5, 6, 7])


def sas_transport(values, width=None):
    """One column V, in version 5 of the format. The values are IBM floats, or else text of this width."""
    date = "01JAN20:00:00:00"

    def header(kind, numbers="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{numbers}"

    cards = [header("LIBRARY"), f"{'SAS     SAS     SASLIB  9.4':64}{date}", date]
    cards += [header("MEMBER", "000000000000000001600000000140"), header("DSCRPTR")]
    cards += [f"{'SAS     T       SASDATA 9.4':64}{date}", date, header("NAMESTR", "0000000001" + "0" * 20)]
    column = struct.pack(">4h8s", 2 if width else 1, 0, width or 8, 1, b"V       ").ljust(160, b"\0")
    start = "".join(card.ljust(80) for card in cards).encode() + column + header("OBS").ljust(80).encode()
    return start + b"".join(value.ljust(width) if width else value.ljust(8, b"\0") for value in values).ljust(
        80
    )


def test_sas_transport_keeps_zero(read):
    table = read(sas_transport([b"\x41\x10", b"", b".", b"\x41\x28"]), name="t.xpt")
    np.testing.assert_equal(table.numbers("v").to_numpy(), [1, 0, np.nan, 2.5])


def test_blanks_in_the_last_rows_of_a_transport_file_are_no_padding(read):
    assert list(read(sas_transport([b"a", b"b", b"c"], 24), name="t.xpt").text("v")) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("name", "start", "program"), [("t.sav", b"$FL2@", "SPSS"), ("t.rds", b"X\n\0", "R data")]
)
def test_other_programs_are_named(read, name, start, program):
    with refused_as("format-not-read", format=program):
        read(start, name=name)


def test_parquet_keeps_an_index_that_is_a_range(tmp_path):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"v": [4, 5, 6]}, index=pd.RangeIndex(10, 40, 10, name="id")).to_parquet(
        tmp_path / "t.parquet"
    )
    assert list(read_table(tmp_path / "t.parquet").ids("id")) == [10, 20, 30]


@pytest.mark.filterwarnings("ignore:t.xlsx")
@pytest.mark.parametrize(("first", "wanted"), [("Cover_sheet", "births"), ("Table 0", "deaths")])
def test_the_sheet_of_data_goes_before_the_cover(tmp_path, first, wanted):
    pytest.importorskip("python_calamine")
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"Published": ["spring"]}).to_excel(book, sheet_name=first, index=False)
        pd.DataFrame({"code": ["a"], "Deaths [note 1]": [3]}).to_excel(
            book, sheet_name="Table 1", index=False
        )
    with collecting_notices() as notices:
        assert read_table(tmp_path / "t.xlsx", wanted=["id", wanted]).columns == ["code", "Deaths [note 1]"]
    assert [notice.code for notice in notices] == ["sheet-chosen"] * (wanted == "births")


def test_a_local_reference_system_is_a_plane():
    pytest.importorskip("pyproj")
    local = 'LOCAL_CS["Site",UNIT["Meter",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
    nodes = Places("points", pd.Index([1, 2]), np.array([[1.0, 1], [11, 1]]), local)
    snapper = Snapper(nodes, 2, local, False)
    assert list(snapper.locate(np.array([[10.0, 2], [2, 2], [6, 1]])).node) == [1, 0, -1]
    with refused_as("other", "Site"):
        Snapper(nodes, 2, "EPSG:32618", False)


def test_sparse_counts_are_named_where_one_signal_is_needed():
    with pytest.raises(InputError, match=r"y is a sparse matrix.*y\.toarray\(\)"):
        gf.analyze(gf.Graph.grid(1, 3), sparse.csr_matrix(np.eye(3)), gf.Poisson(), rng=1)
