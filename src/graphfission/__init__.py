"""Cross-validation and valid confidence intervals from one value per node of one graph.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Loaded on first use, so that `import graphfission` and `--help` need neither NumPy nor Numba.
_HOMES = {
    "ConvergenceWarning": "core.errors",
    "GraphFissionWarning": "core.errors",
    "InputError": "core.errors",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    globals()[name] = value
    return value
