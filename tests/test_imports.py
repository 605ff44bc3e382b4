"""Tests of behaviour use the public interface alone, so that the inside is free to change."""

import ast

import pytest
from support import ROOT

import sdrtool

MAY_IMPORT_INTERNALS = ("tests/kernels/", "tests/units/", "tests/conftest.py")


def internal_imports(source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    public = {f"sdrtool.{name}" for name in sdrtool.__all__}
    return [name for name in names if name.startswith("sdrtool.") and name not in public]


def test_only_tests_of_kernels_and_units_import_internals():
    offences = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in [*ROOT.glob("tests/**/*.py"), *ROOT.glob("scripts/fuzz/*.py")]
        if not path.relative_to(ROOT).as_posix().startswith(MAY_IMPORT_INTERNALS)
        for name in internal_imports(path.read_text())
    ]
    assert not offences, "\n".join(offences)


@pytest.mark.parametrize(
    "source",
    ["import sdrtool.io", "from sdrtool import io", "def late():\n from sdrtool.io import wav"],
)
def test_each_way_to_import_an_internal_is_seen(source):
    assert internal_imports(source)
