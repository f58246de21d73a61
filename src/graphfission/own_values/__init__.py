"""Each node's own value: a prior from its neighbours, calibrated by thinning, times its own likelihood."""
