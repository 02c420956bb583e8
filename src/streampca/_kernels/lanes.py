"""A vector of `WIDTH` doubles as a value inside kernels. Each of its places is a lane.

numba's auto-vectoriser will not keep a sum in registers across an indexed loop. These few
operations let a kernel say so itself; LLVM maps them to whatever SIMD width the processor has.
"""

from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

WIDTH = 16  # two cache lines: measured fastest for sparse rows among 8, 16, 32 and 96

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_Typed = tuple[Signature, Callable[..., ir.Value]]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _address(context: BaseContext, builder: ir.IRBuilder, typed: Signature, args: list) -> ir.Value:
    array = context.make_array(typed.args[0])(context, builder, args[0])
    offset = context.cast(builder, args[1], typed.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer())


@intrinsic
def zeros(_: object) -> _Typed:
    """All lanes zero."""
    return _LANES(), lambda *_: ir.Constant(_VECTOR, [0.0] * WIDTH)


@intrinsic
def load(_: object, array: types.Array, offset: types.Integer) -> _Typed:
    """`array.flat[offset:offset + WIDTH]` of a C-ordered float64 array."""

    def emit(context: BaseContext, builder: ir.IRBuilder, typed: Signature, args: list) -> ir.Value:
        return builder.load(_address(context, builder, typed, args), align=8)

    return _LANES(array, offset), emit


@intrinsic
def store(_: object, array: types.Array, offset: types.Integer, lanes: _LanesType) -> _Typed:
    """Write `lanes` where `load` would read."""

    def emit(context: BaseContext, builder: ir.IRBuilder, typed: Signature, args: list) -> ir.Value:
        builder.store(args[2], _address(context, builder, typed, args), align=8)
        return context.get_dummy_value()

    return types.void(array, offset, lanes), emit


@intrinsic
def prefetch(_: object, array: types.Array, offset: types.Integer) -> _Typed:
    """Ask for the cache line of `array.flat[offset]`, which may lie past the array's end."""

    def emit(context: BaseContext, builder: ir.IRBuilder, typed: Signature, args: list) -> ir.Value:
        byte = builder.bitcast(_address(context, builder, typed, args), cgutils.voidptr_t)
        # For reading, into the nearest cache, as data.
        hints = [ir.IntType(32)(hint) for hint in (0, 3, 1)]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in (byte, *hints)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte.type], kind)
        builder.call(function, [byte, *hints])
        return context.get_dummy_value()

    return types.void(array, offset), emit


@intrinsic
def square(_: object, lanes: _LanesType) -> _Typed:
    """Each lane times itself."""
    return _LANES(lanes), lambda context, builder, typed, args: builder.fmul(args[0], args[0])


@intrinsic
def muladd(_: object, scalar: types.Float, lanes: _LanesType, addend: _LanesType) -> _Typed:
    """`scalar * lanes + addend`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, typed: Signature, args: list) -> ir.Value:
        first = builder.insert_element(ir.Constant(_VECTOR, None), args[0], ir.IntType(32)(0))
        all_first = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
        spread = builder.shuffle_vector(first, first, all_first)
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{WIDTH}f64"
        )
        return builder.call(function, [spread, args[1], args[2]])

    return _LANES(types.float64, lanes, addend), emit
