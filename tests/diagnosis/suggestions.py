"""Finding the commands that the product's messages suggest."""

import ast
import re

from support import ROOT

_NOT_MESSAGES = ("_TEXT", "_EXAMPLES")


def suggestions_in_source():
    """Each text in backticks that starts with sdrtool, with {} for what is filled in."""
    found = {}
    for path in sorted((ROOT / "sdrtool").rglob("*.py")):
        source = path.read_text()
        if "`sdrtool " in source:
            for text in _strings(ast.parse(source)):
                for suggestion in re.findall(r"`(sdrtool [^`]*)`", text):
                    found.setdefault(suggestion, []).append(path.name)
    return found


def _strings(node):
    """Those under this node, but for docstrings and the manual."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif isinstance(node, ast.JoinedStr):
        yield "".join(it.value if isinstance(it, ast.Constant) else "{}" for it in node.values)
    elif not _is_documentation(node):
        for child in ast.iter_child_nodes(node):
            yield from _strings(child)


def _is_documentation(node):
    if isinstance(node, ast.Assign):
        return getattr(node.targets[0], "id", "") in _NOT_MESSAGES
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
