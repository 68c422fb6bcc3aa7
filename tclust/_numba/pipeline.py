"""A shorter way through Numba's compiler, since a newcomer's first fit waits for it.

Numba optimises each function alone, again with each of its callers, and keeps a copy of every one
that it has inlined. Here a function and all its *helpers* go into one `Library`, which is optimised
once and keeps only what is called.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target

# The passes that kernel code needs. The others are for closures, array expressions and the like,
# or free the arrays that a function has allocated.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
_WRAPPER_PREFIX = "_ZN7cpython"


class _KernelCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("kernel")
        for compiler_pass in _PASSES:
            manager.add_pass(compiler_pass)
        manager.finalize()
        return [manager]


class Library(JITCodeLibrary):
    """The machine code of one function and its helpers.

    Attributes
    ----------
    helpers : list of str
        Their names in the machine code.
    deferred_calls : list of bytes
        Describes each call to code that is compiled separately: see `separate`.
    """

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.enable_object_caching()
        self.helpers: list[str] = []
        self.deferred_calls: list[bytes] = []

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.is_declaration or "alwaysinline" in function.attributes:
                continue
            # LLVM would merge the helpers into one huge function, which is slow to compile.
            function.attributes.add("noinline")
            # The wrapper that unpacks Python's arguments is long, and runs only once a call.
            if function.name.startswith(_WRAPPER_PREFIX):
                function.attributes.add("optnone")
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        """Numba calls this for each function. The one pass at the end does the same work."""
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for name in self.helpers:
            self._final_module.get_function(name).linkage = "internal"
        _run_passes(self._codegen._module_pass_manager(), self._final_module)


def _run_passes(manager: Any, module: Any) -> None:
    if isinstance(manager, tuple):  # From Numba 0.62 on, a manager comes with its builder.
        manager, builder = manager
        manager.run(module, builder)
    else:
        manager.run(module)


def compile_entry_point(function: Callable[..., Any], kinds: Sequence[Any], allocates: bool) -> Any:
    """Compile a function that Python can call, and that releases the GIL."""
    flags = _flags(allocates)
    flags.release_gil = True
    with _settings(vectorise=allocates):
        return _compile(Library(function.__name__), function, kinds, None, flags)


def compile_for_pointer(function: Callable[..., Any], signature: Any, allocates: bool) -> Any:
    """Compile a function that only compiled code calls, through its address."""
    with _settings(vectorise=False):
        result = _compile_inner(Library(function.__name__), function, signature, _flags(allocates))
        result.library.finalize()
    return result


def compile_helper(library: Any, function: Callable[..., Any], signature: Any, inline: bool) -> Any:
    """Add a function to its caller's library, and leave it to be optimised with that."""
    flags = _flags(allocates=False)
    flags.forceinline = inline
    result = _compile_inner(library, function, signature, flags)
    if isinstance(library, Library):  # It is not if `numba.njit` has compiled the caller.
        library.helpers.append(result.fndesc.llvm_func_name)
    return result


def _flags(allocates: bool) -> compiler.Flags:
    flags = compiler.Flags()
    flags.error_model = "numpy"  # Dividing by 0 gives infinity, and raises nothing.
    flags.nrt = allocates
    flags.no_cfunc_wrapper = True
    return flags


def _compile_inner(library: Any, function: Any, signature: Any, flags: compiler.Flags) -> Any:
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    return _compile(library, function, signature.args, signature.return_type, flags)


def _compile(library: Any, function: Any, kinds: Any, result: Any, flags: compiler.Flags) -> Any:
    # Code that allocates may use all of NumPy, and so needs all of Numba.
    pipeline = compiler.Compiler if flags.nrt else _KernelCompiler
    contexts = (cpu_target.typing_context, cpu_target.target_context)
    return pipeline(*contexts, library, tuple(kinds), result, flags, {}).compile_extra(function)


@contextlib.contextmanager
def _settings(vectorise: bool) -> Iterator[None]:
    """Leave out two things that only take time. The caller must hold Numba's lock."""
    # The kernel's loops are vectorised by hand, so LLVM need not try.
    numba.config.reload_config()
    was_vectorising = numba.config.LOOP_VECTORIZE
    numba.config.LOOP_VECTORIZE = vectorise
    # The compiler makes millions of objects that stay in use, which Python would scan many times.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        numba.config.LOOP_VECTORIZE = was_vectorising
        if was_collecting:
            gc.enable()
