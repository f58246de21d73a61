"""Each node's own value, beside BYM2, where the truth is known."""

import numpy as np
import pandas as pd

import graphfission as gf
from experiments.bym2 import fit_bym2
from experiments.graphs import load_graph
from experiments.own_value_scores import score_nodes
from experiments.plotting import COLOURS, mark, panels, shared_legend
from experiments.risk_maps import TRUTHS, expected_on, log_risks
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import markdown, percent, summarise

MAPS = ("germany_oral", "glasgow_respiratory", "northeast_benchmark", "scotland_lip")
_SCORES = {"squared_error": "Squared error", "interval_score": "Interval score"}


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, graph=["grid_8"], truth=["patches", "spikes"])
    return cross(20, graph=MAPS[:3], truth=TRUTHS) + cross(60, graph=MAPS[3:], truth=TRUTHS)


def measure(rng: np.random.Generator, settings: Settings, *, graph: str, truth: str) -> list[Row]:
    nodes, expected = load_graph(graph, settings.data), expected_on(graph, settings.data)
    risks, spikes = log_risks(truth, nodes, rng)
    counts = rng.poisson(expected * np.exp(risks)).astype(float)
    ours = gf.estimate_nodes(nodes, counts, gf.Poisson(expected), rng=rng).nodes
    theirs = score_nodes(fit_bym2(nodes, counts, expected).nodes, np.exp(risks), spikes)
    return [
        score_nodes(ours, np.exp(risks), spikes) | {f"bym2_{name}": value for name, value in theirs.items()}
    ]


def ratio_to_bym2(rows: pd.DataFrame, score: str) -> float:
    """The geometric mean over cells of the ratio of mean scores."""
    means = rows.groupby(["graph", "truth"])[[score, f"bym2_{score}"]].mean()
    return float(np.exp(np.log(means[score] / means[f"bym2_{score}"]).mean()))


def _columns(rows: pd.DataFrame) -> Row:
    by_cell = rows.groupby(["graph", "truth"])
    means = 100 * by_cell[["coverage", "bym2_coverage", "at_spikes", "bym2_at_spikes"]].mean().astype(float)
    lowest = by_cell.get_group(means["coverage"].idxmin())["coverage"]
    spikes = "{:.0f} / {:.0f}".format(*means[["at_spikes", "bym2_at_spikes"]].mean())
    return {
        **{title: f"{ratio_to_bym2(rows, score):.2f}" for score, title in _SCORES.items()},
        "Coverage": "{:.1f} / {:.1f}".format(*means[["coverage", "bym2_coverage"]].mean()),
        "Lowest cell": f"{percent(lowest)} / {means['bym2_coverage'].min():.1f}",
        "At spikes": spikes if means["at_spikes"].count() else "",
    }


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 2, size=(4, 3.2), sharey=True, sharex=True)
    truths = list(rows["truth"].unique())
    for ax, (score, title) in zip(axes[0], _SCORES.items(), strict=True):
        for colour, (graph, of_map) in zip(COLOURS, rows.groupby("graph"), strict=False):
            ratios = [ratio_to_bym2(of_map[of_map["truth"] == truth], score) for truth in truths]
            ax.plot(ratios, truths, "o", color=colour, label=graph)
        mark(ax, x=1)
        ax.set(xlabel=f"{title}, over BYM2's", ylim=(len(truths) - 0.5, -0.5))
    shared_legend(figure, axes[0, 0])
    words = (
        "Scores are ratios to BYM2's, as geometric means over cells. Coverages are in percent: ours / BYM2's."
    )
    tables = [
        markdown([{"Map": "all", **_columns(rows)}]),
        *(summarise(rows, [by], _columns) for by in ("graph", "truth")),
    ]
    return Report("\n\n".join([words, *tables]), figure)


STUDY = Study("Each node's own value, beside BYM2", cells, measure, report)
