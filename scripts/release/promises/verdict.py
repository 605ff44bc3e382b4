"""What a part of the check says of one thing that was promised."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scripts.release.side import Outcome


@dataclass(frozen=True)
class Verdict:
    subject: str
    faults: Sequence[str]  # none if the promise is kept


def status_faults(release: Outcome, tree: Outcome) -> Iterator[str]:
    if release.status != tree.status:
        said = f" ({tree.last_words})" if tree.last_words else ""
        yield f"the exit status was {release.status}, and is {tree.status}{said}"
