"""SciPy's BLAS, callable from kernels.

The routines are bound by name, not by address, so that the kernels can be cached. Every argument is an
address, as in Fortran.
"""

from typing import Any

from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address


def _bind(name: str, n_arguments: int) -> Any:
    symbol = f"graphfission_{name}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_blas", name))
    return types.ExternalFunction(symbol, types.void(*[types.intp] * n_arguments))


dgemm = _bind("dgemm", 13)
dsyrk = _bind("dsyrk", 10)
dtrsm = _bind("dtrsm", 11)
