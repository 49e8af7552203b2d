"""Compiling loops with numba, which takes half a second to import."""

from collections.abc import Callable

import numba

Kernel = Callable[..., None]


def kernel(signature: str) -> Callable[[Kernel], Kernel]:
    """Return a decorator that compiles a function at once, or loads it from numba's cache."""

    def compile_(function: Kernel) -> Kernel:
        options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
        try:
            cached = numba.njit(cache=True, **options)(function)
            try:
                cached.compile(signature)
            except Exception:  # numba unpickles a damaged cache, which can raise anything
                cached.recompile()  # this empties it
                cached.compile(signature)
            cached.disable_compile()
        except (RuntimeError, OSError):  # there is nowhere to keep it
            return numba.njit(signature, **options)(function)
        return cached

    return compile_
