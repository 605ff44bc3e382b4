"""Everything else is in setup.cfg, which cannot name a cffi module."""

import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class QuickBuild(build_ext):
    """Compile the extension's files on every core: there is one per kernel family and CPU level."""

    def build_extension(self, ext: Extension) -> None:
        if os.environ.get("SDRTOOL_THIS_CPU") and lacks_avx512():
            leave_out_avx512(ext)
        avx_files = [it for it in ext.sources if it.endswith(("_avx2.c", "_avx512.c"))]
        avx_flags = self.precompile_intrinsics(ext) if avx_files else []
        compile_files = self.compiler.compile

        def compile_each(sources: list[str], **options: Any) -> list[str]:
            def compile_one(source: str) -> str:
                flags = avx_flags if source in avx_files else []
                return compile_files([source], extra_preargs=flags, **options)[0]

            with ThreadPoolExecutor(os.cpu_count()) as pool:
                return list(pool.map(compile_one, sources))

        self.compiler.compile = compile_each
        super().build_extension(ext)

    def precompile_intrinsics(self, ext: Extension) -> list[str]:
        """Parse immintrin.h once, and return the flags that use the result. For most files, parsing
        it takes as long as all the rest. The objects are the same either way."""
        compiler = self.compiler.compiler_so
        if Path(shutil.which(compiler[0]) or "").resolve().name == "ccache":
            return []  # It would stop caching.
        header = Path(self.build_temp, "intrinsics.h")
        header.parent.mkdir(parents=True, exist_ok=True)
        header.write_text("#include <immintrin.h>\n")
        words = [*compiler, *ext.extra_compile_args, "-c", str(header), "-o", f"{header}.gch"]
        subprocess.run(words, check=True)
        return ["-include", str(header)]


def lacks_avx512() -> bool:
    facts = Path("/proc/cpuinfo")
    return facts.exists() and "avx512f" not in facts.read_text()


def leave_out_avx512(ext: Extension) -> None:
    """Each AVX-512 kernel becomes its AVX2 one, so the module still runs on any CPU."""
    left_out = [it for it in ext.sources if it.endswith("_avx512.c")]
    text = "".join(Path(it).read_text() for it in left_out)
    kernels = sorted(set(re.findall(r"(sdr_\w+)_avx512", text)))
    ext.sources = [it for it in ext.sources if it not in left_out]
    ext.define_macros += [(f"{it}_avx512", f"{it}_avx2") for it in kernels]


setup(cffi_modules=["csrc/build_ffi.py:ffibuilder"], cmdclass={"build_ext": QuickBuild})
