"""Everything else is in setup.cfg, which cannot name a cffi module."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class ParallelBuild(build_ext):
    """Compile the extension's files on every core: there is one per kernel family and CPU level."""

    def build_extension(self, ext: Extension) -> None:
        compile_files = self.compiler.compile

        def compile_each(sources: list[str], **options: Any) -> list[str]:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                return list(pool.map(lambda name: compile_files([name], **options)[0], sources))

        self.compiler.compile = compile_each
        super().build_extension(ext)


setup(cffi_modules=["csrc/build_ffi.py:ffibuilder"], cmdclass={"build_ext": ParallelBuild})
