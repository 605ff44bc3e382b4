"""`@frozen`: a frozen dataclass that takes a third of the time to define.

`dataclass(frozen=True)` compiles six methods for each class, and a receiver has dozens of classes.
That was a quarter of a command's start-up. Here only `__init__` is compiled, and it is mypy that
refuses a change to a field.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:

    def dataclass_transform(**_):
        return lambda decorator: decorator


T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """Instances are equal, and hash alike, if their fields are."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # Or `dataclass` would work one out.
    made: Any = dataclass(repr=False, eq=False)(cls)
    names = [it.name for it in fields(made) if it.compare]
    shown = [it.name for it in fields(made) if it.repr]
    values_of = attrgetter("__class__", *names)

    def __eq__(self: T, other: object) -> bool:
        return type(other) is type(self) and values_of(self) == values_of(other)

    def __hash__(self: T) -> int:
        return hash(values_of(self))

    def __repr__(self: T) -> str:
        listed = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown)
        return f"{type(self).__name__}({listed})"

    for method in __eq__, __hash__, __repr__:
        if method.__name__ not in vars(cls):
            setattr(cls, method.__name__, method)
    return cls
