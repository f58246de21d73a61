import runpy
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def test_the_search_finds_a_nearly_best_smoother():
    results = runpy.run_path(str(EXAMPLES / "own_smoother.py"))["results"]
    risks = results["true_risk"]
    assert risks[results["chosen"]].item() <= risks.nsmallest(2).max()
    assert risks[results["chosen"]].item() < 0.5 * min(risks.iloc[0], risks.iloc[-1])


def test_the_forest_gets_shorter_intervals_that_still_cover():
    results = runpy.run_path(str(EXAMPLES / "forest_with_intervals.py"))["results"]
    alone, with_forest = results.to_dict("records")
    assert with_forest["length"] < 0.7 * alone["length"]
    assert with_forest["coverage"] > 0.95 - 3.5 * (0.95 * 0.05 / 625) ** 0.5


def test_the_tissues_three_rings_and_their_markers_are_found():
    results = runpy.run_path(str(EXAMPLES / "marker_genes.py"))
    found = set(results["markers"]["signal"])
    assert results["n_regions"] == 3
    assert len(found & set(results["genes"][:30])) >= 0.85 * max(len(found), 30)
