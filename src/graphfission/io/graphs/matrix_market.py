"""Matrix Market files that hold an adjacency matrix."""

import io
import re

import pandas as pd
import scipy

from graphfission.core.errors import InputError, refusal
from graphfission.graph.blueprint import Blueprint
from graphfission.graph.limits import check_size
from graphfission.graph.matrices import from_matrix
from graphfission.io.graphs.fields import Weight, check_weight_name

# SciPy reads a number up to the first character that it does not know: "0,5" would be 0.
_STRAY = re.compile(r"^(?![ \t]*%).*[^-+.0-9eE \t\n].*", re.MULTILINE)


def parse_matrix_market(text: str, weight: Weight, merge: str | None) -> Blueprint:
    """Nodes are numbered from 1, as in the file, and the entries are the weights."""
    check_weight_name(weight)
    if stray := _STRAY.search(text):
        raise InputError(f"Each line must be a % comment or plain numbers, unlike {stray[0][:60]!r}.")
    content = (text.strip() + "\n").encode()
    try:
        rows, columns, entries, _, field, _ = scipy.io.mminfo(io.BytesIO(content))
        check_size(max(rows, columns), entries // 2)
        if min(rows, columns, entries) < 0 or entries > len(content):
            raise InputError(f"The header says {entries:,} entries, which a file of this size cannot hold.")
        if rows != columns:
            raise InputError(f"An adjacency matrix must be square, not {rows:,} by {columns:,}.")
        matrix = scipy.io.mmread(io.BytesIO(content))
    except InputError:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"{error} Check the file, or save it again.") from error
    if field == "complex" and weight is not False:
        raise refusal("complex-entries", "The entries are complex.", "For their pattern say `weight=False`.")
    weighted = weight is not False and field != "pattern"
    return from_matrix(matrix if weighted else matrix != 0, pd.RangeIndex(1, rows + 1), weighted, merge)
