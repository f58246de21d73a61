"""Any estimator or function of a user's, fitted to a part of their data."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from graphfission.core.arrays import BoolArray, FloatArray
from graphfission.core.errors import InputError
from graphfission.core.labels import refuse_nodes
from graphfission.data.node_data import NodeData, covariates_keyword
from graphfission.data.signals import as_dense
from graphfission.families.base import Family, range_of_fits
from graphfission.graph.graph import Graph
from graphfission.thinning import Part, users_copy


def check_model(model: Any) -> None:
    if isinstance(model, type) or not (hasattr(model, "fit") or callable(model)):
        raise InputError(
            f"The model must be an object with fit(graph, y, family), or a function: not {model!r}."
        )
    if type(model).__module__.startswith("sklearn."):
        raise InputError(
            f"{type(model).__name__} is fitted to features, and a model here to a graph. Wrap it in a "
            "function of (graph, y, family) that fits it and returns its prediction for every node."
        )


def takes_covariates(model: Any) -> bool:
    return "covariates" in _parameters(model)


def _parameters(model: Any) -> list[str]:
    try:
        return list(inspect.signature(getattr(model, "fit", model)).parameters)
    except ValueError:  # Compiled functions may have no signature.
        return []


@dataclass(frozen=True)
class UsersModel:
    model: Any
    data: NodeData

    def fit(self, params: dict[str, Any], part: Part) -> Any:
        """A fitted copy of the estimator. It gets the part with the labels that the user's y had."""
        estimator = _configured(self.model, params)
        estimator.fit(
            self.data.graph, *users_copy(part, self.data.labelling), **covariates_keyword(self.data)
        )
        if getattr(estimator, "fitted_", None) is None:
            raise InputError("The model gave no fit: an estimator sets fitted_, and a function returns it.")
        return estimator

    def fitted(self, params: dict[str, Any], part: Part, *, needed: BoolArray | None) -> Any:
        """It must be finite where it is ``needed``. A fit to a sparse part may be sparse too."""
        fitted = self.fit(params, part).fitted_
        if sparse.issparse(fitted) and sparse.issparse(part.y) and fitted.shape == part.y.shape:
            return sparse.csc_array(fitted)
        fitted = self.data.labelling.read(as_dense(fitted), "The model's fit", part.y.shape)
        if needed is not None:
            refuse_nodes(
                ~np.isfinite(fitted) & needed, self.data.graph.nodes, "The model's fit is not finite"
            )
        return fitted


class _FunctionModel:
    """A function in the shape of an estimator."""

    def __init__(self, function: Callable[..., Any], params: dict[str, Any]) -> None:
        self.function = function
        self.params = params

    def fit(self, graph: Graph, y: Any, family: Family, **keywords: Any) -> Self:
        self.fitted_ = self.function(graph, y, family, **self.params, **keywords)
        return self


def refuse_other_scale(fitted: FloatArray, family: Family) -> None:
    """A few values out of range are scored as if clipped. Most of them mean counts, or logits."""
    lowest, highest = range_of_fits(family)
    if np.mean((fitted < lowest - 1e-9) | (fitted > highest + 1e-9)) > 0.5:
        raise InputError(
            f"The model's fit must be the {family.wording.quantity}, but is mostly outside its range."
        )


def _configured(model: Any, params: dict[str, Any]) -> Any:
    from sklearn.base import clone  # It takes a second to load, and only a model needs it.

    if not hasattr(model, "fit"):
        return _FunctionModel(model, params)
    if hasattr(model, "get_params"):
        return clone(model).set_params(**clone(params, safe=False))
    estimator = copy.deepcopy(model)
    for name, value in params.items():
        if not hasattr(estimator, name):
            raise InputError(f"{type(model).__name__} has no attribute {name!r} to tune.")
        setattr(estimator, name, value)
    return estimator
