"""Stepping over a damaged stretch of an A-MPDU, so that it costs only the subframes that it hits.

A collision or a dropout would mislead the trackers, and spoil the estimates for all that follows.
So a piece of the payload ends before such a stretch, whose symbols come out as erasures.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Indices, Mask
from sdrtool.frames.header import Headers
from sdrtool.kernels.ofdm_records import Segments
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.receiver import Payloads
from sdrtool.standards.ht import Ht

# These are shares of the power that is expected of a symbol. Beyond the first two it is damaged.
# Beyond the others it is if it lies next to damage, which seldom starts on a symbol's edge.
_LEAST_SHARE = 1 / 32
_MOST_SHARE = 3
_LEAST_EDGE_SHARE = 0.7
_MOST_EDGE_SHARE = 1.4
_LEAST_GAP_SYMBOLS = 8  # Closer stretches count as one, which bounds the number of pieces.


class Cut(NamedTuple):
    """Each segment, up to its first damage."""

    read: Segments
    spanned: Segments  # These go on to the end of that damage.


def find_damage(powers: Ragged, most_step: float) -> Mask:
    """From each symbol's power over what is expected, in packed rows for the segments.

    A rise by up to `most_step` that lasts to a segment's end may be one of the receiver's gain.
    """
    shares = powers.values
    places = powers.places()
    is_loud = shares > _MOST_SHARE
    last_quiet = np.maximum.reduceat(np.where(is_loud, -1, places), powers.starts)
    is_loud &= (places < last_quiet.repeat(powers.lengths)) | (shares > most_step)
    is_damaged = is_loud | (shares < _LEAST_SHARE)
    is_beside = np.roll(is_damaged, 1) & (places > 0) | np.roll(is_damaged & (places > 0), -1)
    return is_damaged | is_beside & ((shares < _LEAST_EDGE_SHARE) | (shares > _MOST_EDGE_SHARE))


def cut_at_damage(standard: Ht, segments: Segments, is_damaged: Mask) -> Cut:
    """`is_damaged` has an item for each OFDM symbol of the segments."""
    counts = segments.n_symbols
    rows = Ragged.of_flat(is_damaged, counts)
    places = rows.places()
    lengths = counts.repeat(counts)
    first = np.minimum.reduceat(np.where(is_damaged, places, lengths), rows.starts)
    so_far = np.concatenate([[0], is_damaged.cumsum()])
    ahead = np.arange(places.size) + np.minimum(_LEAST_GAP_SYMBOLS, lengths - places)
    is_clear = (so_far[ahead] == so_far[:-1]) & (places > first.repeat(counts))
    end = np.minimum.reduceat(np.where(is_clear, places, lengths), rows.starts)

    n_read, read_cells = standard.whole_blocks(first)
    n_spanned, spanned_cells = standard.whole_blocks(end + standard.is_stbc)
    data_left = segments.data_left + segments.n_data - spanned_cells
    return Cut(
        segments.replace(n_symbols=n_read, n_data=read_cells, data_left=data_left),
        segments.replace(n_symbols=n_spanned, n_data=spanned_cells, data_left=data_left),
    )


def with_erasures(payloads: Payloads, cut: Cut, headers: Headers) -> Payloads:
    """What was read of each segment, and zeros with no reliability for the rest of its span."""
    erased = cut.spanned.n_data - cut.read.n_data
    per_symbol: Indices | int = 1
    if payloads.has_soft_bits is not None:
        per_symbol = np.where(payloads.has_soft_bits, headers.bits_per_symbol, 1)
    lengths = np.where(erased > 0, cut.read.n_data * per_symbol, payloads.reliability.lengths)
    reliability = payloads.reliability.tiled(lengths)
    return payloads.replace(
        symbols=Ragged.join(payloads.symbols, Ragged.zeros(erased, np.complex64)),
        reliability=Ragged.join(reliability, Ragged.zeros(erased * per_symbol, np.float32)),
    )
