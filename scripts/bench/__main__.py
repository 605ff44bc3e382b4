"""Measure sdrtool beside its peers, and print Markdown tables. Exits 1 unless every row holds."""

from __future__ import annotations

import argparse
import os
import pkgutil
import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path

from scripts.bench import release
from scripts.bench.harness import Bench, BenchError, Row
from scripts.bench.harness.rows import Outcome
from sdrtool.kernels import native

_SCRATCH_BYTES = 2e9


def parse_arguments() -> argparse.Namespace:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    groups = [it.name for it in modules if not it.ispkg and not it.name.startswith("_")]
    parser = argparse.ArgumentParser(prog="python -m scripts.bench", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(groups)} (all)")
    parser.add_argument("--runs", type=int, default=3, help="keep the best of so many (3)")
    parser.add_argument(
        "--release", action="store_true", help="measure beside the latest release, with no peers"
    )
    parser.add_argument("--match", default="", help="only the rows whose work holds this text")
    parser.add_argument(
        "--isa",
        choices=native.LEVELS,
        default=native.level_in_use(),
        help="our instruction level ($SDRTOOL_ISA, or the CPU's best); the peers keep their best",
    )
    arguments = parser.parse_args()
    if arguments.release:
        groups = list(release.GROUPS)
    for name in set(arguments.groups) - set(groups):
        parser.error(f"no group {name!r}: choose from {', '.join(groups)}")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    arguments.groups = arguments.groups or groups
    return arguments


def _rows(group: str, bench: Bench) -> Iterator[Row]:
    yield from import_module(f"scripts.bench.{group}").rows(bench)


def measure_group(
    name: str, runs: int, match: str, beside_release: bool
) -> Iterator[tuple[Row | release.Cost, Outcome] | str]:
    """Each row with its outcome, or else what went wrong."""
    in_memory = os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free > _SCRATCH_BYTES
    with tempfile.TemporaryDirectory(dir="/dev/shm" if in_memory else None) as folder:
        bench = Bench(Path(folder), runs)
        try:
            for row in release.rows(name, bench) if beside_release else _rows(name, bench):
                try:
                    if match in row.work:
                        yield row, row.measure(bench)
                except BenchError as error:
                    yield f"{row.work}: {error}"
        except BenchError as error:
            yield f"{name}: {error}"


def table_line(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def cpu_name() -> str:
    facts = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", facts.read_text()) if facts.exists() else None
    return named[1] if named else platform.machine()


def main() -> int:
    arguments = parse_arguments()
    os.environ["SDRTOOL_ISA"] = arguments.isa
    native.use_level(arguments.isa)
    native.keep_freed_memory()  # as the commands do
    tables: dict[tuple[str, ...], list[str]] = {}
    failures, all_hold = [], True
    for name in arguments.groups:
        for result in measure_group(name, arguments.runs, arguments.match, arguments.release):
            if isinstance(result, str):
                failures.append(line := f"- FAILED {result}")
            else:
                row, outcome = result
                line = table_line([*outcome.cells, "yes" if outcome.holds else "**no**"])
                tables.setdefault((*row.HEADINGS, "holds"), []).append(line)
                all_hold &= outcome.holds
            if sys.stderr.isatty():
                print(line, file=sys.stderr)
    print(f"{cpu_name()}, {os.cpu_count()} cores, level {arguments.isa}, best of {arguments.runs}.")
    if arguments.release:
        print("The times are CPU times. A pipeline's is less its start-up.")
    else:
        print("M/s is millions of samples or bits per CPU second, less start-up.")
    for headings, lines in tables.items():
        print("", table_line(headings), "|" + "---|" * len(headings), *lines, sep="\n")
    if failures:
        print("", *failures, sep="\n")
    return 0 if all_hold and not failures else 1


if __name__ == "__main__":
    sys.exit(main())
