"""Reading headers that the preamble's estimates alone do not give."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Floats, Mask, Samples
from sdrtool.dsp.constellations import QPSK
from sdrtool.frames.header_code import COPY_SYMBOLS, decode_headers
from sdrtool.spread import fading, rake
from sdrtool.spread.channel_estimation import ChannelEstimate
from sdrtool.spread.layout import QUARTER_TURNS, Layout

_SLIP_SYMBOLS = 16  # The code bears the loss of a stretch of so many.


def track_headers(
    layout: Layout, fingers: Sequence[Samples], channels: Sequence[ChannelEstimate], copies: int
) -> tuple[Samples, Floats]:
    """Each header's symbols and reliabilities, under smoothed gains.

    Without pilots, one that fails its CRC is replaced by any other reading of it that passes.
    """
    known = layout.known_before_header(len(fingers), copies, QPSK.bits_per_symbol)
    rows = fading.finger_rows(fingers, channels)
    motion = fading.measure_motion(rows, known, layout.has_pilots)
    smoothed = fading.combine_smoothed(rows, known, layout.has_pilots, motion)
    symbols, reliability = layout.header_of(smoothed.symbols, smoothed.reliability, copies)
    if layout.has_pilots:
        return symbols, reliability
    for row in np.flatnonzero(~_passes(symbols, reliability, copies)).tolist():
        others = rake.combine_at_other_offsets(fingers[row], channels[row])
        weights: Floats = np.ones(others.shape, np.float32)
        if motion.is_evident[row]:
            turned, turned_weights = _after_slips(symbols[row], reliability[row], copies)
            others = np.vstack([others, turned])
            weights = np.vstack([weights, turned_weights])
        if len(others) and (passes := _passes(others, weights, copies)).any():
            symbols[row] = others[passes.argmax()]
            reliability[row] = weights[passes.argmax()]
    return symbols, reliability


def _after_slips(symbols: Samples, reliability: Floats, copies: int) -> tuple[Samples, Floats]:
    """The readings that would undo a cycle slip, each from one copy alone.

    A slip before the last copy has turned all of that. One within the first has turned its rest,
    and spoilt the stretch in which it came.
    """
    places = np.arange(symbols.size)
    readings = [symbols * turn for turn in QUARTER_TURNS]
    is_used = [places >= (copies - 1) * COPY_SYMBOLS] * QUARTER_TURNS.size
    stretches = range(0, COPY_SYMBOLS, _SLIP_SYMBOLS) if copies == 1 else ()
    for first in stretches:
        is_after = places >= first + _SLIP_SYMBOLS
        for turn in QUARTER_TURNS[1:]:
            readings.append(np.where(is_after, symbols * turn, symbols))
            is_used.append(is_after | (places < first))
    return np.array(readings), reliability * np.array(is_used)


def _passes(symbols: Samples, reliability: Floats, copies: int) -> Mask:
    return decode_headers(symbols, reliability, copies)[1]
