"""Calls from one compiled function to another, at under half of Numba's cost in compile time.

Numba optimises every function, wraps it for Python and turns it into machine code, and then does so again inside each
caller. Here a function that is called from compiled code is only translated, and its outermost caller does the rest.
"""

import inspect
from typing import Any

from numba import typeof, types
from numba.core import compiler, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.errors import NumbaRuntimeError
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import IRLegalization, NativeLowering
from numba.core.typing.templates import AbstractTemplate, Signature, fold_arguments

from shields.common.shortcuts import BriefLowering

_FOR_FANCY_CODE = {
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "nopython_rewrites",
    "annotate_types",
}
"""Numba's passes that a function needs only if it has a closure or a comprehension."""


class Linked(CPUDispatcher):
    """A Numba function that is compiled in full only when Python calls it. It must not call itself."""

    @property
    def _numba_type_(self) -> Any:
        """What compiled code takes this function for."""
        if "_as_callee" not in vars(self):
            members = {"key": staticmethod(self), "signatures": {}}
            self._as_callee = types.Function(type(f"Call_{self.py_func.__name__}", (_Call,), members))
        return self._as_callee


class _Call(AbstractTemplate):
    """Types the calls to one function, and translates it once for each set of argument types."""

    key: Any
    signatures: dict[tuple[types.Type, ...], Signature]

    def generic(self, args: Any, kws: Any) -> Signature:
        declared = inspect.signature(self.key.py_func)
        given = fold_arguments(declared, args, kws, lambda _, __, kind: kind, lambda _, __, x: typeof(x), None)
        if given not in self.signatures:
            try:
                signature = self._translate(given, _BorrowingCompiler)
            except NumbaRuntimeError:  # An operation in it needs a temporary array.
                signature = self._translate(given, compiler.Compiler)
            self.signatures[given] = signature.replace(pysig=declared)
        return self.signatures[given]

    def _translate(self, args: tuple[types.Type, ...], pipeline: Any) -> Signature:
        function = self.key
        flags: Any = compiler.Flags()
        function.targetdescr.options.parse_as_flags(flags, function.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        typing, target = function.typingctx, function.targetctx
        library = _Unoptimised(target.codegen(), function.py_func.__qualname__)
        result = compiler.compile_extra(typing, target, function.py_func, args, None, flags, {}, library, pipeline)
        target.insert_user_function(function, result.fndesc, [library])
        return result.signature


class _Unoptimised(JITCodeLibrary):
    """LLVM code that is only ever linked into other code, whose optimisation then covers it."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _BorrowingCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Borrow, IRLegalization)
        fancy = any(map(inspect.iscode, self.state.func_id.code.co_consts))
        passes.passes = [
            (BriefLowering if each is NativeLowering else each, purpose)
            for each, purpose in passes.passes
            if fancy or each.name() not in _FOR_FANCY_CODE
        ]
        passes.finalize()
        return [passes]


@register_pass(mutates_CFG=False, analysis_only=True)
class _Borrow(AnalysisPass):
    """A function that neither makes nor returns an array counts no references: its caller keeps them all alive."""

    _name = "borrow_arrays"

    def __init__(self) -> None:
        AnalysisPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        def counted(kind: types.Type) -> bool:
            return state.targetctx.data_model_manager[kind].contains_nrt_meminfo()

        statements = (each for block in state.func_ir.blocks.values() for each in block.find_insts(ir.Assign))
        arrays = (each.value for each in statements if counted(state.typemap[each.target.name]))
        if not counted(state.return_type) and all(_is_borrowed(value, state.typemap) for value in arrays):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return False


def _is_borrowed(value: Any, kinds: dict[str, types.Type]) -> bool:
    """Whether an expression only names memory that exists already."""
    if not isinstance(value, ir.Expr) or value.op in ("build_tuple", "exhaust_iter"):
        return True
    if value.op not in ("getattr", "getitem", "static_getitem"):
        return False
    whole = kinds[value.value.name]
    if isinstance(whole, types.Array):
        return value.op != "getattr"
    return isinstance(whole, types.BaseTuple | types.Record) and value.op != "getitem"
