"""The Python interface behaves as it did in a release."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from scripts.release.builds import ReleaseError
from scripts.release.cases import Reference
from scripts.release.promises.verdict import Verdict
from scripts.release.side import Side


def verdicts(reference: Reference, tree: Side) -> Iterator[Verdict]:
    promised = reference.side.probe("interface.py")
    for name, value in promised.items():
        if name.endswith("how it ends") and value != "well":
            raise ReleaseError(f"interface.py fails under the release, in {name}: {value}")
    yield from fact_verdicts(promised, tree.probe("interface.py"))


def fact_verdicts(promised: Mapping[str, object], seen: Mapping[str, object]) -> Iterator[Verdict]:
    for name, value in promised.items():
        if name not in seen:
            faults = [f"it was {value!r}, and is missing"]
        elif seen[name] != value:
            faults = [f"it was {value!r}, and is {seen[name]!r}"]
        else:
            faults = []
        yield Verdict(f"Python, {name}", faults)
