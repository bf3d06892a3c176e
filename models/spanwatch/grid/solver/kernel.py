"""How the solver's functions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime there are no reference counts to keep. Callers allocate every array.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: _Function) -> _Function:
    """Called from Python. It releases the GIL, and its machine code is kept if any cache is writable."""
    try:
        return cast(_Function, numba.njit(nogil=True, cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def part(function: _Function) -> _Function:
    """Called only from kernels, whose cache does not notice a change to a part in another file."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A part so small that a call, which passes every array of its arguments, would cost more."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, inline="always", **_OPTIONS)(function))
