"""Eight numbers at a time, in compiled loops.

In plain Python, ``lanes(first)`` is a slice, and ``row[lanes(first)]`` a small array. This module
tells numba to hold such an array in one vector register, so the loops mean the same either way.
Left to vectorise them itself, the compiler gives slower code, and takes longer.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing import signature
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

WIDTH = 8


def lanes(first: int) -> slice:
    return slice(first, first + WIDTH)


def padded(count: Any) -> Any:
    """The next multiple of `WIDTH`."""
    return -(-count // WIDTH) * WIDTH


class _Lanes(types.Type):  # type: ignore[misc]
    pass


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"vector({element})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None

    def unify(self, context: Any, other: Any) -> _Vector | None:
        return self if isinstance(other, types.Number) else None


@register_model(_Lanes)
def _lanes_model(manager: Any, kind: _Lanes) -> Any:
    return models.PrimitiveModel(manager, kind, ir.IntType(64))


@register_model(_Vector)
def _vector_model(manager: Any, kind: _Vector) -> Any:
    element = manager.lookup(kind.element).get_value_type()
    return models.PrimitiveModel(manager, kind, ir.VectorType(element, WIDTH))


@lower_cast(types.Number, _Vector)
def _repeat(context: Any, builder: Any, given: Any, wanted: _Vector, value: Any) -> Any:
    empty, index = context.get_value_type(wanted)(None), ir.IntType(32)
    value = context.cast(builder, value, given, wanted.element)
    first = builder.insert_element(empty, value, index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, WIDTH)(None))


def _define(function: Any, typer: Callable[..., Any], lower: Callable[..., Any], *on: Any) -> None:
    """``typer`` gives the signature, and ``lower`` the instructions, for arguments ``on``."""
    type_callable(function)(lambda context: typer)
    lower_builtin(function, *on)(lower)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    row = context.make_array(kinds.args[0])(context, builder, values[0])
    vector = context.get_value_type(_Vector(kinds.args[0].dtype))
    return builder.bitcast(builder.gep(row.data, [values[1]]), vector.as_pointer())


def _is_row(row: Any, index: Any) -> bool:
    return isinstance(index, _Lanes) and row.ndim == 1 and row.layout == "C"


def _store(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, kinds, values), align=1)
    return context.get_dummy_value()


_define(lanes, lambda first: _Lanes("lanes"), lambda *call: call[3][0], types.int64)
_define(
    operator.getitem,
    lambda row, index: _Vector(row.dtype) if _is_row(row, index) else None,
    lambda *call: call[1].load(_address(*call), align=1),
    types.Array,
    _Lanes,
)
_define(
    operator.setitem,
    lambda row, index, value: (
        signature(types.none, row, index, _Vector(row.dtype)) if _is_row(row, index) else None
    ),
    _store,
    types.Array,
    _Lanes,
    _Vector,
)


def _of_two(one: Any, other: Any) -> Any:
    vector = one if isinstance(one, _Vector) else other
    return signature(vector, vector, vector) if isinstance(vector, _Vector) else None


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda context, builder, kinds, values: getattr(builder, instruction)(*values)


def _larger(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", *values), *values)


def _intrinsic(name: str, builder: Any, kinds: Any, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    name = f"llvm.{name}.v{WIDTH}f{kinds.args[0].element.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _root(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    return _intrinsic("sqrt", builder, kinds, values[0].type, *values)


def _total(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    element = values[0].type.element
    return _intrinsic("vector.reduce.fadd", builder, kinds, element, element(0), *values)


def at_least(values: Any, least: Any) -> Any:
    return np.maximum(values, least)


def root(values: Any) -> Any:
    return np.sqrt(values)


def total(values: Any) -> Any:
    return np.sum(values)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operator, _of_two, _arithmetic(_instruction), _Vector, _Vector)
_define(at_least, _of_two, _larger, _Vector, _Vector)
_define(root, lambda values: values, _root, _Vector)
_define(total, lambda values: getattr(values, "element", values), _total, _Vector)
