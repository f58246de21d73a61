"""From the command's flags to what the library takes: a graph, values, a family and covariates."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import graphfission as gf
from graphfission.cli.columns import (
    are_counts,
    is_column,
    number_or_column,
    offer_lengths,
    read_covariate_columns,
    read_names,
    read_values,
    read_within,
    with_places,
    without_zero_exposure,
)
from graphfission.cli.flag_checks import check_flags
from graphfission.cli.inputs import COUNT_FAMILIES, FAMILY_FLAGS, Inputs
from graphfission.cli.joined import Joined
from graphfission.cli.long_table import standardise, standardised_population
from graphfission.cli.periods import over_time
from graphfission.cli.rounding import whole_counts
from graphfission.cli.sources import Sources, read_sources
from graphfission.cli.suppressed import hidden_ranges
from graphfission.cli.uncertainty import read_sd
from graphfission.core.errors import warn
from graphfission.core.labels import Labelling
from graphfission.data.hidden import HiddenCounts
from graphfission.data.node_data import NodeData
from graphfission.graph.graph import Graph
from graphfission.noise.size import negative_binomial_size
from graphfission.report.periods import places_of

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
    hidden: HiddenCounts | tuple[pd.Series, pd.Series] | None = None
    """The range of --suppressed, where it applies."""
    standardisation: tuple[pd.Series, pd.Series] | None = None
    """With --stratum: the population and the expected count."""
    polygons: Joined | None = None
    within: pd.Series | None = None
    """What tells the nodes of one name apart, such as their state."""
    is_suppressed: pd.Series | None = None
    """With --suppressed: the nodes whose count was marked, or has been hidden since."""

    @property
    def places(self) -> Graph:
        """The graph without its periods. The names and the polygons are by its nodes."""
        return places_of(self.graph)

    def checked(self) -> NodeData:
        """What the library's functions take in place of y, so that they need not join it again."""
        arguments = {
            flag: np.asarray(value) if np.ndim(value) else value for flag, value in self.noise.items()
        }
        family = getattr(gf, self.family_name.title().replace("-", ""))(**arguments)
        per = getattr(self.noise.get(family.wording.out_of), "name", None)
        labelling = Labelling(self.graph.nodes, is_pandas=True, name=self.y.name, per=per)
        y = self.y.to_numpy(float)
        return NodeData.checked(self.graph, y, family, labelling, self.covariates, self.hidden)

    def as_rates(self) -> "Dataset":
        """With strata, the exposure that turns ratios into standardised rates."""
        if self.standardisation is None:
            return self
        population, expected = self.standardisation
        return replace(self, noise=self.noise | {"exposure": standardised_population(expected, population)})


def load_dataset(inputs: Inputs) -> Dataset:
    """Read the files, after a quick look at the flags."""
    family = inputs.family or "gaussian"
    check_flags(inputs, family)
    dataset = dataset_from(read_sources(inputs), inputs, family)
    if (
        inputs.family is None
        and not inputs.gives_sd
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
    graph, names, polygons = with_places(sources, inputs), read_names(sources, inputs), sources.polygons
    within = read_within(sources, inputs)
    if inputs.period:
        sources = over_time(sources, graph, inputs)
        graph = sources.graph
    noise: dict[str, float | pd.Series] = {}
    is_marked = standardisation = None
    if inputs.stratum:
        y, population, expected = standardise(sources.main, inputs)
        noise["exposure"], standardisation = expected, (population, expected)
    else:
        y, is_marked = read_values(
            sources, inputs, whole=family in COUNT_FAMILIES and not inputs.round_counts
        )
    if inputs.gives_sd and (inputs.sd is None or is_column(sources, inputs.sd)):
        noise["sd"] = read_sd(sources, inputs, y)
    for flag in FAMILY_FLAGS[family]:
        if (
            getattr(inputs, flag) is not None
            and flag not in noise
            and not (flag == "size" and inputs.estimates_size)
        ):
            noise[flag] = number_or_column(sources, inputs, flag)
    if "exposure" in FAMILY_FLAGS[family] and "exposure" not in noise:
        offer_lengths(sources.graph)
    y = without_zero_exposure(y, noise.get("exposure"), inputs)
    if family in COUNT_FAMILIES:
        y = whole_counts(y, may_round=inputs.round_counts)
    covariates = read_covariate_columns(sources, inputs)
    dataset = Dataset(graph, y, family, noise, covariates, names, None, standardisation, polygons, within)
    if inputs.suppressed is not None and is_marked is not None:
        data = replace(dataset, hidden=hidden_ranges(y, is_marked, inputs.suppressed)).checked()
        public = pd.Series(data.y, y.index, name=y.name)
        is_suppressed = is_marked | (y.notna() & public.isna())
        dataset = replace(dataset, y=public, hidden=data.hidden, is_suppressed=is_suppressed)
    return _with_estimated_size(dataset) if inputs.estimates_size else dataset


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
