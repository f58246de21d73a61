"""The Graph, its builders and its difference operators."""
