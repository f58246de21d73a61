"""The folders of ../shared/cases that are about the formats of files."""

import pandas as pd
import pytest

import graphfission as gf
from support.commands import refused, run, warns

GRID, QUEEN = (36, 60), (36, 110)
V = (7.3, 16.1, 10.35, 0)
ACS, INCOMES = "--id GEO_ID --value B19013_001E", (45_622, 70_992, 52_213, 0)
LEAVE_OUT = "--suppressed-as-missing"
EUROSTAT = f"edges.csv --id geo --value 2022 {LEAVE_OUT}", GRID, (8.2, 16, 10.55, 2), ["flags-dropped"]
COUNTS = "edges.csv --value cases --exposure pop --family poisson"

# The folder and the arguments; the nodes and edges; the least, most, median and missing values; the notices.
READ = [
    ("acs-download", f"acs.csv county_adjacency.txt {ACS}", GRID, INCOMES, ["ids-respelled"]),
    ("acs-download", f"acs.csv prefixed_edges.csv {ACS}", GRID, INCOMES, ["labels-skipped"]),
    ("acs-annotations", f"nodes.csv edges.csv --value top {LEAVE_OUT}", GRID, (1,), ["open-ended-left-out"]),
    (
        "agency-markers",
        f"nodes.csv edges.csv --value cases {LEAVE_OUT}",
        GRID,
        (32, 5),
        ["suppressed-left-out"],
    ),
    ("aggregate-rows-pooled", "incd.csv edges.csv --id FIPS --value Rate --sd SE", GRID, (0,), ["total-row"]),
    ("eurostat-tsv", f"estat.tsv {EUROSTAT[0]}", *EUROSTAT[1:]),
    ("eurostat-tsv", f"flags_only.tsv {EUROSTAT[0]}", *EUROSTAT[1:]),
    ("adjacency-as-csv", "nodes.csv county_adjacency.csv --value v", GRID, V, []),
    ("arcgis-weights", "nodes.csv w.swm --value v", GRID, V, []),
    ("arcgis-weights", "nodes.csv w.dbf --value v", GRID, V, []),
    ("gpkg-second-layer", "levels.gpkg --id code --value v", QUEEN, V, []),
    ("headerless-table", "study.cas edges.csv --id 1 --value 2", GRID, (1, 12, 4, 0), ["no-header"]),
    ("headerless-table", "data.csv edges0.csv --by-order --value 1", GRID, (0,), ["no-header"]),
    ("libpysal-spaced-names", "nodes.csv w.gwt --value v", GRID, V, ["ids-respelled"]),
    ("long-wkt-cell", "nodes.csv edges.csv --value v", GRID, V, []),
    ("nested-strata", f"counts.csv {COUNTS} --stratum age", GRID, (57, 242, 120.5, 0), ["total-strata"]),
    ("osmnx-edge-layer", "graph.gpkg graph.gpkg --id osmid --value crashes", GRID, (0, 8, 4, 0), []),
    ("osmnx-edge-layer", "graph.gpkg edges.parquet --id osmid --value crashes", GRID, (0, 8, 4, 0), []),
    ("parquet-folder", f"counts.parquet {COUNTS} --where year=2018", GRID, (0,), []),
    ("parquet-range-index", "nodes.parquet edges.csv --value v", GRID, V, []),
    ("projected-geojson-points", "wells.geojson --value v --neighbors 3 --planar", (36, 69), V, []),
    ("r-write-table-edges", "nodes.csv edges.txt --value v", GRID, V, []),
    ("ragged-neighbour-lists", "nodes.csv stata.txt --value v", GRID, V, []),
    ("ragged-neighbour-lists", "nodes.csv graph.adjlist --value v", GRID, V, []),
    ("stata-table", "nodes.dta edges.csv --value v", GRID, V, []),
    ("stata-value-labels", f"none.dta {COUNTS}", GRID, (0, 4, 1, 0), []),
    ("stata-value-labels", f"named_ids.dta {COUNTS}", GRID, (0, 4, 1, 0), []),
    ("stata-value-labels", f"same_label.dta {COUNTS}", GRID, (0, 4, 1, 0), []),
    ("topojson-blank-id", "areas.json --value v", QUEEN, V, ["no-id-column"]),
    ("xport-last-row", f"counts.xpt {COUNTS}", GRID, (3, 42, 25.5, 0), []),
    ("zipped-polygons", "nodes.csv areas.gpkg.zip --value v", QUEEN, V, []),
    ("zipped-polygons", "nodes.csv areas.geojson.zip --value v", QUEEN, V, []),
]
REFUSED = [
    ("libpysal-spaced-names", "nodes.csv w.gal --value v", "bad-graph-file", "'North A'"),
    ("projected-geojson-points", "wells.geojson --neighbors 3", "not-degrees", "--planar"),
    ("workbook-cover-sheet", "deaths.xlsx edges.csv --value Deaths", "no-column", "'Deaths [note 1]'"),
    ("zipped-polygons", "nodes.csv areas.kml --value v", "format-not-read", "KML"),
]


@pytest.fixture
def enter(shared_data, monkeypatch):
    return lambda folder: monkeypatch.chdir(shared_data.parent / "cases" / folder)


@pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(
    ("folder", "arguments", "size", "values", "codes"), READ, ids=[case[0] for case in READ]
)
def test_the_command_and_python_write_the_right_tables(
    enter, tmp_path, folder, arguments, size, values, codes
):
    enter(folder)
    files, *flags = (words.split() for words in arguments.split(" --"))
    keywords = {name.replace("-", "_"): (*value, True)[0] for name, *value in flags}
    data = gf.read_data(*files, **keywords | {"neighbors": 3} if "neighbors" in keywords else keywords)
    y = pd.Series(data.y)
    assert (data.graph.n_nodes, data.graph.n_edges) == size
    assert (y.min(), y.max(), y.median(), y.isna().sum())[-len(values) :] == pytest.approx(values)
    assert set(codes) <= {notice.code for notice in data.notices}
    if data.origin.population is not None:  # smooth takes no strata.
        warns(run(f"check {arguments}"), *codes)
        return
    result = run(f"smooth {arguments} --lam 1 --folds 2 --seed 1 --out {tmp_path / 'command'}")
    for code in codes:
        warns(result, code)
    record = gf.TrendFilterCV(lams=[1], n_folds=2, rng=1).fit(data).save(tmp_path / "python")
    for name in {"nodes.csv", "cv.csv", *record["files"]} - {"report.html", "summary.json"}:
        assert (tmp_path / "python" / name).read_bytes() == (tmp_path / "command" / name).read_bytes()


@pytest.mark.parametrize(("folder", "arguments", "code", "shown"), REFUSED, ids=[case[0] for case in REFUSED])
def test_refusals(enter, folder, arguments, code, shown):
    enter(folder)
    refused(f"check {arguments}", code, shown)


def test_points_in_a_local_reference_system(enter, tmp_path):
    enter("local-crs-snap")
    run(f"snap points.gpkg nodes.gpkg --out {tmp_path / 'counts.csv'}")
    assert pd.read_csv(tmp_path / "counts.csv")["count"].tolist() == [2] * 36
