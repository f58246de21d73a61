"""The US Census Bureau's county adjacency files.

Each line holds a county's name and code, then a neighbour's. The 2010 file has tabs, and names a county
only on its first line. Later ones have bars and a header, and may add the length of the border.
"""

import re

import numpy as np
import pandas as pd

from graphfission.core.errors import InputError
from graphfission.graph.blueprint import Blueprint, link, node_index

_LINE = re.compile(r'[^\t|]*[\t|]"?([0-9]{4,5}|)"?[\t|][^\t|]*[\t|]"?([0-9]{4,5}|)"? *(?:[\t|].*)?')


def parse_census(text: str) -> Blueprint:
    """Nodes are five-digit FIPS codes, as text: the listed counties, then any that are only neighbours."""
    lines = [line for line in text.split("\n") if line.strip()]
    if lines and "geoid" in lines[0].lower():
        del lines[0]
    pairs = []
    county = ""
    for line in lines:
        match = _LINE.fullmatch(line)
        if not match or not (county := match[1] or county):
            raise InputError(
                f"Each line must hold a county's name and code and then a neighbour's, unlike {line[:80]!r}."
            )
        pairs.append((county.zfill(5), (match[2] or county).zfill(5)))
    positions, codes = pd.factorize(np.array(pairs, dtype=object).T.ravel())
    return link(node_index(codes), *positions.reshape(2, -1))
