"""What calling a pipeline gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from sdrtool.arrays import Array
from sdrtool.errors import suggest

Output = TypeVar("Output", covariant=True)


class Fields(dict[str, Any]):
    """What a command prints with --json. It is a dict, and each key is an attribute too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"there is no field {name!r}: {suggest(name, self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


@dataclass(frozen=True)
class Run(Generic[Output]):
    """A pipeline's output, and all that its stages said, under their commands' names.

    A command's second stage in a pipeline has a name such as "channel 2".
    """

    output: Output = field(repr=False)
    data_missing: bool  # The command line would exit with 1.
    summaries: dict[str, str]
    warnings: list[str]
    reports: dict[str, list[Fields]] = field(repr=False)
    traces: dict[str, dict[str, Array]] = field(repr=False)
