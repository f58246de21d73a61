"""The columns that the user's polygons came with, beside the results."""

import numpy as np
import pandas as pd

from graphfission.core.errors import list_some, note
from graphfission.io.shapes import RESERVED_COLUMNS


def with_own_columns(results: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """A column that a result repeats is kept once. One that only shares its name gets ``old_`` in front."""
    # GeoPackage takes names that differ only in case for the same.
    ours = {str(name).casefold(): column for name, column in results.items()}
    taken, kept, renamed = RESERVED_COLUMNS | set(ours), {}, []
    in_use = {name.casefold() for name in own.columns}
    for given, column in own.items():
        name = str(given)
        column = column.set_axis(results.index)
        if name.casefold() in ours and _repeats(column, ours[name.casefold()]):
            continue
        while name.casefold() in taken or (name != given and name.casefold() in in_use):
            name = f"old_{name}"
        renamed += [name] if name != given else []
        taken.add(name.casefold())
        kept[name] = column
    if renamed:
        note(
            "column-renamed",
            f"Where a column of the shapes has the name of a result's column, it is written with 'old_' "
            f"before that name: {list_some(renamed)}.",
        )
    return pd.concat([results, pd.DataFrame(kept, index=results.index)], axis=1)


def _repeats(own: pd.Series, ours: pd.Series) -> bool:
    own, ours = own[own.notna()], ours[own.notna()]
    if own.dtype.kind in "iuf" and ours.dtype.kind in "iuf":
        return np.array_equal(own.to_numpy(dtype=float), ours.to_numpy(dtype=float, na_value=np.nan))
    return bool((own.astype(str) == ours.astype(str)).all())
