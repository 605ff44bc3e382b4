"""802.11n's A-MPDU: MAC frames in one PSDU, each behind a delimiter and with its own FCS."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Indices, Mask
from sdrtool.frames.bit_formats import CRC_BYTES, ends_in_crc32
from sdrtool.frames.wifi_bits import SCRAMBLER_PERIOD, crc8, scramble
from sdrtool.kernels.ragged import Ragged

# A delimiter is 4 reserved bits, the length in 12, their CRC in 8, and a signature. Subframes are
# padded to a multiple of its size.
_DELIMITER_BYTES = 4
_LENGTH_SHIFT = 4
_SIGNATURE = 0x4E
_MOST_PHASES = 4  # So many other phases of the scrambler are tried,
_SEARCHED_BYTES = 8200  # and they are chosen by two subframes or more.


class Subframes(NamedTuple):
    """They are in order. An empty one stands for a stretch in which no delimiter was found."""

    owners: Indices  # The PSDU that each came in.
    mpdus: Ragged
    passed: Mask


def find_subframes(psdus: Ragged) -> Subframes:
    """Every PSDU gives at least one.

    A delimiter's 16 check bits can pass by chance, and a payload may hold some. So one hides those
    within its subframe only if the FCS passes, or if the next delimiter is where it should be.
    """
    owners, offsets, lengths = _delimiters(psdus)
    mpdus = psdus[owners].part(offsets + _DELIMITER_BYTES, lengths)
    is_good = ends_in_crc32(mpdus) & (lengths >= CRC_BYTES)
    # From here on places count along all the PSDUs, with room between them.
    spans = Ragged.of_flat(psdus.values, psdus.lengths + 2 * _DELIMITER_BYTES)
    psdu_ends = spans.starts + psdus.lengths
    starts = spans.starts[owners] + offsets
    ends = starts + _DELIMITER_BYTES + lengths + -lengths % _DELIMITER_BYTES
    is_followed = np.isin(ends, starts) | (ends + _DELIMITER_BYTES > psdu_ends[owners])
    kept = _chain(starts, ends, is_good | is_followed, offsets == 0)

    # A stretch is lost wherever a subframe, or a PSDU's end, does not join what came before it.
    reached = np.sort(np.concatenate([spans.starts, ends[kept]]))
    begun = np.sort(np.concatenate([starts[kept], psdu_ends]))
    listed = kept[lengths[kept] >= CRC_BYTES]
    is_bare = np.bincount(owners[listed], minlength=len(psdus)) == 0
    holes = np.union1d(reached[begun - reached >= _DELIMITER_BYTES], spans.starts[is_bare])
    order = np.argsort(np.concatenate([starts[listed], holes]), kind="stable")

    def with_holes(values: Array, of_holes: Array | int = 0) -> Array:
        return np.concatenate([values[listed], np.broadcast_to(of_holes, holes.size)])[order]

    return Subframes(
        with_holes(owners, spans.starts.searchsorted(holes, "right") - 1),
        Ragged(psdus.values, with_holes(mpdus.starts), with_holes(lengths)),
        with_holes(is_good) > 0,
    )


def check_aggregates(psdus: Ragged) -> Mask:
    """Which have only good subframes. One with none is descrambled anew in place, if it helps."""
    found = find_subframes(psdus)
    good = np.bincount(found.owners[found.passed], minlength=len(psdus))
    for row in np.flatnonzero(good == 0).tolist():
        _mend_scrambling(psdus[row : row + 1])
    return good == np.bincount(found.owners, minlength=len(psdus))


def _delimiters(psdus: Ragged) -> tuple[Indices, Indices, Indices]:
    """The PSDU, the offset and the stated length of all that pass, and whose subframes fit."""
    words = psdus.part(0, psdus.lengths - psdus.lengths % _DELIMITER_BYTES).packed()
    signed = np.flatnonzero(words.values[_DELIMITER_BYTES - 1 :: _DELIMITER_BYTES] == _SIGNATURE)
    values = words.values.view("<u4")[signed].astype(np.int64)
    owners = words.starts.searchsorted(_DELIMITER_BYTES * signed, "right") - 1
    offsets = _DELIMITER_BYTES * signed - words.starts[owners]
    lengths = (values & 0xFFFF) >> _LENGTH_SHIFT
    is_valid = crc8(values, 16) == values >> 16 & 0xFF
    is_valid &= offsets + _DELIMITER_BYTES + lengths <= psdus.lengths[owners]
    return owners[is_valid], offsets[is_valid], lengths[is_valid]


def _chain(starts: Indices, ends: Indices, is_sure: Mask, is_first: Mask) -> Indices:
    """Those that are sure or expected, and lie within no earlier one that is sure."""
    kept = []
    covered = expected = 0
    rows = zip(starts.tolist(), ends.tolist(), is_sure.tolist(), is_first.tolist(), strict=True)
    for index, (start, end, sure, first) in enumerate(rows):
        if start >= covered and (sure or first or start == expected):
            kept.append(index)
            expected = end
            covered = end if sure else start
    return np.array(kept, np.int64)


def _mend_scrambling(psdu: Ragged) -> None:
    """Damage to the seven bits that give the scrambler's state would lose every subframe.

    Two phases of its sequence add up to a third. So the PSDU is then off by one of those, and the
    right one shows the most delimiters.
    """
    opening = psdu.part(0, np.minimum(psdu.lengths, _SEARCHED_BYTES))
    owners, _, _ = _delimiters(_at_phases(opening, np.arange(SCRAMBLER_PERIOD)))
    counts = np.bincount(owners, minlength=SCRAMBLER_PERIOD)
    trials = _at_phases(psdu, np.argsort(-counts, kind="stable")[:_MOST_PHASES])
    found = find_subframes(trials)
    if found.passed.any():
        psdu.fill(trials[found.owners[found.passed][:1]])


def _at_phases(psdu: Ragged, phases: Indices) -> Ragged:
    copies = psdu[np.zeros_like(phases)].copy()
    scramble(copies, phases)
    return copies
