"""The values of options that take a user's own constellation, code or function."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.options.own_code import METAVAR, own_code
from sdrtool.options.values import Value

_POINTS_TYPE = "ArrayLike | os.PathLike[str]"


@frozen
class Points:
    """A constellation of the user's own. A file is read only by a stage that uses it."""

    source: object  # It is a path, or the points themselves.


def or_points(names: Value) -> Value:
    """One of these names; or as `Points`, a file, an array, or code that names an array."""

    def is_path(text: str) -> bool:
        is_name = text.strip().lower() in names.metavar.split("|")
        return not is_name and ("." in text or os.sep in text or os.path.exists(text))

    def parse(written: Any) -> Any:
        if isinstance(written, os.PathLike) or is_path(str(written)):
            return Points(os.fspath(written) if isinstance(written, os.PathLike) else str(written))
        return names.parse(written)

    name_or_file = Value(names.metavar, parse, reads=lambda text: text if is_path(text) else None)
    value = own_code(Points, name_or_file)
    return Value(f"{names.metavar}|FILE", value.parse, value.reads, python_type=_POINTS_TYPE)


def own_step(parameters: tuple[str, ...], protocol: str) -> Value:
    """A function in place of a receiver's step, or None for `auto`, so a sweep can compare them."""

    def built_in(written: object) -> None:
        if str(written).strip().lower() != "auto":
            raise SdrtoolError(f"give auto, or name your own code as {METAVAR}, not {written!r}")

    return own_code(taking(*parameters), Value("auto", built_in), f"{protocol} | type")


def having(*members: str) -> Callable[[Any], Any]:
    """The check of an object that must have these members."""

    def check(given: Any) -> Any:
        own = instance_of(given)
        if missing := [it for it in members if not hasattr(own, it)]:
            raise SdrtoolError(f"{_name(given)} needs {' and '.join(missing)}: see docs/own.md")
        return own

    return check


def taking(*parameters: str) -> Callable[[Any], Any]:
    """The check of a function, or of an object that is called as one, with these parameters."""

    def check(given: Any) -> Any:
        own = instance_of(given)
        if not accepts(own, len(parameters)):
            raise SdrtoolError(f"{_name(given)} must be a function of ({', '.join(parameters)})")
        return own

    return check


def accepts(function: Any, count: int) -> bool:
    """Whether it can be called with so many arguments, as far as can be told."""
    from inspect import signature

    try:
        signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # Compiled functions may have no signature.
        pass
    return True


def instance_of(given: Any) -> Any:
    """A class stands for an instance that is made with no arguments."""
    if not isinstance(given, type):
        return given
    if not accepts(given, 0):
        raise SdrtoolError(f"the class {given.__name__} needs arguments: name an instance of it")
    return given()


def _name(given: object) -> str:
    return getattr(given, "__name__", f"this {type(given).__name__}")
