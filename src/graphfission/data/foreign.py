"""Other libraries' containers, which are refused at once, with the line that converts them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from graphfission.core.errors import InputError

_CONVERSIONS = {
    "anndata": (
        "an AnnData",
        'y = adata.X (or adata.layers["counts"], if X is normalised) and '
        'graph = Graph.from_points(adata.obsm["spatial"], nodes=adata.obs_names). A backed one needs '
        "adata.to_memory() first",
    ),
    "torch_geometric": (
        "a PyTorch Geometric Data",
        "y = data.x and graph = Graph.from_edge_index(data.edge_index, data.num_nodes)",
    ),
}


def refuse_containers(*given: Any) -> None:
    """By the class's module, so that neither library is ever imported."""
    # The matrices of a sliced AnnData are of its own subclasses, and are taken.
    others = [
        each for each in given if not (isinstance(each, np.ndarray | pd.DataFrame) or sparse.issparse(each))
    ]
    for base in (base for value in others for base in type(value).__mro__):
        if (found := _CONVERSIONS.get(base.__module__.partition(".")[0])) is not None:
            raise InputError(f"This is {found[0]}, which is not taken whole. Use {found[1]}.")
