"""Two shortcuts through Numba's compiler, for the operations that our code is made of. Neither changes a result."""

from typing import Any

from numba import types
from numba.core import lowering
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

_ADDRESS, _SHAPE = 4, 5
"""Where Numba's structure for an array holds these."""
_PLAIN = types.Number, types.Boolean, types.Array, types.BaseTuple
_resolve = types.Function.get_call_type
_resolved: dict[Any, Any] = {}


def remember_types(on: bool) -> None:
    """While `on`, an operator or built-in is typed once for each set of arguments, not several times for each use."""
    types.Function.get_call_type = _resolve_once if on else _resolve  # type: ignore[method-assign, assignment]


def _resolve_once(function: Any, context: Any, args: Any, kws: Any) -> Any:
    built_in = getattr(function.typing_key, "__module__", "") in ("_operator", "builtins", "math")
    if kws or not built_in or not all(isinstance(kind, _PLAIN) for kind in args):
        return _resolve(function, context, args, kws)
    key = function, context, tuple(args)
    if key not in _resolved:
        _resolved[key] = _resolve(function, context, args, kws)
    return _resolved[key]


class _Lower(lowering.Lower):
    """Reads and writes one element of a contiguous array with a quarter of the instructions that Numba emits."""

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        pointer = self._element(value, index)
        if pointer is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = self.typeof(value.name).dtype
        return self.context.cast(self.builder, self.context.unpack_value(self.builder, kind, pointer), kind, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        given = self.typeof(value_var.name)
        pointer = self._element(target_var, index_var) if isinstance(given, types.Number | types.Boolean) else None
        if pointer is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        kind = self.typeof(target_var.name).dtype
        value = self.context.cast(self.builder, self.loadvar(value_var.name), given, kind)
        return self.context.pack_value(self.builder, kind, value, pointer)

    def _element(self, array_var: Any, index_var: Any) -> Any:
        """The element's address, or None unless the array is contiguous and has an integer for every axis."""
        array, index, builder = self.typeof(array_var.name), self.typeof(index_var.name), self.builder
        kinds = index.types if isinstance(index, types.Tuple | types.UniTuple) else [index]
        if not (isinstance(array, types.Array) and array.layout == "C" and array.aligned and len(kinds) == array.ndim):
            return None
        if self.context.enable_boundscheck or not all(isinstance(kind, types.Integer) for kind in kinds):
            return None
        structure, indices, offset = self.loadvar(array_var.name), self.loadvar(index_var.name), None
        for axis, kind in enumerate(kinds):
            place = builder.extract_value(indices, axis) if isinstance(index, types.Tuple | types.UniTuple) else indices
            place = self.context.cast(builder, place, kind, types.intp)
            if isinstance(array, types.NestedArray):
                size = place.type(array.shape[axis])
            else:
                size = builder.extract_value(structure, [_SHAPE, axis])
            if kind.signed and getattr(kind, "literal_value", -1) < 0:  # A negative index counts from the end.
                place = builder.select(builder.icmp_signed("<", place, place.type(0)), builder.add(place, size), place)
            offset = place if offset is None else builder.add(builder.mul(offset, size), place)
        return None if offset is None else builder.gep(builder.extract_value(structure, _ADDRESS), [offset], True)


@register_pass(mutates_CFG=True, analysis_only=False)
class BriefLowering(NativeLowering):
    """Numba's pass from its own code to LLVM's, with the brief form of indexing."""

    _name = "brief_lowering"

    @property
    def lowering_class(self) -> type[lowering.Lower]:
        """What Numba lowers a function with."""
        return _Lower
