"""The files that a template's options read, such as points, taps and masks.

Batches carry them to a cluster, so that its workers need no copies of their own.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sdrtool.io.overwriting import files_named
from sdrtool.options.command import StageCommand
from sdrtool.options.own_code import names_code
from sdrtool.options.settings import Settings

_MOST_CARRIED_BYTES = 1 << 22  # A larger file is a capture, which the workers must have.


def data_paths(command: StageCommand, settings: Settings) -> Iterator[str]:
    """The data files that a stage's options or its link name."""
    for values in settings.given, *(settings.link.tables.values() if settings.link else ()):
        for name, written in values.items():
            if path := _path_read(command, name, written):
                yield from filter(os.path.isfile, files_named(path))


def _path_read(command: StageCommand, name: str, written: object) -> str:
    """It is empty unless the command reads a data file by that option."""
    reads = next((it.value.reads for it in command.options if it.name == name), None)
    if not reads or not isinstance(written, str | os.PathLike) or names_code(str(written)):
        return ""
    return reads(str(written)) or ""


def contents_of(paths: frozenset[str]) -> dict[str, bytes]:
    return {it: Path(it).read_bytes() for it in paths if os.path.getsize(it) <= _MOST_CARRIED_BYTES}


@contextmanager
def copies_of(contents: Mapping[str, bytes]) -> Iterator[dict[str, str]]:
    """Where each file now lies. A copy keeps its name, which tells its format."""
    if not contents:
        yield {}
        return
    with tempfile.TemporaryDirectory() as root:
        folders = sorted({os.path.dirname(path) for path in contents})
        copies = {}
        for path, content in contents.items():
            folder, name = os.path.split(path)
            copy = Path(root, str(folders.index(folder)), name)
            copy.parent.mkdir(exist_ok=True)
            copy.write_bytes(content)
            copies[path] = str(copy)
        yield copies


def reading_copies(
    command: StageCommand, settings: Settings, copies: Mapping[str, str]
) -> Settings:
    """The settings, with each of these files named by its copy."""

    def redirected(values: Mapping[str, object]) -> dict[str, object]:
        return {name: copies.get(_path_read(command, name, it), it) for name, it in values.items()}

    link = settings.link
    if link:
        link = replace(link, tables={name: redirected(it) for name, it in link.tables.items()})
    return replace(settings, given=redirected(settings.given), link=link)
