"""How numerical kernels are compiled.

numba's cache does not notice an edit in another module, so kernels that call each other stay in
one file and take their constants as arguments.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from . import compiling

F = TypeVar("F", bound=Callable[..., object])

# Enough freedom to vectorise sums and fuse multiplies, while NaN and infinity still propagate.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        compiling.began()

    def on_end(self, _: object) -> None:
        compiling.ended()


event.register("numba:compile", _Listener())  # Not sent for what comes from the cache.


def kernel(function: F, **options: bool) -> F:
    """Compile to serial code that releases the GIL, cached on disk where that is possible."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # No writable cache folder: compile at each start instead.
        return cast(F, numba.njit(nogil=True, **_OPTIONS, **options)(function))


def inlined(function: F) -> F:
    """A few lines that kernels share, merged into the loop that calls them."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def bare_kernel(function: F) -> F:
    """A kernel that neither makes nor returns an array, and so counts no references to any.

    Counting them as they pass to a `bare_part` can cost several times an inner loop's own work.
    """
    return kernel(function, _nrt=False)


def bare_part(function: F) -> F:
    """A function that only a `bare_kernel` calls, and that is merged into it."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(_nrt=False, forceinline=True, **unwrapped, **_OPTIONS)(function))


def _prefetch(typing_context: Any, address: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        # For reading, into the second-level cache, as data.
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(2), flag(1)])

    return numba.void(numba.intp), generate


prefetch: Callable[[int], None] = intrinsic(_prefetch)
"""In a kernel: start loading an address into the cache. A hint, so any address is safe."""
