"""Vectors of 16-bit integers that stay in registers, for use inside kernels.

Numba leaves loops as short as a row unvectorised, so the operations are given to LLVM as vectors.
A *row* is LANES neighbours, and a *band* is BAND rows. A plain integer stands for a vector that is
full of it. A comparison gives a mask, whose lanes are all ones or all zeros. Nothing checks bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 32
BAND = 4
ALL = 0xFFFF


class _Vector(types.Type):  # type: ignore[misc]
    """The Numba type of so many unsigned integers in one LLVM vector."""

    def __init__(self, lanes: int, bits: int = 16) -> None:
        self.lanes, self.bits = lanes, bits
        super().__init__(f"Vector{lanes}x{bits}")

    @property
    def ir(self) -> Any:
        return ir.VectorType(ir.IntType(self.bits), self.lanes)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.ir)


_ROW, _BAND = _Vector(LANES), _Vector(BAND * LANES)


def _converted(builder: Any, value: Any, wanted: Any) -> Any:
    """The value as a vector of the wanted type: its lanes resized, or a number in every lane."""
    scalar = isinstance(value.type, ir.IntType)
    width = (value.type if scalar else value.type.element).width
    if width != wanted.element.width:
        resize = builder.zext if width < wanted.element.width else builder.trunc
        value = resize(value, wanted.element if scalar else wanted)
    if not scalar:
        return value
    first = builder.insert_element(wanted(None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * wanted.count)


def _shuffle(builder: Any, left: Any, right: Any, lanes: Any) -> Any:
    order = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
    return builder.shuffle_vector(left, right, order)


def _addresses(context: Any, builder: Any, kind: Any, values: Any, rows: int) -> list[Any]:
    """A pointer to each row. `values` are an array, an index and, for several rows, a stride."""
    array, index, *stride = values
    data, row = context.make_array(kind)(context, builder, array).data, _row_of(kind).as_pointer()
    starts = [
        index,
        *(builder.add(index, builder.mul(stride[0], index.type(n))) for n in range(1, rows)),
    ]
    return [builder.bitcast(builder.gep(data, [start]), row) for start in starts]


def _row_of(array: Any) -> Any:
    return _Vector(LANES, array.dtype.bitwidth).ir


def _loading(array: Any, vector: _Vector, *indices: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, array, values, vector.lanes // LANES)
        parts = [_converted(builder, builder.load(each, align=1), _ROW.ir) for each in addresses]
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [_shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
        return parts[0]

    return vector(array, *indices), emit


def _load(_: Any, array: Any, index: Any) -> Any:
    return _loading(array, _ROW, types.int64)


def _load_band(_: Any, array: Any, index: Any, stride: Any) -> Any:
    return _loading(array, _BAND, types.int64, types.int64)


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        wanted = _Vector(vector.lanes, array.dtype.bitwidth).ir
        (address,) = _addresses(context, builder, array, values[:2], 1)
        address = builder.bitcast(address, wanted.as_pointer())
        builder.store(_converted(builder, values[2], wanted), address, align=1)

    return types.void(array, types.int64, vector), emit


# Arrays are flat, of 8 or 16 bits. A band is stored with its rows next to each other.
load, load_band, store = intrinsic(_load), intrinsic(_load_band), intrinsic(_store)


def _operation(
    count: int, bits: int = 16, result: Any = None
) -> Callable[[Callable[..., Any]], Any]:
    """An intrinsic from a function of an IR builder and `count` vectors with lanes of `bits`."""

    def declare(emit: Callable[..., Any]) -> Any:
        def typed(*kinds: Any) -> Any:
            shape = next((each for each in (*kinds, result) if isinstance(each, _Vector)), None)
            if shape is None:
                return None
            vector = _Vector(shape.lanes, bits)

            def lowered(_: Any, builder: Any, __: Any, values: Any) -> Any:
                return emit(builder, *(_converted(builder, value, vector.ir) for value in values))

            return (result or vector)(*kinds), lowered

        forms = (
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
        )
        return intrinsic(forms[count - 1])

    return declare


def _signs(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, mask.type(None))


def _bits(builder: Any, mask: Any) -> Any:
    return builder.bitcast(_signs(builder, mask), ir.IntType(mask.type.count))


splat_row = _operation(1, result=_ROW)(lambda _, number: number)
splat_band = _operation(1, result=_BAND)(lambda _, number: number)
add = _operation(2)(ir.IRBuilder.add)  # Modulo 2^16, like `sub`.
sub = _operation(2)(ir.IRBuilder.sub)
shift_right = _operation(2)(ir.IRBuilder.lshr)
and_ = _operation(2)(ir.IRBuilder.and_)
or_ = _operation(2)(ir.IRBuilder.or_)
not_ = _operation(1)(ir.IRBuilder.not_)
widen = _operation(1, bits=32)(lambda _, vector: vector)
narrow = _operation(1)(lambda _, vector: vector)


@_operation(2)
def minimum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_unsigned("<", left, right), left, right)


@_operation(2)
def saturating_sub(builder: Any, left: Any, right: Any) -> Any:
    """left − right, or 0 if that is less."""
    larger = builder.icmp_unsigned(">", left, right)
    return builder.select(larger, builder.sub(left, right), left.type(None))


@_operation(2)
def greater(builder: Any, left: Any, right: Any) -> Any:
    return builder.sext(builder.icmp_unsigned(">", left, right), left.type)


@_operation(2)
def equal(builder: Any, left: Any, right: Any) -> Any:
    return builder.sext(builder.icmp_unsigned("==", left, right), left.type)


@_operation(3)
def select(builder: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes that the mask has set, and `other` in the rest."""
    return builder.select(_signs(builder, mask), chosen, other)


@_operation(1, result=types.int64)
def lane_bits(builder: Any, mask: Any) -> Any:
    """An integer with a bit for each lane of a row's mask, the first lane lowest."""
    return builder.zext(_bits(builder, mask), ir.IntType(64))


@_operation(1, result=types.boolean)
def any_lane(builder: Any, vector: Any) -> Any:
    """Whether any lane is not zero."""
    while (half := vector.type.count // 2) >= LANES // 2:
        low, high = (_shuffle(builder, vector, vector, range(n, n + half)) for n in (0, half))
        vector = builder.or_(low, high)
    whole = builder.bitcast(vector, ir.IntType(16 * vector.type.count))
    return builder.icmp_unsigned("!=", whole, whole.type(0))


@_operation(3, bits=32)
def multiply_add(builder: Any, sums: Any, vector: Any, weight: Any) -> Any:
    """sums + weight·vector, in lanes of 32 bits."""
    return builder.add(sums, builder.mul(vector, weight))


@_operation(1, bits=32)
def high_halves(builder: Any, sums: Any) -> Any:
    """The sums over 2^16, rounded down. The next operation narrows them to 16 bits."""
    return builder.lshr(sums, sums.type([16] * sums.type.count))
