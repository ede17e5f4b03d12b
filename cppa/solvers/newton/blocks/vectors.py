"""Vectors of four numbers for the compiled kernels, each held in one register.

Numba's own vectoriser leaves loops as short as these scalar, which makes the factor three times
slower. LLVM splits the vectors again on a processor whose registers are narrower.

Each function is a Numba intrinsic: it is called with the types of its arguments, and returns its
signature and a function that emits its LLVM instructions.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INT32 = ir.IntType(32)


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
    """Return array[at : at + 4]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return vector(array, types.int64), emit


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Set array[at : at + 4] to a vector."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, vector), emit


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """Return a vector with one number in all four lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], _INT32(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INT32, 4)(None))

    return vector(types.float64), emit


@intrinsic
def pack(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return the vector (a, b, c, d)."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = _VECTOR(None)
        for index, number in enumerate(arguments):
            value = builder.insert_element(value, number, _INT32(index))
        return value

    return vector(*[types.float64] * 4), emit


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """Return the number in one lane of a vector."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(vector, types.int32), emit


@intrinsic
def multiply(_: Any, one: Any, other: Any) -> Any:
    """Return one·other, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return vector(vector, vector), emit


@intrinsic
def subtract_product(_: Any, total: Any, one: Any, other: Any) -> Any:
    """Return total − one·other, fused where the processor can."""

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
        kind = ir.FunctionType(ir.VoidType(), [pointer, _INT32, _INT32, _INT32])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature, arguments), pointer)
        for_reading = _INT32(0)
        keep_in_every_cache = _INT32(3)
        as_data = _INT32(1)
        builder.call(fetch, [address, for_reading, keep_in_every_cache, as_data])

    return types.void(array, types.int64), emit
