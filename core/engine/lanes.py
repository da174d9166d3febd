"""`Lanes`: a value for kernels that fills three vector registers with float32 numbers.

Numba vectorises long, plain loops. It does not keep the sums of a small matrix product in
registers, and leaves much of a row of 48 values to a scalar loop.
"""

from __future__ import annotations

from typing import Any, Callable

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_FEATURES = binding.get_host_cpu_features()
_PER_REGISTER = 16 if _FEATURES.get("avx512f") else 8 if _FEATURES.get("avx") else 4
_REGISTERS = 3
LANES = _REGISTERS * _PER_REGISTER  # it divides 48
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), _PER_REGISTER), ir.IntType(32)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, of: Any):
        super().__init__(manager, of, ir.ArrayType(_VECTOR, _REGISTERS))


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Of each register's part, for the arguments (array, row, col)."""
    of = signature.args[0]
    array = context.make_array(of)(context, builder, values[0])
    at = [context.cast(builder, values[n], signature.args[n], types.intp) for n in (1, 2)]
    first = cgutils.get_item_pointer(context, builder, of, array, at)
    first = builder.bitcast(first, _VECTOR.as_pointer())
    return [builder.gep(first, [_INDEX(n)]) for n in range(_REGISTERS)]


def _is_table(array: Any) -> bool:
    return bool((array.dtype, array.ndim, array.layout) == (types.float32, 2, "C"))


@intrinsic
def load(_typing: Any, array: Any, row: Any, col: Any) -> Any:
    """array[row, col : col + LANES], unchecked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _addresses(context, builder, signature, values)
        return cgutils.pack_array(builder, [builder.load(own, align=4) for own in parts])

    return (_LANES(array, row, col), build) if _is_table(array) else None


@intrinsic
def store(_typing: Any, array: Any, row: Any, col: Any, lanes: Any) -> Any:
    """array[row, col : col + LANES] = lanes, unchecked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for n, address in enumerate(_addresses(context, builder, signature, values)):
            builder.store(builder.extract_value(values[3], n), address, align=4)

    return (types.none(array, row, col, lanes), build) if _is_table(array) else None


def _by_register(operation: Callable[..., Any]) -> Callable[..., Any]:
    """Builds an operation on lanes, where a number stands for itself in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def registers(value: Any, of: Any) -> list[Any]:
            if of == _LANES:
                return [builder.extract_value(value, n) for n in range(_REGISTERS)]
            number = context.cast(builder, value, of, types.float32)
            first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
            everywhere = ir.VectorType(_INDEX, _PER_REGISTER)(None)
            return [builder.shuffle_vector(first, first, everywhere)] * _REGISTERS

        operands = zip(*map(registers, values, signature.args))
        return cgutils.pack_array(builder, [operation(builder, *own) for own in operands])

    return build


@intrinsic
def multiply_add(_typing: Any, one: Any, other: Any, added: Any) -> Any:
    """one × other + added, as one instruction where the processor has it."""

    def fused(builder: Any, *operands: Any) -> Any:
        name, of = f"llvm.fmuladd.v{_PER_REGISTER}f32", ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, of, name), operands)

    return _LANES(one, other, added), _by_register(fused)


def _of_two(operation: Callable[..., Any]) -> Any:
    return intrinsic(lambda _typing, one, other: (_LANES(one, other), _by_register(operation)))


add = _of_two(lambda builder, a, b: builder.fadd(a, b))
multiply = _of_two(lambda builder, a, b: builder.fmul(a, b))
larger = _of_two(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _of_two(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
