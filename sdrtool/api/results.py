"""What the Python interface gives back."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from sdrtool.arrays import Array, Samples
from sdrtool.errors import suggest
from sdrtool.io.capture import Labels

Output = TypeVar("Output", covariant=True)


class Fields(dict[str, Any]):
    """What a command prints with --json. It is a dict, and each key is an attribute too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"there is no field {name!r}: {suggest(name, self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
class Recording:
    """A capture in memory. numpy takes it for its samples, and a pipeline takes its rate too."""

    samples: Samples = field(repr=False)
    rate_hz: float | None = None
    frequency_hz: float | None = None
    _labels: Labels = field(default_factory=Labels, repr=False)

    def _all_labels(self) -> Labels:
        """All that its file said, for `save` to write again."""
        return replace(self._labels, rate_hz=self.rate_hz, frequency_hz=self.frequency_hz)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.samples, dtype) if copy else np.asarray(self.samples, dtype)

    def __len__(self) -> int:
        return len(self.samples)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.samples)

    def __getitem__(self, which: Any) -> Any:
        return self.samples[which]


@contextmanager
def raising_warnings() -> Iterator[list[str]]:
    """Each message put in the list becomes a Python warning, at the line of the caller's caller."""
    messages: list[str] = []
    try:
        yield messages
    finally:
        for message in messages:
            warnings.warn(message, stacklevel=4)
