"""Explicit vectors for kernels, where the compiler's own vectoriser falls short.

It cannot keep a state in registers across steps, nor sums across rows. LLVM lowers these types on
any processor. Nothing here checks a bound. After editing this file, delete the kernels' caches.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FLAGS = ("contract", "nsz")
_I32 = ir.IntType(32)


def _register_bytes() -> int:
    from numba.core import config

    features = config.CPU_FEATURES
    if features is None and config.CPU_NAME is None:
        features = binding.get_host_cpu_features().flatten()
    return 64 if "+avx512f" in (features or "") else 32


REGISTER_BYTES = _register_bytes()


class _Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype} x {lanes})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.lanes))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_I32, len(order)), order)
    )


def _widened(context: Any, builder: Any, value: Any, given: Any, kind: _Vector) -> Any:
    if isinstance(given, _Vector):
        return value
    empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
    lane = context.cast(builder, value, given, kind.dtype)
    return _shuffled(builder, builder.insert_element(empty, lane, _I32(0)), [0] * kind.lanes)


def _arithmetic(function: Any, instruction: str) -> None:
    """Between two vectors, or a vector and a number."""

    def typer(context: Any) -> Any:
        return lambda a, b: next((each for each in (a, b) if isinstance(each, _Vector)), None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = signature.return_type, zip(values, signature.args, strict=True)
        both = [_widened(context, builder, value, given, kind) for value, given in pairs]
        return getattr(builder, instruction)(*both, flags=_FLAGS)

    type_callable(function)(typer)
    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *pair)(lower)


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    """To element `index` of a contiguous array, counted through all of its axes."""
    data = context.make_array(kind)(context, builder, array).data
    target = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.bitcast(cgutils.gep_inbounds(builder, data, index), target.as_pointer())


def _zeros(typing: Any, array: Any, size: Any) -> Any:
    if not isinstance(size, types.IntegerLiteral):
        return None
    kind = _Vector(array.dtype, 8 * size.literal_value // array.dtype.bitwidth)
    return kind(array, size), lambda context, *_: ir.Constant(context.get_value_type(kind), None)


def _lanes(typing: Any, like: Any) -> Any:
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, like.lanes)


def _load(typing: Any, like: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, array, values[1], values[2], like.lanes)
        loaded = builder.load(pointer, align=array.dtype.bitwidth // 8)
        if array.dtype == like.dtype:
            return loaded
        convert = builder.sitofp if isinstance(array.dtype, types.Integer) else builder.fpext
        return convert(loaded, context.get_value_type(like))

    return (like(like, array, types.intp), generate) if array.layout == "C" else None


def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _pointer(context, builder, array, values[0], values[1], vector.lanes)
        builder.store(values[2], pointer, align=array.dtype.bitwidth // 8)

    fits = array.layout == "C" and array.dtype == vector.dtype
    return (types.void(array, types.intp, vector), generate) if fits else None


def _reordering(order: Callable[[list[int]], list[int]]) -> Callable[[Any], Any]:
    def reorder(typing: Any, vector: Any) -> Any:
        lanes = order(list(range(vector.lanes)))
        return vector(vector), lambda _, builder, __, values: _shuffled(builder, values[0], lanes)

    return intrinsic(reorder)  # type: ignore[no-any-return]


def _total(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, half = values[0], vector.lanes // 2
        while half:
            halves = (_shuffled(builder, value, [*range(at, at + half)]) for at in (0, half))
            value, half = builder.fadd(*halves), half // 2
        return builder.extract_element(value, _I32(0))

    return vector.dtype(vector), generate


zeros: Callable[[Any, int], Any] = intrinsic(prefer_literal=True)(_zeros)
"""zeros(array, size): a vector of the array's type, of a constant `size` in bytes."""
lanes: Callable[[Any], int] = intrinsic(_lanes)
load: Callable[[Any, Any, int], Any] = intrinsic(_load)
"""load(like, array, index): integers and narrower floats are converted."""
store: Callable[[Any, int, Any], None] = intrinsic(_store)
total: Callable[[Any], Any] = intrinsic(_total)
mirrored = _reordering(lambda each: each[::-1])
from_next = _reordering(lambda each: each[1:] + each[:1])
from_previous = _reordering(lambda each: each[-1:] + each[:-1])
