"""The shape of an output, which programs rely on: its JSON keys or CSV columns, with types."""

from __future__ import annotations

import csv
import json
from collections import defaultdict
from collections.abc import Iterator

Shape = dict[str, set[str]]  # the types that were seen at each place

_TYPE_NAMES = {
    type(None): "null",
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "text",
    list: "list",
    dict: "object",
}


def json_shape(text: bytes) -> Shape:
    """The shape of one JSON document, or of one on each line."""
    try:
        documents = [json.loads(text)]
    except ValueError:
        documents = [json.loads(line) for line in text.splitlines()]
    shape: Shape = defaultdict(set)
    for document in documents:
        for path, value in _places(document, ""):
            shape[f"key {path}" if path else "the document"].add(_TYPE_NAMES[type(value)])
    return shape


def _places(value: object, path: str) -> Iterator[tuple[str, object]]:
    yield path, value
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _places(member, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for item in value:
            yield from _places(item, f"{path}[]")


def csv_shape(text: bytes) -> Shape:
    table = csv.DictReader(text.decode().splitlines())
    shape: Shape = defaultdict(set)
    for row in table:
        for name in table.fieldnames or ():
            shape[f"column {name}"].add(_cell_type(row[name]))
    return shape


def _cell_type(cell: str | None) -> str:
    """A whole number is a number too, since CSV writes 2.0 as 2."""
    if not cell:
        return "null"
    try:
        float(cell)
    except ValueError:
        return "text"
    return "number"


def shape_faults(promised: Shape, seen: Shape) -> Iterator[str]:
    """Places may be added. Those that were there stay, and hold no type that they did not hold."""
    for place, types in promised.items():
        if place not in seen:
            yield f"{place} is gone"
            continue
        allowed = types | {"integer"} if "number" in types else types
        # A null says nothing of the type that a value has when there is one.
        if types != {"null"} and not seen[place] <= allowed:
            was = " or ".join(sorted(types))
            yield f"{place} was {was}, and is {' or '.join(sorted(seen[place]))}"
