"""Trend filtering, and the basis of a fit."""
