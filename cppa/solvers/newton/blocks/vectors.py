"""Vectors of four numbers for the compiled kernels, each held in one register.

Numba's own vectoriser leaves loops as short as these scalar, which makes the factor three times
slower. LLVM splits the vectors again on a processor whose registers are narrower.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_LANE = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector4")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, _VECTOR)


vector = _Vector()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """array[at : at + 4]"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return vector(array, types.int64), emit


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """array[at : at + 4] = value"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, vector), emit


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """A number four times over."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], _LANE(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_LANE, 4)(None))

    return vector(types.float64), emit


@intrinsic
def pack(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """(a, b, c, d)"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = _VECTOR(None)
        for index, number in enumerate(arguments):
            value = builder.insert_element(value, number, _LANE(index))
        return value

    return vector(*[types.float64] * 4), emit


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """value[index]"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(vector, types.int32), emit


@intrinsic
def times(_: Any, one: Any, other: Any) -> Any:
    """one·other"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return vector(vector, vector), emit


@intrinsic
def less_product(_: Any, total: Any, one: Any, other: Any) -> Any:
    """total − one·other, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v4f64")
        return builder.call(fused, [builder.fneg(arguments[1]), arguments[2], arguments[0]])

    return vector(vector, vector, vector), emit


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Start to fetch array[at] into the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, _LANE, _LANE, _LANE])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature, arguments), pointer)
        builder.call(fetch, [address, _LANE(0), _LANE(3), _LANE(1)])

    return types.void(array, types.int64), emit
