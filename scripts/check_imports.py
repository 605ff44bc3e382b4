"""Fail if any module of sdrtool imports upwards or sideways through the layers."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

# From the top. Packages on one line may not import each other.
LAYERS = [
    "__init__ __main__",
    "cli",
    "sweep",
    "view",
    "pipeline",
    "link",
    "radio",
    "ofdm carrier spread fm",
    "channel",
    "measure",
    "framing",
    "fec",
    "io",
    "dsp",
    "kernels",
    "_native stage units",
    "arrays errors __version__",
]
DEPTHS = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}
# Libraries that belong to one layer, and to those above it.
LIBRARY_FLOORS = {"click": "cli"}


def imported_modules(path: Path, package: Path) -> Iterator[tuple[int, list[str]]]:
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = path.relative_to(package.parent).parts[: -node.level] if node.level else ()
            module = [*parents, *(node.module.split(".") if node.module else ())]
            yield from ((node.lineno, [*module, alias.name]) for alias in node.names)


def faults(package: Path) -> Iterator[str]:
    for path in sorted(package.rglob("*.py")):
        owner = path.relative_to(package).parts[0].removesuffix(".py")
        if owner not in DEPTHS:
            yield f"{path}: {owner} is in no layer"
            continue
        for line, (root, *rest) in imported_modules(path, package):
            if root in LIBRARY_FLOORS and DEPTHS[owner] > DEPTHS[LIBRARY_FLOORS[root]]:
                yield f"{path}:{line}: {owner} imports {root}"
            if root != "sdrtool" or not rest or rest[0] == owner:
                continue
            if DEPTHS.get(rest[0], -1) <= DEPTHS[owner]:
                yield f"{path}:{line}: {owner} imports {rest[0]}, which is not below it"
            elif owner != "kernels" and (
                "_native" in rest or rest[-1] in ("ffi", "lib", "pointer")
            ):
                yield f"{path}:{line}: only kernels may see pointers"


if __name__ == "__main__":
    default = Path(__file__).resolve().parents[1] / "sdrtool"
    sys.exit("\n".join(faults(Path(sys.argv[1]) if sys.argv[1:] else default)) or 0)
