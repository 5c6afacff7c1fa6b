"""Write the physics once, for one drone, and run it on the vector unit for several.

A `traced` function is ordinary Python, which runs only while its compiled caller is being compiled. Its numbers are
then `Lanes`: stand-ins whose arithmetic writes LLVM instructions. Its vectors and matrices are NumPy arrays of them, so
`@` works, and a product with a constant zero costs nothing. Given a record, it becomes scalar code. Given a block, in
which every field has a lane for each of `LANES` drones, it becomes vector code with the same results, bit for bit.

Lanes cannot take different branches: use `where` to choose a value, and `only_if` to choose whether to write.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from llvmlite.binding import get_host_cpu_features
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

LANES = 8 if get_host_cpu_features().get("avx512f") else 4
"""The doubles in one of this processor's vector registers, or in two. Results do not depend on it."""
BLOCK_MARK = "lanes"
"""A record with a field of this name is a block."""

Value = Any
"""A number, a `Lanes`, or an array of either."""
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass
class _Trace:
    """The function that is being written. Numba compiles one at a time."""

    builder: Any = None
    width: int = 1
    mask: Any = None
    """The lanes that stores may change; None for all."""


_trace = _Trace()


def _operator(instruction: str, *options: str, neutral: float | None = None, swap: bool = False) -> Any:
    def apply(self: "Lanes", other: Value) -> Value:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, Lanes) and (other == neutral or (other == 0 and instruction == "fmul")):
            return self if other == neutral else 0.0
        operands = (_code(other), self.code) if swap else (self.code, _code(other))
        return Lanes(getattr(_trace.builder, instruction)(*options, *operands))

    return apply


