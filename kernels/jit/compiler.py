"""Numba's options, set in one place."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock

from kernels.jit.cache import Cache
from kernels.jit.pipeline import Fragment, Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counts. There is no fast-math either: the
# order of every sum is written out, which keeps results bit-identical.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_DOUBLES = types.CPointer(types.float64)
# (parameters, generator state or input values, output, count)
LAW_ARGUMENTS = (_DOUBLES, _DOUBLES, _DOUBLES, types.int64)


def entry(function: Function) -> Function:
    """Compile, on first use, a function that Python calls. It runs without the GIL."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=Pipeline, **_OPTIONS)(
        function
    )
    dispatcher._cache = Cache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that only other jitted code calls."""
    return cast(Function, Fragment(function, **_INTERNAL, **_OPTIONS))


def inline(function: Function) -> Function:
    """Compile a helper into the loops that call it."""
    return cast(Function, Fragment(function, forceinline=True, **_INTERNAL, **_OPTIONS))


_c_functions: dict[Any, Any] = {}


def address_of(function: Callable[..., None], arguments: tuple[Any, ...] = LAW_ARGUMENTS) -> int:
    """Compile a plain function to a C function.

    Laws and parts are called by address, so a study compiles only its own, and no caller is
    compiled again for another combination of them.
    """
    key = function, arguments
    if key not in _c_functions:
        with global_compiler_lock:
            if key not in _c_functions:
                signature = (arguments, types.void)
                compiled: Any = CFunc(function, signature, {}, dict(_OPTIONS), Pipeline)
                compiled._cache = Cache(function)
                compiled.compile()
                _c_functions[key] = compiled
    return int(_c_functions[key].address)
