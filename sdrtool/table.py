"""Tables: records of arrays that each have an item, or a row, for every frame or burst."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from sdrtool.arrays import Selection, is_everything

T = TypeVar("T", bound="Table")
R = TypeVar("R", bound="Rows")


class Rows(Protocol):
    """A table, or a column that is not an array."""

    def __len__(self) -> int: ...

    def __getitem__(self: R, which: Selection) -> R: ...

    @classmethod
    def concatenate(cls: type[R], parts: Sequence[R]) -> R: ...


class Table:
    """The base of a dataclass whose fields are its columns.

    A column is an array with the frames or bursts along its first axis, or None, or anything else
    that can be indexed and has a `concatenate`: headers, ragged rows, or another table.
    """

    # Calling a generic alias stores this on the instance if it can, where it would be a column.
    __orig_class__ = property()

    def __len__(self) -> int:
        return len(next(iter(self.__dict__.values())))

    def __getitem__(self: T, which: Selection) -> T:
        if is_everything(which):
            return self
        columns = vars(self).items()
        return self.replace(**{name: it[which] for name, it in columns if it is not None})

    def replace(self: T, **columns: Any) -> T:
        """The same table with these columns in place of its own: a quick `dataclasses.replace`."""
        table = object.__new__(type(self))
        own = table.__dict__
        own.update(self.__dict__, **columns)
        if len(own) != len(self.__dict__):
            raise TypeError(f"{type(self).__name__} lacks one of the columns {', '.join(columns)}")
        return table

    @classmethod
    def concatenate(cls, parts: Sequence[T]) -> T:
        """The items of the first, then those of the second, and so on."""
        first = parts[0]
        if len(parts) == 1:
            return first
        columns = {name: _joined([vars(part)[name] for part in parts]) for name in vars(first)}
        return type(first)(**columns)


def amended(whole: R, which: Selection, some: R) -> R:
    """`whole`, with its rows `which` taken from `some`."""
    if is_everything(which):
        return some
    if not len(some):
        return whole
    rows = np.arange(len(whole))
    rows[which] = len(whole) + np.arange(len(some))
    return whole.concatenate([whole, some])[rows]


def _joined(columns: list[Any]) -> Any:
    first = columns[0]
    if first is None:
        return None
    return np.concatenate(columns) if isinstance(first, np.ndarray) else first.concatenate(columns)
