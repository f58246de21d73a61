"""From the command's flags to what the library takes: a graph, values, a family and covariates."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import graphfission as gf
from graphfission.cli.columns import (
    are_counts,
    number_or_column,
    read_covariate_columns,
    read_names,
    read_values,
    with_places,
    without_zero_exposure,
)
from graphfission.cli.flag_checks import check_flags
from graphfission.cli.options import COUNT_FAMILIES, FAMILY_FLAGS, Inputs
from graphfission.cli.sources import Sources, read_sources
from graphfission.core.errors import warn
from graphfission.core.labels import Labelling
from graphfission.data.node_data import NodeData
from graphfission.graph.graph import Graph
from graphfission.noise.size import negative_binomial_size

_SMALL_COUNT = 50


@dataclass(frozen=True)
class Dataset:
    """The columns of one run, indexed by ``graph.nodes``. ``noise`` holds the family's arguments."""

    graph: Graph
    y: pd.Series
    family_name: str
    noise: dict[str, float | pd.Series]
    covariates: pd.DataFrame | None = None
    names: pd.Series | None = None

    def checked(self) -> NodeData:
        """What the library's functions take in place of y, so that they need not join it again."""
        arguments = {
            flag: np.asarray(value) if np.ndim(value) else value for flag, value in self.noise.items()
        }
        family = getattr(gf, self.family_name.title().replace("-", ""))(**arguments)
        per = getattr(self.noise.get(family.wording.out_of), "name", None)
        labelling = Labelling(self.graph.nodes, is_pandas=True, name=self.y.name, per=per)
        return NodeData.checked(self.graph, self.y.to_numpy(float), family, labelling, self.covariates)


def load_dataset(inputs: Inputs) -> Dataset:
    """Read the files, after a quick look at the flags."""
    family = inputs.family or "gaussian"
    check_flags(inputs, family)
    dataset = dataset_from(read_sources(inputs), inputs, family)
    if (
        inputs.family is None
        and inputs.sd is None
        and are_counts(dataset.y)
        and dataset.y.min() < _SMALL_COUNT
    ):
        warn(
            "looks-like-counts",
            f"{dataset.y.name!r} looks like counts, and was taken as Gaussian, the default.",
            "For counts use --family poisson, with --exposure for the population. Or confirm with --family "
            "gaussian.",
        )
    return dataset


def dataset_from(sources: Sources, inputs: Inputs, family: str) -> Dataset:
    """Take the columns that the flags name."""
    y = read_values(sources, inputs, whole=family in COUNT_FAMILIES)
    estimate_size = (inputs.size or "").lower() == "estimate"
    noise = {
        flag: number_or_column(sources, inputs, flag)
        for flag in FAMILY_FLAGS[family]
        if getattr(inputs, flag) is not None and not (flag == "size" and estimate_size)
    }
    y = without_zero_exposure(y, noise.get("exposure"), inputs)
    covariates = read_covariate_columns(sources, inputs)
    dataset = Dataset(with_places(sources, inputs), y, family, noise, covariates, read_names(sources, inputs))
    return _with_estimated_size(dataset) if estimate_size else dataset


def _with_estimated_size(dataset: Dataset) -> Dataset:
    as_poisson = replace(dataset, family_name="poisson")
    size = negative_binomial_size(as_poisson.checked())
    if math.isinf(size):
        warn(
            "size-infinite", "The counts vary no more than Poisson counts do, so the Poisson family was used."
        )
        return as_poisson
    warn(
        "size-estimated",
        f"The negative binomial's size was estimated as {size:.3g}, and is treated as known from here on.",
    )
    return replace(dataset, noise=dataset.noise | {"size": size})
