"""One split, in two stages: select on one part, then infer from the rest."""

from dataclasses import replace
from typing import Any

import numpy as np

from graphfission.core.errors import InputError, warn
from graphfission.core.options import one_of, proportion
from graphfission.core.parallel import one_blas_thread
from graphfission.core.seeding import RandomSource, resolve_seed
from graphfission.data.node_data import read_data
from graphfission.families.base import Family
from graphfission.graph.graph import Graph
from graphfission.inference.glm import VARIANCES
from graphfission.inference.splitter import Splitter, estimate
from graphfission.inference.thinned import HeldBackPart
from graphfission.noise.checks import run_checks
from graphfission.results.inference import Inference
from graphfission.results.intervals import Context
from graphfission.thinning import restore_part
from graphfission.trend.basis import Basis


def fission(
    graph: Graph,
    y: Any,
    family: Family | None = None,
    *,
    order: int = 0,
    covariates: Any = None,
    fraction: float = 0.5,
    noise: str | tuple[float, float] = "trimmed",
    added_sd: float | None = None,
    rng: RandomSource = None,
) -> "Split":
    """Split the data into a part to select on, and a remainder that `Split.infer` uses.

    Parameters
    ----------
    order : int
        The order of the differences from which an unknown sd is estimated.
    covariates : optional
        `Split.infer` adjusts for them. Give them to the selector as well.
    fraction : float
        The share of the information that goes to selection.
    noise : {"trimmed", "paper", "worst-case", "naive"} or (low, high)
        For Gaussian data of unknown sd: how to bracket it. ``"naive"`` takes the estimate for the
        truth, and is for comparison only.
    added_sd : float, optional
        For Gaussian data of unknown sd: the sd of the noise to add, in place of ``fraction``.
    rng : int or Generator, optional

    Examples
    --------
    >>> graph = gf.Graph.grid(10, 10)
    >>> counts = np.random.default_rng(0).poisson(np.repeat([5, 40], 50))
    >>> split = gf.fission(graph, counts, gf.Poisson(), rng=0)
    >>> chosen = gf.TrendFilterCV(rng=0).fit(graph, *split.selection)
    >>> list(split.infer(chosen.basis_).nodes)
    ['observed', 'estimate', 'lower', 'upper', 'region']
    """
    data = read_data(graph, y, family, covariates)
    with one_blas_thread:
        splitter = Splitter.prepare(
            data, order=order, fraction=fraction, noise=noise, added_sd=added_sd, seed=resolve_seed(rng)
        )
    return Split(splitter, noise)


class Split:
    """What `fission` returns.

    Attributes
    ----------
    selection : Part
        The only data that the choice of a basis may depend on. Explore them in any way.
    added_sd : float or None
    bracket : (float, float) or None
        The sd of the added noise and the bounds used for the data's, where that is unknown. The
        bounds are a device for the intervals, and no confidence interval for the sd.
    seed : int
    """

    def __init__(self, _splitter: Splitter, _noise: Any, /) -> None:
        self._splitter, self._noise = _splitter, _noise
        selection, self._held_back = _splitter.draw(0)
        self.selection = restore_part(selection, _splitter.data.labelling)
        self.seed, self.added_sd = _splitter.seed, _splitter.added_sd
        self.bracket = None if _splitter.bracket is None else (_splitter.bracket.low, _splitter.bracket.high)
        self._findings = run_checks(_splitter.data)
        for finding in self._findings:
            warn(finding)

    def infer(
        self,
        basis: Basis,
        *,
        level: float = 0.95,
        reference: float | None = None,
        simultaneous: bool = False,
        variance: str = "model",
    ) -> Inference:
        """Intervals for the projection of the true mean on the basis.

        For regions, that is each region's pooled value, not each node's own. Choose one basis: to try
        several and keep the best-looking result is to select on the inference data.

        Parameters
        ----------
        reference : float, optional
            What regions are tested against. By default, the pooled value of all the data.
        simultaneous : bool
            Make all the intervals hold at once, by Bonferroni's correction.
        variance : {"model", "HC0", "HC2"}
            The last two are the sandwich of Leiner and Ramdas. It undercovers small regions badly.
        """
        level, held_back = proportion("level", level), self._held_back
        if one_of("variance", variance, VARIANCES) != "model":
            if not isinstance(held_back, HeldBackPart):
                raise InputError("The sandwich needs an independent part, so give the family its sd.")
            held_back = replace(held_back, variance=variance)
        if isinstance(basis, Basis) and basis._nodes is None:
            self._splitter.data.labelling.warn_if_unlabelled("the basis")
        context = Context.of(
            self._splitter, self._noise, level, reference, simultaneous=simultaneous, variance=variance
        )
        with one_blas_thread:
            estimates = estimate(context.data, held_back, basis, level, simultaneous=simultaneous)
        inference = Inference(context, estimates, self._findings + self._describe_double_use(basis))
        for message in inference.warnings[len(self._findings) :]:
            warn(message)
        return inference

    def _describe_double_use(self, basis: Basis) -> list[str]:
        data = self._splitter.data
        selected = data.with_part(np.asarray(self.selection.y), data.family)
        if basis._chosen_on != data.fingerprint() or basis._chosen_on == selected.fingerprint():
            return []
        return [
            "This basis was fitted to all the data, so these intervals do not hold: they are too confident. "
            "Fit it to split.selection instead."
        ]
