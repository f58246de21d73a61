import tracemalloc

import numpy as np
import pandas as pd

from graphfission.io.events.points import read_points, tally_points
from graphfission.io.events.snapping import Snapper
from graphfission.io.events.tally import Tally
from graphfission.io.events.time_windows import Clock


def test_a_long_file_is_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("graphfission.io.tables.reading._CHUNK_BYTES", 2**16)
    path = tmp_path / "points.csv"
    path.write_text("x,y,note\n" + f"-74.0001,40.7001,{'z' * 80}\n" * 50_000)
    snapper = Snapper(pd.Index(["a", "b"]), np.array([[-73, 41], [-74, 40.7]]), 100)
    tally = Tally(np.zeros((1, 2), dtype=int))
    tracemalloc.start()
    try:
        chunks, _ = read_points(path, [], None)
        tally_points(chunks, snapper, tally, xy=None, time=(), windows=None, clock=Clock())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert tally.counts.tolist() == [[0, 50_000]]
    assert peak < path.stat().st_size / 2
