"""False and true discoveries among many signals, where k-means chose the regions."""

import warnings

import numpy as np
import pandas as pd
from scipy import sparse, stats
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

import graphfission as gf
from experiments.plotting import COLOURS, mark, mean_dots, panels
from experiments.study import Cell, Report, Row, Settings, Study, cross
from experiments.tables import percent, summarise

_SHAPES = {256: (16, 16), 2000: (40, 50)}
_N_REGIONS, _MARKER_SHARE = 3, 0.1


def cells(settings: Settings) -> list[Cell]:
    if settings.quick:
        return cross(2, nodes=[256], ratio=[1, 4])
    counts = {(256, 1): 200, (2000, 1): 100, (256, 2): 20, (2000, 2): 20, (256, 4): 30, (2000, 4): 20}
    return [Cell({"nodes": nodes, "ratio": ratio}, n) for (nodes, ratio), n in counts.items()]


def simulate(
    n_nodes: int, n_signals: int, ratio: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Counts, exposures, and which signals are markers: those are ``ratio`` times as high in one band."""
    exposure = rng.lognormal(0, 0.4, n_nodes)
    means = exposure[:, None] * rng.lognormal(0.3, 1.2, n_signals)
    is_marker = (np.arange(n_signals) < _MARKER_SHARE * n_signals) & (ratio != 1)
    in_own_band = (np.arange(n_nodes) * _N_REGIONS // n_nodes)[:, None] == np.arange(n_signals) % _N_REGIONS
    means, sizes = means * float(ratio) ** (is_marker & in_own_band), rng.lognormal(1, 0.8, n_signals)
    return rng.negative_binomial(sizes, sizes / (sizes + means)), exposure, is_marker


def regions_by_k_means(counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    scores = PCA(10, random_state=0).fit_transform(np.log1p(counts / exposure[:, None]))
    return KMeans(_N_REGIONS, n_init=1, random_state=0).fit_predict(scores)


def same_data_q_values(counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """By region and signal: the rank test that marker searches usually run."""
    labels, rates = regions_by_k_means(counts, exposure), counts / exposure[:, None]
    tests = [
        stats.mannwhitneyu(rates[labels == own], rates[labels != own]).pvalue for own in range(_N_REGIONS)
    ]
    return stats.false_discovery_control(np.nan_to_num(tests, nan=1.0), axis=None)


def split_q_values(
    graph: gf.Graph, counts: np.ndarray, exposure: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    stored = sparse.csr_array(counts)
    family = gf.NegativeBinomial(gf.estimate_size(graph, stored, exposure=exposure), exposure)
    with warnings.catch_warnings(action="ignore", category=gf.GraphFissionWarning):
        split = gf.fission(graph, stored, family, rng=rng)
    return split.compare(regions_by_k_means(split.selection.y.toarray(), exposure))["q_value"].to_numpy()


def measure(rng: np.random.Generator, settings: Settings, *, nodes: int, ratio: float) -> list[Row]:
    counts, exposure, is_marker = simulate(nodes, 30 if settings.quick else 200, ratio, rng)
    by_method = {
        "compare": split_q_values(gf.Graph.grid(*_SHAPES[nodes]), counts, exposure, rng),
        "same data": same_data_q_values(counts, exposure),
    }
    rows = []
    for method, q_values in by_method.items():
        found = q_values.reshape(_N_REGIONS, -1) <= 0.05
        power = found[:, is_marker].any(axis=0).mean() if ratio != 1 else None
        rows.append(
            {"method": method, "false": found[:, ~is_marker].sum() / max(found.sum(), 1), "power": power}
        )
    return rows


def _columns(rows: pd.DataFrame) -> Row:
    return {
        "False discovery rate": percent(rows["false"]),
        "Markers found": percent(rows["power"]) if rows["power"].notna().any() else "",
    }


def report(rows: pd.DataFrame) -> Report:
    figure, axes = panels(1, 1, size=(6, 3))
    mean_dots(axes[0, 0], rows, ["nodes", "ratio", "method"], "false", c=COLOURS[0])
    mark(axes[0, 0], x=0.05)
    axes[0, 0].set_xlabel("False discovery rate at q ≤ 0.05")
    words = (
        "In percent. At a ratio of 1, the false discovery rate is the share of data sets with any discovery."
    )
    return Report(f"{words}\n\n{summarise(rows, ['nodes', 'ratio', 'method'], _columns)}", figure)


STUDY = Study("Many signals: markers of regions that k-means chose", cells, measure, report)
