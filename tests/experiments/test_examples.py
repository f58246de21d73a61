import runpy
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def test_the_search_finds_a_nearly_best_smoother():
    results = runpy.run_path(str(EXAMPLES / "own_smoother.py"))["results"]
    risks = results["true_risk"]
    assert risks[results["chosen"]].item() <= risks.nsmallest(2).max()
    assert risks[results["chosen"]].item() < 0.5 * min(risks.iloc[0], risks.iloc[-1])
