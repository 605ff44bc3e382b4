"""The user's Python files that a sweep loads. Each batch carries them, as they were at the start.

So a worker needs no copy of them, and an edit during the sweep changes no result.
"""

from __future__ import annotations

import ast
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import field
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import CodeType

from sdrtool.frozen import frozen
from sdrtool.options import own_code
from sdrtool.options.own_code import SourceFile

_LIBRARY_FOLDERS = (Path(os.__file__).parent, Path(__file__).parents[1])


@frozen
class OwnFiles:
    named: dict[str, SourceFile] = field(default_factory=dict)  # By the FILE.py that was written.
    modules: dict[str, SourceFile] = field(default_factory=dict)  # By the names that import them.

    @classmethod
    def named_by(cls, words: Iterable[str]) -> OwnFiles:
        """The files behind any words that name code, and the user's modules that those import."""
        found = cls()
        for word in filter(own_code.names_code, words):
            with suppress(OSError, ValueError):  # The option that names it will tell.
                if written := own_code.path_of_code(word):
                    found.named[written] = file = own_code.read_source(written)
                    own_code.add_own_folder(os.path.dirname(file.path))
                    found._add_imports(file)
                elif ":" in word:
                    own_code.add_own_folder(os.getcwd())
                    found._add_module(word.partition(":")[0].partition(".")[0])
        return found

    @property
    def paths(self) -> list[str]:
        return [*self.named, *(own_code.shortened(it.path) for it in self.modules.values())]

    def _add_imports(self, file: SourceFile) -> None:
        """An import within a function has not run yet, so the text is searched."""
        with suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(file.text)):
                if isinstance(node, ast.Import):
                    for alias in node.names:
                        self._add_module(alias.name.partition(".")[0])
                elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                    self._add_module(node.module.partition(".")[0])

    def _add_module(self, name: str) -> None:
        """Add a top-level module or a whole package, unless it is installed."""
        spec = None if name in self.modules or name == "__main__" else find_spec(name)
        place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
        if place and not is_library(place):
            files = dict(_modules_at(Path(place)))
            self.modules.update(files)
            for file in files.values():
                self._add_imports(file)


def is_library(path: str) -> bool:
    """Whether a module's file is Python's, ours or an installed package's, or is no file."""
    place = Path(path)
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(place.parts)
    return is_installed or not place.exists() or any(map(place.is_relative_to, _LIBRARY_FOLDERS))


def _modules_at(path: Path, package: str = "") -> Iterator[tuple[str, SourceFile]]:
    if path.suffix == ".py" and path.stem != "__init__":
        yield package + path.stem, own_code.read_source(str(path))
    elif path.is_dir() and path.name.isidentifier() and path.name != "__pycache__":
        opening = path / "__init__.py"  # A folder is a package even without it.
        text = opening.read_bytes() if opening.exists() else b""
        yield package + path.name, SourceFile(str(opening), text)
        for member in sorted(path.iterdir()):
            yield from _modules_at(member, f"{package}{path.name}.")


class _TextLoader(SourceFileLoader):
    def __init__(self, name: str, file: SourceFile) -> None:
        super().__init__(name, file.path)
        self._text = file.text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)


class _Importer:
    """Serves the modules of the batches that are running in this process."""

    def __init__(self) -> None:
        self._files = OwnFiles()
        self._running = 0
        self._changed = threading.Condition()

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        file = self._files.modules.get(name) if self._running else None
        return file and spec_from_file_location(name, file.path, loader=_TextLoader(name, file))

    @contextmanager
    def serving(self, files: OwnFiles) -> Iterator[None]:
        """Threads share their modules, so a batch of another sweep's waits for these to end."""
        with self._changed:
            self._changed.wait_for(lambda: files == self._files or not self._running)
            if files != self._files:
                for name in *self._files.modules, *files.modules:
                    sys.modules.pop(name, None)
                own_code.forget_loaded()
                self._files = files
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)
            self._running += 1
        try:
            yield
        finally:
            with self._changed:
                self._running -= 1
                self._changed.notify_all()


_IMPORTER = _Importer()


@contextmanager
def using(files: OwnFiles) -> Iterator[None]:
    """Within this, code is loaded from these files, and not from the disk."""
    if not (files.named or files.modules):
        yield
        return
    with _IMPORTER.serving(files), own_code.carrying(files.named):
        own_code.own_paths.update(it.path for it in files.modules.values())
        yield
