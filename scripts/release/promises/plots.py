"""Every kind of plot is still drawn, from the tables, traces and reports that a release wrote."""

from __future__ import annotations

from collections.abc import Iterator

from scripts.release.cases import Reference
from scripts.release.corpus.commands import plot_cases
from scripts.release.promises.verdict import Verdict
from scripts.release.side import Side

# The legend of a sweep's table names each curve that was found in it.
CURVES = {"plots/ber": ("QPSK", "16-QAM")}


def verdicts(reference: Reference, tree: Side) -> Iterator[Verdict]:
    for case in plot_cases():
        outcome = tree.run(reference.job(case))
        if outcome.status or not outcome.stdout:
            faults = [f"it ends with {outcome.status}, and no picture: {outcome.last_words}"]
        else:
            lost = [it for it in CURVES.get(case.name, ()) if it.encode() not in outcome.stdout]
            faults = [f"the stored table's curve for {name} is missing" for name in lost]
        yield Verdict(f"`sdrtool {case.line}`", faults)
