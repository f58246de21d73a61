"""Noise laws, one to a file."""
