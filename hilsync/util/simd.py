"""Explicit vectors for kernels, where the compiler's own vectoriser falls short.

It cannot keep a state in registers across steps, nor sums across rows. LLVM lowers these types on
any processor. Nothing here checks a bound. After editing this file, delete the kernels' caches.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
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


def _shuffled(builder: Any, vector: Any, order: list[int], second: Any = None) -> Any:
    """`order` counts on through the lanes of a `second` vector."""
    mask = ir.Constant(ir.VectorType(_I32, len(order)), order)
    return builder.shuffle_vector(vector, second or vector, mask)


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
_arithmetic(operator.truediv, "fdiv")


def _picker(comparison: str) -> Callable[[Any, Any, Any], Any]:
    """Of two vectors, lane by lane. It gives the second where either is NaN."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _pairwise(combine: Callable[[Any, Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def pairwise(typing: Any, vector: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return combine(builder, _widened(context, builder, values[1], other, vector), values[0])

        return vector(vector, other), generate

    return intrinsic(pairwise)  # type: ignore[no-any-return]


def _sqrt(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = values[0].type, f"llvm.sqrt.v{vector.lanes}f{vector.dtype.bitwidth}"
        root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(root, values)

    return vector(vector), generate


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


def _loaded(context: Any, builder: Any, like: _Vector, kind: Any, array: Any, index: Any) -> Any:
    pointer = _pointer(context, builder, kind, array, index, like.lanes)
    loaded = builder.load(pointer, align=kind.dtype.bitwidth // 8)
    if kind.dtype == like.dtype:
        return loaded
    convert = builder.sitofp if isinstance(kind.dtype, types.Integer) else builder.fpext
    return convert(loaded, context.get_value_type(like))


def _stored(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> None:
    pointer = _pointer(context, builder, kind, array, index, vector.type.count)
    narrow = builder.fptrunc(vector, pointer.type.pointee)
    builder.store(narrow, pointer, align=kind.dtype.bitwidth // 8)


def _load(typing: Any, like: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _loaded(context, builder, like, array, *values[1:])

    return (like(like, array, types.intp), generate) if array.layout == "C" else None


def _spread(typing: Any, like: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = _loaded(context, builder, _Vector(like.dtype, 1), array, *values[1:])
        return _shuffled(builder, one, [0] * like.lanes)

    return (like(like, array, types.intp), generate) if array.layout == "C" else None


def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _stored(context, builder, array, *values)

    return (types.void(array, types.intp, vector), generate) if array.layout == "C" else None


def reordering(order: Callable[[list[int]], list[int]]) -> Callable[[Any], Any]:
    """A function for kernels that puts a vector's lanes in the order that `order` makes of them."""

    def reorder(typing: Any, vector: Any) -> Any:
        lanes = order(list(range(vector.lanes)))
        return vector(vector), lambda _, builder, __, values: _shuffled(builder, values[0], lanes)

    return intrinsic(reorder)  # type: ignore[no-any-return]


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Callable[[Any], Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, half = values[0], values[0].type.count // 2
        while half:
            halves = (_shuffled(builder, value, [*range(at, at + half)]) for at in (0, half))
            value, half = combine(builder, *halves), half // 2
        return builder.extract_element(value, _I32(0))

    def reduce(typing: Any, vector: Any) -> Any:
        return vector.dtype(vector), generate

    return intrinsic(reduce)  # type: ignore[no-any-return]


def _exchanged(builder: Any, a: Any, b: Any, size: int) -> tuple[Any, Any]:
    """The odd blocks of `size` lanes in `a` change places with the even ones in `b`."""
    width = a.type.count
    even = [i + width - size if i & size else i for i in range(width)]
    return _shuffled(builder, a, even, b), _shuffled(builder, a, [i + size for i in even], b)


def transposing(side: int | None) -> Callable[[Any, Any, int, int], tuple[Any, ...]]:
    """As `columns`, for `side` rows that hold several squares beside each other."""

    def transpose(typing: Any, like: Any, array: Any, index: Any, stride: Any) -> Any:
        count = side or like.lanes
        result = numba.types.UniTuple(like, count)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rows, place, size = [], values[2], count
            for _ in range(count):
                rows.append(_loaded(context, builder, like, array, values[1], place))
                place = builder.add(place, values[3])
            while size := size // 2:
                for i in (i for i in range(count) if not i & size):
                    rows[i], rows[i + size] = _exchanged(builder, rows[i], rows[i + size], size)
            return context.make_tuple(builder, result, rows)

        signature = result(like, array, types.intp, types.intp)
        return (signature, generate) if array.layout == "C" else None

    return intrinsic(transpose)  # type: ignore[no-any-return]


def _add_totals(typing: Any, array: Any, index: Any, vectors: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        like, given = vectors.dtype, cgutils.unpack_tuple(builder, values[2])
        given += [ir.Constant(given[0].type, None)] * (-len(given) % like.lanes)
        for first in range(0, len(given), like.lanes):
            rows = given[first : first + like.lanes]
            while size := len(rows) // 2:
                pairs = zip(rows[:size], rows[size:], strict=True)
                rows = [builder.fadd(*_exchanged(builder, a, b, size)) for a, b in pairs]
            place = array, values[0], builder.add(values[1], values[1].type(first))
            both = builder.fadd(_loaded(context, builder, like, *place), rows[0])
            _stored(context, builder, *place, both)

    return (types.void(array, types.intp, vectors), generate) if array.layout == "C" else None


zeros: Callable[[Any, int], Any] = intrinsic(prefer_literal=True)(_zeros)
"""zeros(array, size): a vector of the array's type, of a constant `size` in bytes."""
lanes: Callable[[Any], int] = intrinsic(_lanes)
load: Callable[[Any, Any, int], Any] = intrinsic(_load)
"""load(like, array, index): integers and narrower floats are converted."""
spread: Callable[[Any, Any, int], Any] = intrinsic(_spread)
"""spread(like, array, index): one element, in every lane."""
store: Callable[[Any, int, Any], None] = intrinsic(_store)
"""store(array, index, vector): rounded, if the array holds narrower floats."""
columns = transposing(None)
"""columns(like, array, index, stride): of the square whose rows are loaded `stride` apart."""
add_totals: Callable[[Any, int, Any], None] = intrinsic(_add_totals)
"""add_totals(array, index, vectors): add each one's total to array[index + i].

The array must have room for a whole number of vectors.
"""
sqrt: Callable[[Any], Any] = intrinsic(_sqrt)
minimum, maximum = _pairwise(_picker("<")), _pairwise(_picker(">"))
"""Of a vector, whose NaNs are kept, and a number or another vector."""
smallest, largest = _reduction(_picker("<")), _reduction(_picker(">"))
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
mirrored = reordering(lambda each: each[::-1])
