"""The link files, programs and data that a template names, and whether they have changed."""

from __future__ import annotations

import hashlib
import json
import os
import re
import shlex
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.io.overwriting import files_named
from sdrtool.options.links import MAX_FILE_BYTES, Link, preset_names, read_link
from sdrtool.sweep.fields import Values, fill
from sdrtool.sweep.grid import BATCH_NAMES, Point
from sdrtool.sweep.own_files import OwnFiles
from sdrtool.sweep.template import Template

_SEPARATORS = re.compile(r"""[\s|&;()<>='"`]+""")
_MAX_HASHED_BYTES = 1 << 26  # A larger file is a capture, and is known by its size and its time.
_SCRIPT_SUFFIXES = (".toml", ".py", ".sh", ".pl", ".m", ".jl", ".awk")


@frozen
class Source:
    """A file or a preset, as it was when the sweep began."""

    name: str
    digest: str
    modified_ns: int | None = None  # A preset has no such time.
    is_input: bool = True  # If not, it may be a file that the template itself writes.

    @property
    def is_output(self) -> bool:
        """Whether it has shown itself to be written by the template, as a log is."""
        try:
            return not self.is_input and os.stat(self.name).st_mtime_ns != self.modified_ns
        except OSError:
            return True


def meaning_of(link: Link) -> str:
    """What a link says, without its comments and its layout."""
    return json.dumps([link.rate_hz, link.tables], sort_keys=True, default=str)


class SourceFinder:
    """Any word of the template may name a source, since only its programs know which do."""

    def __init__(self, template: Template) -> None:
        self._template = template
        self._presets = preset_names()
        self._sources_named = cache(self._look_up)

    def of(self, point: Point) -> list[Source]:
        template = self._template
        values = {**point, **dict.fromkeys(BATCH_NAMES, "")}
        words = set(self._words(values)).difference(template.registry.names, ["sdrtool", ""])
        folders = [fill(it.words[-1], values) for it in template.line.commands if it.name == "cd"]
        words.update(
            [os.path.join(folder.strip("'\""), word) for folder in folders for word in words]
        )
        if template.link:
            words.update(_files_in(template.link))
        return [source for word in sorted(words) for source in self._sources_named(word)]

    def _words(self, values: Values) -> Iterator[str]:
        """The words of the template, and those of any command that it holds in quotes."""
        text = self._template.text
        written = _SEPARATORS.split(text)
        with suppress(ValueError):
            quoted = shlex.split(text)
            written += [*quoted, *(word.partition("=")[2] for word in quoted)]
        for word in written:
            yield os.path.expanduser(os.path.expandvars(fill(word, values)))

    def _look_up(self, word: str) -> list[Source]:
        if word.lower() in self._presets:
            return [Source(word, _digest(meaning_of(read_link(word)).encode()))]
        paths: list[str | None] = [*files_named(word), *OwnFiles.named_by([word]).paths]
        if not self._template.runs_in_process:
            # It may be a program on the PATH, or a module for `python -m`.
            paths += [shutil.which(word), word.replace(".", os.sep) + ".py"]
        sources = []
        for path in dict.fromkeys(paths):
            if path and os.path.isfile(path) and os.access(path, os.R_OK):
                sources += _file_sources(path)
        data_paths = self._template.data_paths
        return [replace(it, is_input=True) if it.name in data_paths else it for it in sources]


def _file_sources(path: str) -> list[Source]:
    """The file, and if it is a link, the files that it names."""
    if os.path.getsize(path) <= MAX_FILE_BYTES and _may_be_link(path):
        with suppress(SdrtoolError):
            link = read_link(path)
            digest = _digest(meaning_of(link).encode())
            own = Source(path, digest, os.stat(path).st_mtime_ns)
            return [own, *map(_file_source, _files_in(link))]
    return [_file_source(path)]


def _may_be_link(path: str) -> bool:
    return path.endswith(".toml") or not os.access(path, os.X_OK)


def _file_source(path: str) -> Source:
    status = os.stat(path)
    if status.st_size > _MAX_HASHED_BYTES:
        content = f"{status.st_size} {status.st_mtime_ns}".encode()
    else:
        with open(path, "rb") as file:
            content = file.read(_MAX_HASHED_BYTES)
    is_input = path.endswith(_SCRIPT_SUFFIXES) or os.access(path, os.X_OK)
    return Source(path, _digest(content), status.st_mtime_ns, is_input)


def _files_in(link: Link) -> list[str]:
    values = [value for table in link.tables.values() for value in table.values()]
    return [value for value in values if isinstance(value, str) and os.path.isfile(value)]


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()
