"""The one loader of a user's code, which an option names as FILE.py:NAME or module:NAME."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.values import Value

METAVAR = "FILE.py:NAME"
_DOTTED = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_REFERENCE = rf"(?:(?P<path>.+\.py)|(?P<module>{_DOTTED})):(?P<name>{_DOTTED})"


class SourceFile(NamedTuple):
    path: str  # It is absolute.
    text: bytes


_is_refused: ContextVar[bool] = ContextVar("is_refused", default=False)
_carried: ContextVar[Mapping[str, SourceFile] | None] = ContextVar("carried", default=None)
_loaded: dict[SourceFile, ModuleType] = {}
# An error is the user's if it passes through one of these files, or a file in one of these folders.
own_paths: set[str] = set()
_own_folders: set[str] = set()


def own_code(
    check: Callable[[Any], Any] = lambda it: it,
    otherwise: Value | None = None,
    python_type: str = "Any",
) -> Value:
    """A user's object: itself from Python, or named as FILE.py:NAME or module:NAME.

    `check` takes the object, and returns the option's value or raises `SdrtoolError`. Any other
    text goes to `otherwise`, such as a `choice` of the built-in methods.
    """

    def parse(written: object) -> Any:
        if isinstance(written, str) and (names_code(written) or not otherwise):
            return check(load_own(written))
        if otherwise and isinstance(written, str | int | float | os.PathLike):
            return otherwise.parse(written)
        return check(written)

    def reads(text: str) -> str | None:
        if names_code(text):
            return path_of_code(text)
        return otherwise.reads(text) if otherwise and otherwise.reads else None

    return Value(
        f"{otherwise.metavar}|{METAVAR}" if otherwise else METAVAR,
        parse,
        reads,
        python_type=f"{python_type} | str",
    )


def names_code(text: str) -> bool:
    """Whether the text is meant as code, even if its :NAME was forgotten."""
    return text.endswith(".py") or bool(re.fullmatch(_REFERENCE, text))


def path_of_code(text: str) -> str | None:
    """The FILE.py of FILE.py:NAME."""
    parts = re.fullmatch(_REFERENCE, text)
    return parts["path"] if parts else None


@contextmanager
def refusing_code() -> Iterator[None]:
    """Parse a link's values in this. A file of parameters must be safe to take from anyone."""
    token = _is_refused.set(True)
    try:
        yield
    finally:
        _is_refused.reset(token)


def load_own(text: str) -> Any:
    """The object that FILE.py:NAME or module:NAME stands for. A file runs again only if edited."""
    if _is_refused.get():
        raise SdrtoolError(
            f"{text} is code, which a link file never loads: name it on the command line"
        )
    parts = re.fullmatch(_REFERENCE, text)
    if not parts:
        raise SdrtoolError(f"name the code as {METAVAR} or module:NAME, got {text!r}")
    found: Any = _run_file(parts["path"]) if parts["path"] else _import(parts["module"])
    for name in parts["name"].split("."):
        if not hasattr(found, name):
            known = [it for it in dir(found) if it[0] != "_" and callable(getattr(found, it))]
            hint = f": {suggest(name, known)}" if known else ""
            raise SdrtoolError(f"{text.rpartition(':')[0]} has no {parts['name']!r}{hint}")
        found = getattr(found, name)
    return found


def read_source(written_path: str) -> SourceFile:
    path = os.path.abspath(os.path.expanduser(written_path))
    with open(path, "rb") as file:
        return SourceFile(path, file.read())


@contextmanager
def carrying(files: Mapping[str, SourceFile]) -> Iterator[None]:
    """Within this, each FILE.py that is among these is not looked for on the disk."""
    token = _carried.set(files)
    try:
        yield
    finally:
        _carried.reset(token)


def forget_loaded() -> None:
    """Have each file run again, since a module that it imports has changed."""
    _loaded.clear()


def _run_file(written_path: str) -> ModuleType:
    try:
        source = (_carried.get() or {}).get(written_path) or read_source(written_path)
    except OSError as error:
        raise SdrtoolError(f"{written_path}: {error.strerror}") from None
    if source in _loaded:
        return _loaded[source]
    # The name is no other module's, so that the user's signal.py does not replace Python's.
    module = ModuleType("_own_" + re.sub(r"\W", "_", source.path))
    module.__file__ = source.path
    sys.modules[module.__name__] = module
    add_own_folder(os.path.dirname(source.path))
    with naming_faults(written_path):
        exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))
    _loaded[source] = module
    return module


def _import(name: str) -> ModuleType:
    add_own_folder(os.getcwd())
    with naming_faults(name):
        module = import_module(name)
    own_paths.add(getattr(module, "__file__", None) or "")
    return module


def add_own_folder(folder: str) -> None:
    """Let the user's code import the modules there."""
    _own_folders.add(folder)
    if folder not in sys.path:
        sys.path.append(folder)  # It goes last, so that nothing there hides a library.


@contextmanager
def naming_faults(name: str) -> Iterator[None]:
    """Turn any error into one line. With no line of the user's to show, it starts with `name`."""
    try:
        yield
    except SyntaxError as error:
        place = f"{shortened(error.filename or name)}, line {error.lineno or 1}"
        raise SdrtoolError(f"{place}: {type(error).__name__}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        raise SdrtoolError(own_fault(error) or f"{name}: {describe(error)}") from error


def own_fault(error: BaseException) -> str | None:
    """One line with the user's file and line, if the error arose in or below their code."""
    if not (_own_folders or own_paths):
        return None
    from traceback import walk_tb  # Only a run that fails needs it.

    places = [
        f"{shortened(frame.f_code.co_filename)}, line {line}"
        for frame, line in walk_tb(error.__traceback__)
        if _is_own(frame.f_code.co_filename)
    ]
    return f"{places[-1]}: {describe(error)}" if places else None


def describe(error: BaseException) -> str:
    """An exception as the last line of its traceback gives it."""
    if isinstance(error, SdrtoolError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _is_own(path: str) -> bool:
    is_neighbour = path.endswith(".py") and os.path.dirname(path) in _own_folders
    return is_neighbour or path in own_paths


def shortened(path: str) -> str:
    return path.removeprefix(os.getcwd() + os.sep)
