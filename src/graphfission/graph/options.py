"""Checks on the numbers that builders take."""

from numbers import Integral, Real
from typing import Any

from graphfission.core.errors import InputError


def whole_number(value: Any, name: str, *, least: int) -> int:
    """``value`` as an int, if it is one of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def distance(value: Any, name: str) -> float:
    """``value`` as a float, if it is finite and not negative."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < float("inf"):
        raise InputError(f"{name} must be a finite distance of 0 or more, not {value!r}.")
    return float(value)
