"""The test for clusters: a search over circles and shapes, judged by the same search on null data."""
