"""Compare the working tree with the releases. Exits 1 if they differ, and 2 if it cannot tell."""

from __future__ import annotations

import argparse
import os
import sys
from collections import Counter
from pathlib import Path

from scripts.release import corpus, promises
from scripts.release.builds import LATEST, RELEASES, ROOT, ReleaseError, built, has_history
from scripts.release.cases import Case, Reference
from scripts.release.compare import differences, keep, matches
from scripts.release.side import open_side


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m scripts.release", description=__doc__)
    modes = parser.add_subparsers(required=True, metavar="MODE")

    checking = modes.add_parser("check", help="what every release promised is still there")
    checking.set_defaults(run=check)
    parts = ", ".join(promises.PARTS)
    checking.add_argument("parts", nargs="*", metavar="PART", help=f"of {parts} (all)")

    comparing = modes.add_parser("compare", help="the outputs are a release's, byte for byte")
    comparing.set_defaults(run=compare)
    comparing.add_argument(
        "patterns",
        nargs="*",
        default=["*"],
        metavar="CASES",
        help=f"a group ({', '.join(corpus.GROUPS)}), or a glob such as '*/wifi/mixed' (all)",
    )
    comparing.add_argument(
        "--skip", action="append", default=[], metavar="CASES", help="leave these out"
    )
    comparing.add_argument("--list", action="store_true", help="print the cases, and run none")
    comparing.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="write here the files of cases that differ"
    )
    comparing.add_argument("--release", choices=RELEASES, default=LATEST, help="(%(default)s)")

    for mode in checking, comparing:
        mode.add_argument(
            "--tree", type=Path, default=ROOT, metavar="FOLDER", help="another built tree (this)"
        )
    return parser.parse_args()


def check(arguments: argparse.Namespace) -> bool:
    for part in set(arguments.parts) - set(promises.PARTS):
        raise ReleaseError(f"no part {part!r}: choose from {', '.join(promises.PARTS)}")
    all_kept = True
    for version in RELEASES:
        if not has_history(version) and not os.environ.get("CI"):
            print(f"Release {version}: skipped, as it needs a clone with git's history.")
            continue
        with (
            open_side(built(version, quick=True)) as release,
            open_side(arguments.tree.resolve()) as tree,
        ):
            reference = Reference(release)
            for part in arguments.parts or promises.PARTS:
                verdicts = list(promises.PARTS[part](reference, tree))
                broken = [it for it in verdicts if it.faults]
                for verdict in broken:
                    for fault in verdict.faults:
                        print(f"BROKEN {verdict.subject}: {fault}")
                kept = len(verdicts) - len(broken)
                print(f"Release {version}, {part}: {kept} of {len(verdicts)} kept.", flush=True)
                all_kept &= not broken
    return all_kept


def selected_cases(patterns: list[str], skipped: list[str]) -> list[Case]:
    cases = corpus.cases()
    for pattern in [*patterns, *skipped]:
        if not any(matches(case.name, [pattern]) for case in cases):
            raise ReleaseError(f"no case matches {pattern!r}: --list shows their names")
    return [it for it in cases if matches(it.name, patterns) and not matches(it.name, skipped)]


def compare(arguments: argparse.Namespace) -> bool:
    cases = selected_cases(arguments.patterns, arguments.skip)
    if arguments.list:
        for case in cases:
            print(f"{case.name}: sdrtool {case.line}")
        return True
    totals = Counter(map(corpus.group_of, cases))
    same: Counter[str] = Counter()
    with (
        open_side(built(arguments.release)) as release,
        open_side(arguments.tree.resolve()) as tree,
    ):
        reference = Reference(release)
        for case in cases:
            job = reference.job(case)
            old = reference.outcome(case)
            new = tree.run(job)
            if old == new:
                same[corpus.group_of(case)] += 1
                continue
            print(f"DIFFERS {case.name}: sdrtool {case.line}")
            print(*(f"    {line}" for line in differences(old, new)), sep="\n", flush=True)
            if arguments.keep:
                keep(arguments.keep / case.name, job, old, new)
    for group, total in totals.items():
        print(f"{group}: {same[group]} of {total} cases give release {arguments.release}'s bytes.")
    return same == totals


def main() -> int:
    arguments = parse_arguments()
    try:
        return 0 if arguments.run(arguments) else 1
    except ReleaseError as error:
        print(f"scripts.release: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