class Lanes:
    """One number, or one truth value, of each drone that is being computed."""

    def __init__(self, code: Any) -> None:
        self.code = code

    __add__ = __radd__ = _operator("fadd", neutral=0)
    __mul__ = __rmul__ = _operator("fmul", neutral=1)
    __sub__, __rsub__ = _operator("fsub", neutral=0), _operator("fsub", swap=True)
    __truediv__, __rtruediv__ = _operator("fdiv", neutral=1), _operator("fdiv", swap=True)
    __lt__, __le__, __eq__ = (_operator("fcmp_ordered", sign) for sign in ("<", "<=", "=="))
    __gt__, __ge__ = (_operator("fcmp_ordered", sign) for sign in (">", ">="))
    __and__, __or__ = _operator("and_"), _operator("or_")

    def __invert__(self) -> "Lanes":
        return Lanes(_trace.builder.not_(self.code))

    def __neg__(self) -> "Lanes":
        return Lanes(_trace.builder.fneg(self.code))

    def __abs__(self) -> "Lanes":
        return _intrinsic("fabs", self)

    def __pow__(self, power: int) -> "Lanes":
        return self if power == 1 else (self * self) ** (power // 2) * (self if power % 2 else 1)

    def __bool__(self) -> bool:
        raise TypeError("traced code cannot branch on a drone's value: use `where` or `only_if`")


def vector(*parts: Value) -> Value:
    """An array of the parts; a matrix if they are rows."""
    return np.array(parts, dtype=object)


def sqrt(value: Value) -> Value:
    """The square root of a number or a `Lanes`."""
    return _intrinsic("sqrt", value) if isinstance(value, Lanes) else math.sqrt(value)


def where(condition: Value, yes: Value, no: Value) -> Value:
    """`yes` in the lanes where one `condition` holds, and `no` in the others."""
    if not isinstance(condition, Lanes):
        return yes if condition else no
    return np.frompyfunc(lambda a, b: Lanes(_trace.builder.select(condition.code, _code(a), _code(b))), 2, 1)(yes, no)


def minimum(a: Value, b: Value) -> Value:
    """The lesser of two numbers; `a` if either is NaN."""
    return where(b < a, b, a)


def maximum(a: Value, b: Value) -> Value:
    """The greater of two numbers; `a` if either is NaN."""
    return where(b > a, b, a)


def clamp(value: Value, low: Value, high: Value) -> Value:
    """A number, brought within its bounds."""
    return minimum(maximum(value, low), high)


@contextmanager
def only_if(condition: Value) -> Iterator[None]:
    """Inside, fields change only in the lanes where `condition` holds, and nothing is computed if it holds in none.

    A value that is computed inside can leave only through a field.
    """
    outer = _trace.mask
    _trace.mask = condition if outer is None else condition & outer
    with _trace.builder.if_then(_any(_trace.mask)):
        yield
    _trace.mask = outer


class _Fields:
    """A record or a block, whose fields are attributes. Reading one gives a copy: assign the whole to change it."""

    def __init__(self, kind: types.Record, address: Any) -> None:
        vars(self).update(_kind=kind, _address=address)

    def __getattr__(self, name: str) -> Value:
        return np.frompyfunc(_load, 1, 1)(self._pointers(name))

    def __setattr__(self, name: str, value: Value) -> None:
        np.frompyfunc(_store, 2, 1)(self._pointers(name), value)

    def _pointers(self, name: str) -> Any:
        builder, kind = _trace.builder, self._kind.typeof(name)
        shape = getattr(kind, "shape", ())[: -1 if _trace.width > 1 else None]
        number = ir.IntType(64) if getattr(kind, "dtype", kind) == types.int64 else ir.DoubleType()
        pointer = ir.VectorType(number, _trace.width).as_pointer()
        first = cgutils.pointer_add(builder, self._address, self._kind.offset(name), pointer)
        return vector(*(cgutils.gep_inbounds(builder, first, k) for k in range(math.prod(shape)))).reshape(shape)


def traced(function: Function) -> Function:
    """Let compiled code call `function` with records or blocks, and with numbers or tuples, which all lanes share.

    If its result is annotated `Lanes`, the caller gets whether that holds in any lane.
    """
    result = types.boolean if function.__annotations__["return"] is Lanes else types.none

    class _Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, kws: Any) -> Any:
            return signature(result, *args)

    infer_global(function, types.Function(_Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def write(context: Any, builder: Any, called: Any, codes: Any) -> Any:
        def argument(kind: Any, code: Any) -> Value:
            if isinstance(kind, types.Record):
                return _Fields(kind, code)
            if isinstance(kind, types.BaseTuple):
                return tuple(map(argument, cast(Any, kind), cgutils.unpack_tuple(builder, code)))
            number = context.cast(builder, code, kind, types.float64)
            one = builder.insert_element(_code(0), number, cgutils.int32_t(0))
            return Lanes(builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, _trace.width)(None)))

        _trace.builder, _trace.mask = builder, None
        _trace.width = LANES if BLOCK_MARK in called.args[0].fields else 1
        answer = function(*map(argument, called.args, codes))
        return context.get_dummy_value() if answer is None else _any(answer)

    return function


def source_of(function: Function) -> Function:
    """The Python behind a compiled function. Traced code can call it if it does nothing but arithmetic."""
    return getattr(function, "py_func", function)


def _code(value: Value) -> Any:
    if isinstance(value, Lanes):
        return value.code
    return ir.VectorType(ir.DoubleType(), _trace.width)([float(value)] * _trace.width)


def _intrinsic(name: str, value: Lanes) -> Lanes:
    builder, kind = _trace.builder, value.code.type
    declared = ir.FunctionType(kind, [kind]), f"llvm.{name}.v{_trace.width}f64"
    return Lanes(builder.call(cgutils.get_or_insert_function(builder.module, *declared), [value.code]))


def _any(condition: Lanes) -> Any:
    bits = ir.IntType(_trace.width)
    return _trace.builder.icmp_unsigned("!=", _trace.builder.bitcast(condition.code, bits), bits(0))


def _load(pointer: Any) -> Lanes:
    """Whole numbers are read as floats, and cannot be written."""
    code, floats = _trace.builder.load(pointer, align=8), _code(0).type
    return Lanes(code if code.type == floats else _trace.builder.sitofp(code, floats))


def _store(pointer: Any, value: Value) -> None:
    if _trace.mask is not None and _trace.width > 1:
        value = where(_trace.mask, value, _load(pointer))
    _trace.builder.store(_code(value), pointer, align=8)
