"""Numba's compiler, spared the work that our kernels gain nothing from.

Numba optimises each function three times and makes machine code of it, then does so again within every caller. Here
only a kernel that Python can call is optimised in full, once, together with all that it calls.
"""

import gc
from typing import Any

from llvmlite import binding
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary

_ENVIRONMENT = "_ZN08NumbaEnv"  # the variable that Numba gives each function, and sets when that is loaded
_CALLED_BY_ADDRESS = ("_ZN7cpython", "cfunc.", ".numba.unresolved$")  # wrappers, and recursion


class _Library(JITCodeLibrary):
    addressed = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _is_only_linked(self) -> bool:
        """Whether this is a function that nothing but other compiled code can reach."""
        names = [item.name for item in (*self._final_module.functions, *self._final_module.global_variables)]
        reached = self.addressed or any(name.startswith(_CALLED_BY_ADDRESS) for name in names)
        return not reached and any(name.startswith(_ENVIRONMENT) for name in names)

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
        tuning.loop_vectorization = True
        builder, tidy = binding.create_pass_builder(self._codegen._tm, tuning), binding.create_new_module_pass_manager()
        tidy.add_sroa_pass()
        tidy.add_dead_code_elimination_pass()
        tidy.add_simplify_cfg_pass()
        tidy.add_refprune_pass()
        tidy.run(self._final_module, builder)
        if not self._is_only_linked():
            for function in self._final_module.functions:
                if not function.is_declaration and function.linkage == binding.Linkage.linkonce_odr:
                    function.linkage = "internal"  # so that a function is dropped once it is inlined
            builder = binding.create_pass_builder(self._codegen._tm, tuning)
            passes = builder.getModulePassManager()
            passes.add_refprune_pass()
            passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        """What is only linked is kept for its callers, and the engine gets no more of it than its variables."""
        if self._is_only_linked():
            self._finalize_dynamic_globals()
            module, self._finalized = self._final_module, True
            self._get_module_for_linking()
            names = [item.name for item in module.global_variables if item.name.startswith(_ENVIRONMENT)]
            self._final_module = binding.parse_assembly(
                "\n".join(f'@"{name}" = common global ptr null' for name in names)
            )
            self._final_module.name = module.name
        super()._finalize_final_module()


class Pipeline(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        # Numba's lock is held, so no other thread compiles. Its own helpers, such as `min`, get our library too.
        codegen, collecting = self.state.targetctx.codegen(), gc.isenabled()
        usual, codegen._library_class = codegen._library_class, _Library
        gc.disable()  # the compiler makes millions of objects, nearly all of which live until it ends
        try:
            return super().compile_extra(function)
        finally:
            codegen._library_class = usual
            if collecting:
                gc.enable()


class AddressedPipeline(Pipeline):
    """For a kernel that has no entry for Python, and yet needs machine code of its own."""

    def compile_extra(self, function: Any) -> Any:
        library = self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        library.addressed = True
        library.enable_object_caching()
        return super().compile_extra(function)
