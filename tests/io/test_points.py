import tracemalloc

import numpy as np
import pandas as pd

from graphfission.io.events.locator import Places
from graphfission.io.events.points import PointFiles


def test_a_long_file_is_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("graphfission.io.tables.reading._CHUNK_BYTES", 2**16)
    path = tmp_path / "points.csv"
    path.write_text("x,y,note\n" + f"-74.0001,40.7001,{'z' * 80}\n" * 50_000)
    places = Places("points", pd.Index(["a", "b"]), np.array([[-73, 41], [-74, 40.7]]))
    tracemalloc.start()
    try:
        tally = PointFiles([path]).count(places, 100, False, lambda _: None)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert tally.counts.tolist() == [[0, 50_000]]
    assert peak < path.stat().st_size / 2
