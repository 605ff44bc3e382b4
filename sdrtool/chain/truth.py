"""Joining each ideal receiver of a chain to its truth."""

from __future__ import annotations

from collections.abc import Sequence

from sdrtool.diagnose.calibration import CalibratedChannel
from sdrtool.errors import SdrtoolError
from sdrtool.stage import Stage
from sdrtool.truth.reader import TruthReceiver
from sdrtool.truth.records import Handover


def join_truth(receiver: Stage, before: Sequence[Stage]) -> None:
    """Open its file; or, for `--truth auto`, have the channel before it hand the truth over."""
    assert isinstance(receiver, TruthReceiver)
    channels = []
    for stage in reversed(before):
        if stage.takes_truth:  # What lies before that receiver is another link.
            break
        if isinstance(stage, CalibratedChannel):
            channels.append(stage)
    if receiver.path or not channels:
        receiver.open_truth()
        return
    if len(channels) > 1:
        raise SdrtoolError("--truth auto can know only one channel: give one all of the faults")
    handover = Handover()
    channels[0].tell_truth(handover, receiver.waveforms)
    receiver.open_truth(handover)
