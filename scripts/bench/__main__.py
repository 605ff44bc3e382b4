"""Measure sdrtool beside its peers, and print Markdown tables. Exits 1 unless every row holds."""

from __future__ import annotations

import argparse
import fnmatch
import os
import pkgutil
import platform
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from scripts.bench import release, table
from scripts.bench.harness import Bench, BenchError, Ratio, Row
from scripts.bench.harness.contenders import shell_line
from scripts.bench.harness.rows import Outcome
from scripts.release.builds import ReleaseError
from sdrtool.kernels import native

_SCRATCH_BYTES = 2e9


def parse_arguments() -> argparse.Namespace:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    groups = [it.name for it in modules if not it.ispkg and not it.name.startswith("_")]
    parser = argparse.ArgumentParser(
        prog="python -m scripts.bench",
        description=__doc__,
        epilog=f"Rows: {', '.join(table.ROWS)}. Groups of other figures: {', '.join(groups)}.",
    )
    parser.add_argument(
        "patterns", nargs="*", metavar="NAME", help="a row, a group or a glob (all the rows)"
    )
    parser.add_argument("--passes", type=int, default=5, help="take the median of so many (5)")
    parser.add_argument("--match", default="", help="of a group, only the work that has this text")
    parser.add_argument(
        "--isa",
        choices=native.LEVELS,
        default="avx2" if "avx2" in native.LEVELS else "base",
        help="our instruction level (avx2); the peers keep their best",
    )
    either = parser.add_mutually_exclusive_group()
    either.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep the inputs in DIR/NAME, and print commands"
    )
    either.add_argument(
        "--release", action="store_true", help="measure beside the latest release, with no peers"
    )
    arguments = parser.parse_args()
    known = [*release.GROUPS, *release.ROWS] if arguments.release else [*table.ROWS, *groups]
    chosen: list[str] = []
    for pattern in arguments.patterns:
        if not (matches := fnmatch.filter(known, pattern)):
            parser.error(f"no row or group {pattern!r}: choose from {', '.join(known)}")
        chosen += matches
    if arguments.passes < 1:
        parser.error("--passes must be at least 1")
    arguments.names = list(dict.fromkeys(chosen or (known if arguments.release else table.ROWS)))
    return arguments


@contextmanager
def scratch_folder(name: str, keep: Path | None) -> Iterator[Path]:
    if keep:
        (keep / name).mkdir(parents=True, exist_ok=True)
        yield (keep / name).resolve()
        return
    in_memory = os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free > _SCRATCH_BYTES
    with tempfile.TemporaryDirectory(dir="/dev/shm" if in_memory else None) as folder:
        yield Path(folder)


def rows_named(name: str, bench: Bench, beside_release: bool) -> Iterable[Row | release.Cost]:
    if beside_release:
        return release.rows(name, bench)
    if name in table.ROWS:
        return [table.ROWS[name].prepare(bench)]
    return import_module(f"scripts.bench.{name}").rows(bench)


def measure(
    name: str, arguments: argparse.Namespace
) -> Iterator[tuple[Row | release.Cost, Outcome] | str]:
    """Each row with its outcome, or else what went wrong."""
    try:
        with scratch_folder(name, arguments.keep) as folder:
            bench = Bench(folder, arguments.passes, is_asked_for=bool(arguments.patterns))
            for row in rows_named(name, bench, arguments.release):
                if arguments.match not in row.work:
                    continue
                if arguments.keep and isinstance(row, Ratio):
                    print_commands(row, folder, arguments.isa)
                try:
                    yield row, row.measure(bench)
                except BenchError as error:
                    yield f"{name}, {row.work}: {error}"
    except (BenchError, ReleaseError, OSError) as error:
        yield f"{name}: {error}"


def print_commands(row: Ratio, folder: Path, level: str) -> None:
    print(f"cd {shlex.quote(str(folder))}; export SDRTOOL_ISA={level}", file=sys.stderr)
    for whose, contender in ("ours", row.ours), ("theirs", row.peer):
        line = shell_line(contender) or "# It is no program: profile this one."
        print(f"{line}  # {whose}", file=sys.stderr)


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
    for name in arguments.names:
        for result in measure(name, arguments):
            if isinstance(result, str):
                failures.append(f"- FAILED {result}")
                print(failures[-1], file=sys.stderr)
                continue
            row, outcome = result
            line = table_line([f"`{name}`", *outcome.cells])
            tables.setdefault(("name", *row.HEADINGS), []).append(line)
            all_hold &= outcome.holds
            print(f"{name}: {outcome.details or ', '.join(outcome.cells)}", file=sys.stderr)
    print(f"{cpu_name()}, {os.cpu_count()} cores, {arguments.isa}, passes: {arguments.passes}.")
    if arguments.release:
        print("The times are CPU times. A pipeline's is less its start-up.")
    else:
        print("M/s is millions of samples or bits per CPU second, less start-up.")
    print("A bold figure misses its target.")
    for headings, lines in tables.items():
        print("", table_line(headings), "|" + "---|" * len(headings), *lines, sep="\n")
    if failures:
        print("", *failures, sep="\n")
    return 0 if all_hold and not failures else 1


if __name__ == "__main__":
    sys.exit(main())
