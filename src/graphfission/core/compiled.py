"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile on first call, without the GIL, and keep the result on disk.

    Beside a read-only install Numba keeps its cache in the user's cache folder. It does not notice
    a change to a callee in another file, so a kernel and the kernels that it calls share a file.
    """

    def compile_lazily(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:  # No folder at all can be written.
            return cast(Function, numba.njit(**settings)(function))

    return compile_lazily
