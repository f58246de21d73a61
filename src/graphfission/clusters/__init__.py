"""The test for clusters: a search over balls and shapes, judged by the same search on null data."""
