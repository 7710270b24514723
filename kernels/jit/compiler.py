"""Numba's options, set in one place, and the choice between our pipeline and Numba's own."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types

from kernels.jit.cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# `pipeline.py` reaches into Numba's compiler, so it serves only versions that it was tested with.
# Any other takes Numba's public pipeline, which gives the same figures and compiles more slowly.
_TESTED_VERSIONS = ("0.68.",)
IS_QUICK = numba.__version__.startswith(_TESTED_VERSIONS)
if IS_QUICK:
    from kernels.jit import pipeline

# There is no fast-math: the order of every sum is written out, which keeps results bit-identical.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
# Kernels never allocate, so they need no reference counts, and few need to be called from outside.
_SAVINGS = {"_nrt": False, "no_cfunc_wrapper": True}

_DOUBLES = types.CPointer(types.float64)
# (parameters, generator state or input values, output, count)
LAW_ARGUMENTS = (_DOUBLES, _DOUBLES, _DOUBLES, types.int64)


def entry(function: Function) -> Function:
    """Compile, on first use, a function that Python calls. It runs without the GIL."""
    options = _SAVINGS | {"pipeline_class": pipeline.Pipeline} if IS_QUICK else {}
    dispatcher = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    attach_cache(dispatcher, function, needs_runtime=not IS_QUICK)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that only other jitted code calls."""
    return _internal(function)


def inline(function: Function) -> Function:
    """Compile a helper into the loops that call it."""
    return _internal(function, forceinline=True)


def _internal(function: Function, **options: Any) -> Function:
    if not IS_QUICK:
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))
    options |= _OPTIONS | _SAVINGS
    return cast(Function, pipeline.Fragment(function, no_cpython_wrapper=True, **options))


_c_lock = threading.RLock()
_c_functions: dict[Any, Any] = {}


def address_of(function: Callable[..., None], arguments: tuple[Any, ...] = LAW_ARGUMENTS) -> int:
    """Compile a plain function to a C function.

    Laws and parts are called by address, so a study compiles only its own, and no caller is
    compiled again for another combination of them.
    """
    key = function, arguments
    if key not in _c_functions:
        with _c_lock:
            if key not in _c_functions:
                _c_functions[key] = _c_function(function, arguments)
    return int(_c_functions[key].address)


def _c_function(function: Callable[..., None], arguments: tuple[Any, ...]) -> Any:
    how = (_OPTIONS | {"_nrt": False}, pipeline.Pipeline) if IS_QUICK else (dict(_OPTIONS),)
    try:
        from numba.core.ccallback import CFunc

        compiled = CFunc(function, (arguments, types.void), {}, *how)
        attach_cache(compiled, function, needs_runtime=not IS_QUICK)
        compile_now = compiled.compile
    except (ImportError, AttributeError, TypeError):
        # The public way compiles at once, and so leaves no moment to attach our cache.
        return numba.cfunc(types.void(*arguments), **_OPTIONS)(function)
    compile_now()
    return compiled
