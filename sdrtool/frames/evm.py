"""The error vector magnitude, as trailers, reports, plots and the scope all give it.

EVM^2 = mean |y - x|^2 / P over the payload's equalised symbols y, where P = 1 is the
constellation's mean power. The ideal symbol x is the one that was sent where that is known, and
otherwise the nearest point, which flatters a signal that has many errors.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Mask, selection
from sdrtool.dsp.constellations import IS_DIFFERENTIAL, SCHEMES_BY_NUMBER
from sdrtool.frames.batch import Frames
from sdrtool.frames.framer import pattern_payloads
from sdrtool.frames.header import BARE_SYMBOLS, Flag, Headers
from sdrtool.kernels.evm import distances_from_nearest, distances_from_sent

_LEAST_POWER = 1e-12  # It keeps the logarithm of no error finite.
# Errors that carry a symbol over a boundary, half the spacing away, would also leave some near it.
# If none is this share of the spacing from a point, the frame need not be coded again.
_DECIDABLE_SHARE = 0.45
_SPACINGS = np.array([np.abs(it.points[1:] - it.points[0]).min() for it in SCHEMES_BY_NUMBER])
_DECIDABLE_POWERS = (_DECIDABLE_SHARE * _SPACINGS) ** 2


def is_sent_known(headers: Headers) -> Mask:
    """Test frames are, but a differential receiver may settle on any rotation of them."""
    return headers.has(Flag.TEST) & (IS_DIFFERENTIAL[headers.scheme] == 0)


def squared_evms(frames: Frames) -> Array:
    """For each frame. Bare symbols have no ideal points, so they get their receiver's estimate."""
    headers = frames.headers
    counts = np.maximum(frames.symbols.lengths, 1)
    sums, largest = distances_from_nearest(frames.symbols, headers.bits_per_symbol)
    errors = sums / counts
    is_doubtful = largest > _DECIDABLE_POWERS[headers.scheme]
    if np.count_nonzero(is_doubtful) and (is_coded := is_doubtful & is_sent_known(headers)).any():
        which = selection(is_coded)
        known = headers[which]
        sent = Frames.encode(known, pattern_payloads(known))
        errors[which] = distances_from_sent(frames.symbols[which], sent.symbols) / counts[which]
    is_estimated = (headers.bit_format == BARE_SYMBOLS) | (frames.symbols.lengths == 0)
    if np.count_nonzero(is_estimated):
        assert frames.reception is not None
        with np.errstate(over="ignore"):  # A damaged trailer may say anything.
            errors[is_estimated] = 10 ** (frames.reception.evm_db[is_estimated] / 10)
    return errors


def with_evm(frames: Frames) -> Frames:
    """The received frames, with their EVM measured. What a trailer has recorded stands."""
    assert frames.reception is not None
    evm_db = 10 * np.log10(np.clip(squared_evms(frames), _LEAST_POWER, 1 / _LEAST_POWER))
    evm_db = np.where(frames.headers.has(Flag.TRAILER), frames.reception.evm_db, evm_db)
    return frames.replace(reception=frames.reception.replace(evm_db=evm_db))
