"""Boxes that belong to one signal although clear gaps part them."""

from collections.abc import Sequence

from sdrtool.diagnose.scan.boxes import Box
from sdrtool.diagnose.scan.profiles import length, middle, overlap

_CARRIER_SHARE = 0.25  # A carrier has at least so much of its box's power in its three bins.
_OUTER_SIDEBAND_POWER = 0.5
_SHARED_TIME = 0.75
_MIRROR_SLACK_BINS = 2
_MIRROR_POWER = 2.5  # Sidebands of a pair differ by less than this factor,
_TWIN_LIKENESS = 1.25  # and twins in width and in density by less than this.
_TWIN_GAP = 0.8  # It is a share of their width.
_LEAST_TWIN_BINS = 8  # What is narrower is a line.
_LEAST_ENDLESS_LINES = 6


def sidebands(whole: Box, weaker: Sequence[Box], frames: int) -> list[Box]:
    """Those that lie in pairs about its carrier, for as long as that is on.

    A remote control's pulses recur so regularly that its spectrum falls apart into such lines.
    """
    peak = int(whole.densities.argmax())
    if whole.densities[max(peak - 1, 0) : peak + 2].sum() < _CARRIER_SHARE * whole.power:
        return []
    twice_carrier = middle(slice(whole.bins.start + peak, whole.bins.start + peak + 1)) * 2
    least_frames = _SHARED_TIME * length(whole.frames)
    with_it = [
        it
        for it in weaker
        if overlap(it.frames, whole.frames) > max(least_frames, _SHARED_TIME * length(it.frames))
    ]
    paired = [
        box
        for box in with_it
        if any(it is not box and _are_mirrored(box, it, twice_carrier) for it in with_it)
    ]
    # Sidebands fall away from their carrier, but a row of like senders does not.
    if all(it.power > _OUTER_SIDEBAND_POWER * whole.power for it in paired):
        return []
    # Three senders that never stop may well be evenly spaced, as channels are.
    is_endless = length(whole.frames) >= frames - _MIRROR_SLACK_BINS
    if not is_endless:
        return paired
    lines = [it for it in paired if _is_line(it)]
    return lines if len(lines) >= _LEAST_ENDLESS_LINES else []


def _is_line(box: Box) -> bool:
    return length(box.core) < _LEAST_TWIN_BINS


def _are_mirrored(first: Box, second: Box, twice_carrier: float) -> bool:
    error = abs(middle(first.core) + middle(second.core) - twice_carrier)
    is_opposite = error <= _MIRROR_SLACK_BINS + abs(length(first.core) - length(second.core)) / 2
    return is_opposite and 1 / _MIRROR_POWER < first.power / second.power < _MIRROR_POWER


def is_twin(box: Box, whole: Box) -> bool:
    """Whether they are as wide and as dense as each other, and near: OFDM with a split band."""
    widths = length(box.core) / length(whole.core)
    ratios = widths, box.density / whole.density
    return (
        not _is_line(box)
        and all(1 / _TWIN_LIKENESS < it < _TWIN_LIKENESS for it in ratios)
        and -overlap(box.core, whole.core) < _TWIN_GAP * length(whole.core)
    )
