"""The cffi build. A kernel family is csrc/NAME.h (its contract) and csrc/NAME.c.

Each family is compiled once per instruction level, under suffixed names, and each call picks the
level in force. A new family needs no entry here.
"""

import os
import platform
import re
from pathlib import Path

from cffi import FFI

SOURCE = Path("csrc")
SHARED_HEADERS = [SOURCE / "common/runtime.h", SOURCE / "common/rows.h"]
GENERATED = Path("build/kernels")
IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
LEVELS = ("base", "avx2", "avx512") if IS_X86 else ("base",)
if os.environ.get("SDRTOOL_BASE_ONLY"):  # In this quick build, every level runs the base code.
    LEVELS = ("base",)
# Without contraction, a result does not depend on where a block was cut or on the level.
FLAGS = ["-O3", "-g0", "-std=gnu11", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off"]
if "-O0" in os.environ.get("CFLAGS", "").split():  # This suits a debugger, or a quick build.
    FLAGS.remove("-O3")
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
if os.environ.get("SDRTOOL_SANITIZE"):
    FLAGS += ["-O1", "-fno-inline-functions-called-once", *SANITIZERS]
WARNINGS = ["-Wall", "-Wextra"]
if os.environ.get("SDRTOOL_WERROR"):
    WARNINGS.append("-Werror")


def kernel_names(header: Path) -> list[str]:
    """Return the names of the functions that a family's header declares."""
    code = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.DOTALL)
    return re.findall(r"\b(sdr_\w+)\s*\(", code)


def write_variant(header: Path, level: int) -> str:
    """Write the file that compiles one family at one level, and return its path."""
    # It may call the kernels of any family whose header it includes, and gets those of its level.
    included = re.findall(r'#include "(\w+\.h)"', header.with_suffix(".c").read_text())
    names = [name for it in (header.name, *included) for name in kernel_names(SOURCE / it)]
    lines = [
        f"#define SDR_LEVEL {level}",
        *(f"#define {name} {name}_{LEVELS[level]}" for name in names),
        '#include "common/level_begin.h"',
        f'#include "{header.name}"',
        f'#include "{header.stem}.c"',
        '#include "common/level_end.h"',
    ]
    path = GENERATED / f"{header.stem}_{LEVELS[level]}.c"
    path.write_text("\n".join(lines) + "\n")
    return str(path)


def dispatch(name: str) -> str:
    """Return C that declares a kernel's variants, and makes `name` pick by the level in force."""
    variants = [f"{name}_{level}" for level in LEVELS]
    tests = "".join(f"sdr_level == {i} ? {variant} : " for i, variant in enumerate(variants[:-1]))
    return f"__typeof__({name}) {', '.join(variants)};\n#define {name} ({tests}{variants[-1]})"


GENERATED.mkdir(parents=True, exist_ok=True)
families = sorted(SOURCE.glob("*.h"))
contracts = "\n".join(path.read_text() for path in [*SHARED_HEADERS, *families])
dispatchers = [dispatch(name) for header in families for name in kernel_names(header)]

ffibuilder = FFI()
ffibuilder.cdef(contracts)
ffibuilder.set_source(
    "sdrtool._native",
    "\n".join(
        ['#pragma GCC diagnostic ignored "-Wunused-parameter"', contracts, *dispatchers],
    ),
    sources=[
        str(SOURCE / "common/runtime.c"),
        *(write_variant(header, level) for header in families for level in range(len(LEVELS))),
    ],
    include_dirs=[str(SOURCE)],
    depends=[str(path) for path in SOURCE.rglob("*.[ch]")],
    libraries=["m"],
    extra_compile_args=FLAGS + WARNINGS,
    extra_link_args=[flag for flag in FLAGS if flag in SANITIZERS],
)
