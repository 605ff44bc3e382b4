"""The cases of `compare`. A case is one command, and its name begins with its group.

A link's cases are named GROUP/LINK/TRAFFIC/CONDITION/COMMAND, where the traffic is `uniform` or
`mixed`. So `send 'channel/*/uniform'` selects what stays the same when only receivers change.
"""

from collections import Counter

from scripts.release.builds import ReleaseError
from scripts.release.cases import Case
from scripts.release.corpus import commands, recorded, waveforms

GROUPS = (
    "send",  # frame, mod, ofdm-tx and spread
    "channel",
    "receive",  # sync, ofdm-rx and despread
    "decode",  # deframe, demod and ber
    "recordings",  # of tests/recordings
    "captures",  # of ../shared/captures
    "tools",
    "chains",  # run and sweep
    "plots",
    "help",
    "refusals",
)


def group_of(case: Case) -> str:
    return case.name.partition("/")[0]


def cases() -> list[Case]:
    found = [*waveforms.cases(), *recorded.cases(), *commands.cases()]
    for name, count in Counter(case.name for case in found).items():
        if count > 1:
            raise ReleaseError(f"{count} cases are named {name}")
    return sorted(found, key=lambda case: GROUPS.index(group_of(case)))
