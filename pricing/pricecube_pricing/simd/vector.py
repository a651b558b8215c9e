"""Vectors of WIDTH lanes as numba types: floats, unsigned 64-bit words and masks.

Numba's auto-vectoriser gives up without a word on branches, nested loops and sums. Code written on
these types is always vector code, and sums in the same order on every CPU. Operators work lane by
lane and broadcast scalars. Nothing checks bounds: the last axis of every array must be contiguous
and a multiple of WIDTH long.

    for lane in range(0, out.size, WIDTH):
        store(out, lane, maximum(load(prices, (row, lane)) - strike, 0.0))
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector: TypeAlias = Any

# Several registers wide, so that each operation has independent work to hide its latency.
WIDTH = 16

_INDEX = ir.IntType(32)
_FUSE = ("contract",)
_RAMP = list(range(WIDTH))


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, lanes: int = WIDTH) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element}, {lanes})")


FLOATS, WORDS, MASK = VectorType(types.float64), VectorType(types.uint64), VectorType(types.boolean)
HALF_WORDS = VectorType(types.uint64, WIDTH // 2)
_LLVM = {
    HALF_WORDS: ir.VectorType(ir.IntType(64), WIDTH // 2),
    FLOATS: ir.VectorType(ir.DoubleType(), WIDTH),
    WORDS: ir.VectorType(ir.IntType(64), WIDTH),
    MASK: ir.VectorType(ir.IntType(1), WIDTH),
}


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: VectorType) -> None:
        super().__init__(manager, numba_type, _LLVM[numba_type])


def _broadcast(context: Any, builder: Any, value: Any, source: Any, target: VectorType) -> Any:
    if source == target:
        return value
    empty = ir.Constant(_LLVM[target], ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, source, target.element), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, target.lanes), None))


def _call_llvm(builder: Any, name: str, *operands: Any) -> Any:
    kind = operands[0].type
    suffix = f"v{WIDTH}{'f64' if kind == _LLVM[FLOATS] else 'i64'}"
    signature = ir.FunctionType(kind, [kind] * len(operands))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), operands
    )


def _define_operator(
    functions: tuple[Any, ...],
    kinds: tuple[VectorType, ...],
    emit: Callable[..., Any],
    compares: bool = False,
) -> None:
    def kind_of(left: Any, right: Any) -> VectorType | None:
        vectors = {operand for operand in (left, right) if isinstance(operand, VectorType)}
        return next((kind for kind in kinds if vectors == {kind}), None)

    def typer(left: Any, right: Any) -> VectorType | None:
        kind = kind_of(left, right)
        return MASK if compares and kind is not None else kind

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        kind = kind_of(*signature.args)
        assert kind is not None
        pairs = zip(operands, signature.args, strict=True)
        return emit(builder, kind, *(_broadcast(context, builder, *pair, kind) for pair in pairs))

    for function in functions:
        type_callable(function)(lambda _: typer)
        for pair in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
            lower_builtin(function, *pair)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: VectorType, left: Any, right: Any) -> Any:
        if kind == FLOATS:
            return getattr(builder, f"f{instruction}")(left, right, flags=_FUSE)
        return getattr(builder, instruction)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, _, left, right: builder.fcmp_ordered(symbol, left, right)


for _functions, _kinds, _instruction in (
    ((operator.add, operator.iadd), (FLOATS, WORDS), "add"),
    ((operator.sub, operator.isub), (FLOATS, WORDS), "sub"),
    ((operator.mul, operator.imul), (FLOATS, WORDS, HALF_WORDS), "mul"),
    ((operator.truediv, operator.itruediv), (FLOATS,), "div"),
    ((operator.and_, operator.iand), (WORDS, HALF_WORDS, MASK), "and_"),
    ((operator.or_, operator.ior), (WORDS, MASK), "or_"),
    ((operator.xor, operator.ixor), (WORDS, HALF_WORDS, MASK), "xor"),
    ((operator.lshift,), (WORDS,), "shl"),
    ((operator.rshift,), (WORDS, HALF_WORDS), "lshr"),
):
    _define_operator(_functions, _kinds, _arithmetic(_instruction))
for _function, _symbol in (
    (operator.lt, "<"),
    (operator.le, "<="),
    (operator.gt, ">"),
    (operator.ge, ">="),
    (operator.ne, "!="),
):
    _define_operator((_function,), (FLOATS,), _comparison(_symbol), compares=True)


def _define_unary(function: Any, kind: VectorType, emit: Callable[[Any, Any], Any]) -> None:
    type_callable(function)(lambda _: lambda operand: kind if operand == kind else None)
    lower_builtin(function, VectorType)(lambda _, builder, __, operands: emit(builder, operands[0]))


_define_unary(operator.neg, FLOATS, lambda builder, value: builder.fneg(value))
_define_unary(operator.invert, MASK, lambda builder, value: builder.xor(value, value.type([1] * WIDTH)))
_define_unary(abs, FLOATS, lambda builder, value: _call_llvm(builder, "fabs", value))


def _unary(source: VectorType, result: Any, emit: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
    """A function of one vector. A scalar is broadcast first."""

    def typer(_: Any, operand: Any) -> Any:
        def lower(context: Any, builder: Any, __: Any, operands: Any) -> Any:
            return emit(builder, _broadcast(context, builder, operands[0], operand, source))

        return result(operand), lower

    function: Callable[[Any], Any] = intrinsic(typer)
    return function


def _sum_of_halves(builder: Any, value: Any) -> Any:
    while (half := value.type.count // 2) >= 1:
        low, high = (ir.VectorType(_INDEX, half)(list(range(start, start + half))) for start in (0, half))
        value = builder.fadd(*(builder.shuffle_vector(value, value, lanes) for lanes in (low, high)))
    return builder.extract_element(value, _INDEX(0))


def _any_lane(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


def _half(builder: Any, value: Any, first: int) -> Any:
    return builder.shuffle_vector(
        value, value, ir.VectorType(_INDEX, WIDTH // 2)(_RAMP[first:][: WIDTH // 2])
    )


def _joined(_: Any, low: Any, high: Any) -> Any:
    lanes = ir.VectorType(_INDEX, WIDTH)(_RAMP)
    return WORDS(low, high), lambda _, builder, __, halves: builder.shuffle_vector(*halves, lanes)


def _has_wide_registers(_: Any) -> Any:
    def lower(context: Any, *_: Any) -> Any:
        return context.get_constant(types.boolean, "+avx512f" in context.codegen().magic_tuple()[2])

    return types.boolean(), lower


# Work on many vectors at once overflows narrower registers, and is quicker a half at a time.
has_wide_registers: Callable[[], bool] = intrinsic(_has_wide_registers)
low_half = _unary(WORDS, HALF_WORDS, lambda builder, value: _half(builder, value, 0))
high_half = _unary(WORDS, HALF_WORDS, lambda builder, value: _half(builder, value, WIDTH // 2))
joined: Callable[[Vector, Vector], Vector] = intrinsic(_joined)
floats = _unary(FLOATS, FLOATS, lambda _, value: value)
words = _unary(WORDS, WORDS, lambda _, value: value)
as_floats = _unary(WORDS, FLOATS, lambda builder, value: builder.bitcast(value, _LLVM[FLOATS]))
as_words = _unary(FLOATS, WORDS, lambda builder, value: builder.bitcast(value, _LLVM[WORDS]))
sqrt = _unary(FLOATS, FLOATS, lambda builder, value: _call_llvm(builder, "sqrt", value))
reverse_bits = _unary(WORDS, WORDS, lambda builder, value: _call_llvm(builder, "bitreverse", value))
total = _unary(FLOATS, types.float64, _sum_of_halves)
any_lane = _unary(MASK, types.boolean, _any_lane)
# start, start + 1, ..., start + WIDTH - 1
counting_floats = _unary(FLOATS, FLOATS, lambda builder, start: builder.fadd(start, start.type(_RAMP)))
counting_words = _unary(WORDS, WORDS, lambda builder, start: builder.add(start, start.type(_RAMP)))


def _as_float_vectors(context: Any, builder: Any, operands: Any, sources: Any) -> list[Any]:
    return [_broadcast(context, builder, *pair, FLOATS) for pair in zip(operands, sources, strict=True)]


def _where(_: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        choices = _as_float_vectors(context, builder, operands[1:], signature.args[1:])
        return builder.select(operands[0], *choices)

    return FLOATS(mask, if_true, if_false), lower


def _bound(symbol: str) -> Callable[[Vector, Vector], Vector]:
    """A NaN in the first argument comes through, so that it is never priced as zero."""

    def typer(_: Any, value: Any, limit: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            kept, other = _as_float_vectors(context, builder, operands, signature.args)
            return builder.select(builder.fcmp_ordered(symbol, other, kept), other, kept)

        return FLOATS(value, limit), lower

    function: Callable[[Vector, Vector], Vector] = intrinsic(typer)
    return function


def _polynomial(_: Any, point: Any, coefficients: Any) -> Any:
    def lower(context: Any, builder: Any, __: Any, operands: Any) -> Any:
        terms = cgutils.unpack_tuple(builder, operands[1])
        result, *rest = _as_float_vectors(context, builder, terms[::-1], coefficients.types[::-1])
        for term in rest:
            result = builder.fadd(builder.fmul(result, operands[0], flags=_FUSE), term, flags=_FUSE)
        return result

    return FLOATS(point, coefficients), lower


def _address(context: Any, builder: Any, signature: Any, operands: Any, kind: VectorType) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, operands[0])
    pairs = [(operands[1], index_type)]
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, operands[1]), index_type.types, strict=True))
    *outer, lane = (context.cast(builder, *pair, types.intp) for pair in pairs)
    pointer = builder.bitcast(array.data, ir.IntType(8).as_pointer())
    for index, stride in zip(outer, cgutils.unpack_tuple(builder, array.strides)[:-1], strict=True):
        pointer = builder.gep(pointer, [builder.mul(index, stride)])
    pointer = builder.gep(builder.bitcast(pointer, array.data.type), [lane])
    return builder.bitcast(pointer, _LLVM[kind].as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    kind = VectorType(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.load(_address(context, builder, signature, operands, kind), align=8, typ=_LLVM[kind])

    return kind(array, index), lower


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    kind = VectorType(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        vector = _broadcast(context, builder, operands[2], value, kind)
        builder.store(vector, _address(context, builder, signature, operands, kind), align=8)
        return context.get_dummy_value()

    return types.void(array, index, value), lower


def _neighbours(_: Any, array: Any, places: Any) -> Any:
    """Each lane loads two numbers at once, which is quicker than the CPU's own gather."""
    result = types.UniTuple(FLOATS, 3)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        data, pair = (
            context.make_array(array)(context, builder, operands[0]).data,
            ir.VectorType(ir.DoubleType(), 2),
        )
        indices = builder.fptosi(operands[1], ir.VectorType(_INDEX, WIDTH))
        pointers = (builder.gep(data, [builder.extract_element(indices, _INDEX(lane))]) for lane in _RAMP)
        parts = [builder.load(builder.bitcast(own, pair.as_pointer()), align=8, typ=pair) for own in pointers]
        parts = parts[::2] + parts[1::2]
        while len(parts) > 2:
            both = ir.VectorType(_INDEX, 2 * parts[0].type.count)(_RAMP[: 2 * parts[0].type.count])
            parts = [builder.shuffle_vector(*own, both) for own in zip(parts[::2], parts[1::2], strict=True)]
        orders = ([lane - lane % 2 + lane % 2 * WIDTH + side for lane in _RAMP] for side in (0, 1))
        values = [builder.shuffle_vector(*parts, ir.VectorType(_INDEX, WIDTH)(own)) for own in orders]
        return context.make_tuple(builder, result, [builder.sitofp(indices, _LLVM[FLOATS]), *values])

    return result(array, places), lower


# The whole part of each place, which is not negative; the array's number there; and its next.
neighbours: Callable[[Any, Vector], tuple[Vector, Vector, Vector]] = intrinsic(_neighbours)
where: Callable[[Vector, Vector, Vector], Vector] = intrinsic(_where)
maximum, minimum = _bound(">"), _bound("<")
# Coefficients are a tuple, lowest power first.
polynomial: Callable[[Vector, tuple[float, ...]], Vector] = intrinsic(_polynomial)
# The index is a lane, or a tuple that ends in one.
load: Callable[[Any, int | tuple[int, ...]], Vector] = intrinsic(_load)
store: Callable[[Any, int | tuple[int, ...], Vector], None] = intrinsic(_store)
