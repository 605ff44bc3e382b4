"""The files that a command line names, and the check that it writes over none that it needs."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.io.overwriting import STDIN, STDOUT, descriptor_named, refuse_overwriting
from sdrtool.options.command import INPUT, LINK, OUTPUT, Invocation
from sdrtool.options.links import Link
from sdrtool.options.values import Value


def check_files(
    stages: Sequence[Invocation],
    also_read: Iterable[str] = (),
    is_ring: bool = False,
    also_written: Iterable[str] = (),
) -> None:
    """Check a command, or the stages of a pipeline, before any output is opened.

    A ring has no ends, and so leaves stdin and stdout to its stages' options.
    """
    read = list(also_read)
    written = list(also_written)
    for stage in stages:
        usual = {
            INPUT.name: "-" if stage is stages[0] and not is_ring else None,
            OUTPUT.name: "-" if stage is stages[-1] and not is_ring else None,
            LINK.name: os.environ.get("SDRTOOL_LINK"),
        }
        for option in *stage.command.all_options, *stage.command.python_options:
            given = stage.given.get(option.name) or usual.get(option.name)
            if option.value.reads:
                read += [STDIN if it == "-" else it for it in _paths(option.value, given)]
            elif option.name == OUTPUT.name and given == "-":
                written.append(STDOUT)
            else:
                written += [it for it in _paths(option.value, given) if it != "-"]
    _refuse_shared_streams(stages, [*read, *written])
    refuse_overwriting(written, read)


def _refuse_shared_streams(stages: Sequence[Invocation], all_paths: Sequence[str]) -> None:
    """Two readers of stdin would each get a part, and two writers of stdout would be mixed."""
    descriptors = [descriptor_named(path) for path in all_paths]
    for stage in stages:
        for option in stage.command.all_options:
            path = stage.given.get(option.name)
            descriptor = descriptor_named(path) if option.needs_own_stream and path else None
            if descriptor in (0, 1) and descriptors.count(descriptor) > 1:
                raise SdrtoolError(
                    f"--{option.name}: {path} is already in use: give a file, a FIFO, "
                    "or the shell's <(COMMAND) or >(COMMAND)"
                )


def written_paths(stage: Invocation) -> Iterator[str]:
    """The files that a stage's options name as outputs."""
    for option in stage.command.all_options:
        if option.value.writes:
            yield from _paths(option.value, stage.given.get(option.name))


def paths_in_link(link: Link | None) -> Iterator[str]:
    """The files that a link's keys name, such as a spreading code's."""
    for table, values in link.tables.items() if link else ():
        options = REGISTRY.link_options(table)
        for key, given in values.items():
            yield from _paths(options[key].value, given)


def _paths(value: Value, given: object) -> list[str]:
    path_of = value.reads or value.writes
    if not (path_of and given):
        return []
    uses = given if isinstance(given, tuple) else (given,)
    return [path for use in uses if (path := path_of(str(use)))]
