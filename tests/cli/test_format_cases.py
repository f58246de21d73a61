"""The folders of ../shared/cases that are about the formats of files."""

import shlex

import pytest
from click.testing import CliRunner

import graphfission as gf
from graphfission.cli.main import main

GRID, QUEEN = "36 nodes, 60 edges, 1 component", "36 nodes, 110 edges, 1 component"
ALL_ROWS = "Nodes with a row: 36 of 36"
V = "v: numbers from 7.3 to 16.1, median 10.35; none missing"
CLEAN = [GRID, ALL_ROWS, V]
ACS = "--id GEO_ID --value B19013_001E"
INCOMES = [GRID, ALL_ROWS, "from 45,622 to 70,992, median 52,213; none missing", "columns' labels"]
LEAVE_OUT = "--suppressed-as-missing"
EUROSTAT = [GRID, "from 8.2 to 16, median 10.55; 2 missing", "p (provisional)", "1 suppressed value"]

READ = [
    ("acs-download", f"acs.csv county_adjacency.txt {ACS}", [*INCOMES, "'0500000US07001' and '07001'"]),
    ("acs-download", f"acs.csv prefixed_edges.csv {ACS}", INCOMES),
    ("acs-annotations", f"nodes.csv edges.csv --value top {LEAVE_OUT}", ["; 1 missing", "open-ended"]),
    ("agency-markers", f"nodes.csv edges.csv --value cases {LEAVE_OUT}", ["median 32; 5 missing", "biases"]),
    ("eurostat-tsv", f"estat.tsv edges.csv --id geo --value 2022 {LEAVE_OUT}", EUROSTAT),
    ("eurostat-tsv", f"flags_only.tsv edges.csv --id geo --value 2022 {LEAVE_OUT}", EUROSTAT),
    ("adjacency-as-csv", "nodes.csv county_adjacency.csv --value v", CLEAN),
    ("arcgis-weights", "nodes.csv w.swm --value v", CLEAN),
    ("arcgis-weights", "nodes.csv w.dbf --value v", CLEAN),
    ("gpkg-second-layer", "levels.gpkg --id code --value v", [QUEEN]),
    ("headerless-table", "study.cas edges.csv --id 1 --value 2", [ALL_ROWS, "from 1 to 12, median 4; none"]),
    ("headerless-table", "data.csv edges0.csv --by-order --value 1", [GRID, ALL_ROWS, "has no header"]),
    ("libpysal-spaced-names", "nodes.csv w.gwt --value v", [*CLEAN, "'North A' and 'North_A'"]),
    ("long-wkt-cell", "nodes.csv edges.csv --value v", [*CLEAN, "36 rows, 3 columns"]),
    ("osmnx-edge-layer", "graph.gpkg graph.gpkg --id osmid --value crashes", [GRID, ALL_ROWS]),
    ("osmnx-edge-layer", "graph.gpkg edges.parquet --id osmid --value crashes", [GRID, ALL_ROWS]),
    ("parquet-range-index", "nodes.parquet edges.csv --value v", CLEAN),
    ("r-write-table-edges", "nodes.csv edges.txt --value v", CLEAN),
    ("ragged-neighbour-lists", "nodes.csv stata.txt --value v", CLEAN),
    ("ragged-neighbour-lists", "nodes.csv graph.adjlist --value v", CLEAN),
    ("stata-table", "nodes.dta edges.csv --value v", CLEAN),
    ("topojson-blank-id", "areas.json --value v", [QUEEN, ALL_ROWS]),
    ("zipped-polygons", "nodes.csv areas.gpkg.zip --value v", [QUEEN, ALL_ROWS]),
    ("zipped-polygons", "nodes.csv areas.geojson.zip --value v", [QUEEN, ALL_ROWS]),
]
REFUSED = [
    ("libpysal-spaced-names", "nodes.csv w.gal --value v", ["ids hold spaces"]),
    ("workbook-cover-sheet", "deaths.xlsx edges.csv --value Deaths", ["'Area code'", "'Deaths [note 1]'"]),
    ("zipped-polygons", "nodes.csv areas.kml --value v", ["KML format, which is not read"]),
]
CASES = [
    *((folder, f"check {arguments}", 0, phrases) for folder, arguments, phrases in READ),
    *((folder, f"check {arguments}", 2, phrases) for folder, arguments, phrases in REFUSED),
    ("local-crs-snap", "snap points.gpkg nodes.gpkg --out {out}", 0, ["72"]),
]


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(("folder", "command", "status", "phrases"), CASES, ids=[case[0] for case in CASES])
def test_case(shared_data, tmp_path, monkeypatch, folder, command, status, phrases):
    out = tmp_path / "counts.csv"
    monkeypatch.chdir(shared_data.parent / "cases" / folder)
    run = CliRunner().invoke(main, [word.format(out=out) for word in shlex.split(command)])
    output = " ".join(run.output.split())
    assert run.exit_code == status, output
    assert [phrase for phrase in phrases if phrase not in output] == [], output
    if command.startswith("snap"):
        assert [line.rpartition(",")[2] for line in out.read_text().splitlines()[1:]] == ["2"] * 36


@pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")
@pytest.mark.parametrize(("folder", "arguments"), [case[:2] for case in READ], ids=[case[0] for case in READ])
def test_the_command_and_python_write_the_same_tables(shared_data, tmp_path, monkeypatch, folder, arguments):
    monkeypatch.chdir(shared_data.parent / "cases" / folder)
    line = f"smooth {arguments} --lam 1 --folds 2 --seed 1 --out {tmp_path / 'command'}"
    assert CliRunner().invoke(main, line.split()).exit_code == 0
    files, *flags = (words.split() for words in arguments.split(" --"))
    data = gf.read_data(*files, **{name.replace("-", "_"): (*value, True)[0] for name, *value in flags})
    record = gf.TrendFilterCV(lams=[1], n_folds=2, rng=1).fit(data).save(tmp_path / "python")
    for name in {"nodes.csv", "cv.csv", *record["files"]} - {"report.html", "summary.json"}:
        assert (tmp_path / "python" / name).read_bytes() == (tmp_path / "command" / name).read_bytes()
