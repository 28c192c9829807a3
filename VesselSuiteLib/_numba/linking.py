"""Make a kernel call its own copies of other kernels, so that every run rounds alike.

Numba links a copy of each callee into its caller, optimises it again there, and then lets a process
use whichever copy it loaded first. With fast math the copies round differently, so the run that
compiled would give other digits than the runs after it.
"""

from typing import Any

from numba.core.compiler import Compiler


class SelfContainedCompiler(Compiler):
    """Numba's compiler, with the copies of callees kept private."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a Python function into a library of our making."""
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        # These two are numba's private names. Without them only the last digits are at stake.
        if hasattr(library, "_optimize_final_module") and hasattr(library, "_final_module"):
            _keep_callees_private(library)
            library.enable_object_caching()
            self.state.library = library
        return super().compile_extra(function)


def _keep_callees_private(library: Any) -> None:
    optimise = library._optimize_final_module

    def optimise_and_hide() -> None:
        optimise()
        for callee in library._final_module.functions:
            if callee.linkage.name == "linkonce_odr" and callee.name.startswith("_ZN"):
                callee.linkage = "internal"

    library._optimize_final_module = optimise_and_hide
