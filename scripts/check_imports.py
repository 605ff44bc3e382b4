"""Fail if an import in sdrtool points up or across the layers, or closes a circle.

Every import statement counts: those inside functions, and those for type checking too.
"""

import ast
import graphlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# From the top. Packages on one line may not import each other.
LAYERS = [
    "__main__",
    "api",
    "cli",
    "commands",
    "sweep view",
    "chain",
    "diagnose",
    "options",
    "network",
    "radio",
    "truth",
    "standards",
    "ofdm carrier spread fsk fm",
    "burst",
    "measure packet",
    "frames",
    "tools",
    "channel",
    "fec",
    "io",
    "dsp",
    "kernels",
    "_native protocols returned stage table units",
    "arrays errors frozen version",
]
DEPTHS = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}
# The package's own __init__ gathers the public names, so nothing inside may import it.
DEPTHS["__init__"] = -1
# Libraries that belong to one layer, and to those above it.
LIBRARY_FLOORS = {"click": "cli"}
POINTER_NAMES = ("ffi", "lib", "pointer")


@dataclass(frozen=True)
class Import:
    place: str  # the file and line
    importer: str  # a module's dotted name
    imported: str  # the same; a name from a module counts as that module
    name: str  # the last word of what is imported


def module_name(path: Path, package: Path) -> str:
    parts = path.relative_to(package.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def layer_of(module: str) -> str:
    return [*module.split("."), "__init__"][1]


def imports_of(path: Path, package: Path, modules: set[str]) -> Iterator[Import]:
    importer = module_name(path, package)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield Import(f"{path}:{node.lineno}", importer, alias.name, alias.name)
        elif isinstance(node, ast.ImportFrom):
            parents = path.relative_to(package.parent).parts[: -node.level] if node.level else ()
            origin = ".".join([*parents, *filter(None, [node.module])])
            for alias in node.names:
                submodule = f"{origin}.{alias.name}"
                imported = submodule if submodule in modules else origin
                yield Import(f"{path}:{node.lineno}", importer, imported, alias.name)


def layer_fault(it: Import) -> str | None:
    owner = layer_of(it.importer)
    library = it.imported.partition(".")[0]
    if library in LIBRARY_FLOORS and DEPTHS[owner] > DEPTHS[LIBRARY_FLOORS[library]]:
        return f"{owner} imports {library}"
    if library != "sdrtool" or layer_of(it.imported) == owner:
        return None
    target = layer_of(it.imported)
    if DEPTHS.get(target, -1) <= DEPTHS[owner]:
        return f"{owner} imports {target}, which is not below it"
    if owner != "kernels" and (target == "_native" or it.name in POINTER_NAMES):
        return "only kernels may see pointers"
    return None


def circle(imports: list[Import]) -> list[str] | None:
    """One circle of modules, each importing the next, if there is any."""
    sorter: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for it in imports:
        sorter.add(it.importer, it.imported)
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None


def faults(package: Path) -> Iterator[str]:
    paths = sorted(package.rglob("*.py"))
    modules = {module_name(path, package) for path in paths} | {"sdrtool._native"}
    imports: list[Import] = []
    for path in paths:
        layer = layer_of(module_name(path, package))
        if layer in DEPTHS:
            imports += imports_of(path, package, modules)
        else:
            yield f"{path}: {layer} is in no layer"
    for it in imports:
        if fault := layer_fault(it):
            yield f"{it.place}: {fault}"
    if found := circle(imports):
        yield f"a circle of imports: {' -> '.join(found)}"


if __name__ == "__main__":
    default = Path(__file__).resolve().parents[1] / "sdrtool"
    sys.exit("\n".join(faults(Path(sys.argv[1]) if sys.argv[1:] else default)) or 0)
