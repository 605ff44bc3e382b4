"""The error vector magnitude, as trailers, reports, plots and the scope all give it.

EVM^2 = mean |y - x|^2 / P over the payload's equalised symbols y, where P = 1 is the
constellation's mean power. The ideal symbol x is the one that was sent where that is known, and
otherwise the nearest point, which flatters a signal that has many errors.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Mask, constant, decibels, selection_if_any
from sdrtool.dsp.constellations import IS_DIFFERENTIAL, OWN_SCHEME, SCHEMES_BY_NUMBER
from sdrtool.frames.batch import Frames, Reception
from sdrtool.frames.framer import pattern_payloads
from sdrtool.frames.header import Flag, Headers
from sdrtool.kernels.evm import distances_from_nearest, distances_from_sent

_LEAST_POWER = constant(1e-12)  # It keeps the logarithm of no error finite.
_MOST_EVM_DB = 120
# Errors that carry a symbol over a boundary, half the spacing away, would also leave some near it.
# If none is this share of the spacing from a point, the frame need not be coded again.
_DECIDABLE_SHARE = 0.45
_SPACINGS = np.array([it.spacing for it in SCHEMES_BY_NUMBER])
_DECIDABLE_POWERS = ((_DECIDABLE_SHARE * _SPACINGS) ** 2).astype(np.float32)
_DECIDABLE_POWERS[OWN_SCHEME] = -1  # Its spacing may be anything.


def is_sent_known(headers: Headers) -> Mask:
    """Test frames are, but a differential receiver may settle on any rotation of them."""
    is_coherent = IS_DIFFERENTIAL[headers.scheme] == 0
    return headers.has(Flag.TEST) & is_coherent & ~(headers.lacks_scheme | headers.lacks_code)


def is_evm_estimated(headers: Headers) -> Mask:
    """Symbols of no known constellation have no error vectors, and nor have soft bits."""
    return (headers.decision_bits == 0) | headers.has(Flag.SOFT_BITS)


def squared_evms(frames: Frames) -> Array:
    """For each frame. Those that have no error vectors get their receiver's estimate."""
    headers = frames.headers
    bits = headers.decision_bits
    has_points = 0 not in bits.tolist()
    with headers.own.in_force():
        errors, largest = distances_from_nearest(
            frames.symbols, bits if has_points else np.maximum(bits, 1)
        )
    is_doubtful = largest > _DECIDABLE_POWERS[headers.scheme]
    is_plain = has_points and not headers.count_with(Flag.SOFT_BITS)
    if is_plain and not np.count_nonzero(is_doubtful):
        return errors
    is_estimated = is_evm_estimated(headers) | (frames.symbols.lengths == 0)
    if (
        which := selection_if_any(is_doubtful & is_sent_known(headers) & ~is_estimated)
    ) is not None:
        known = headers[which]
        sent = Frames.encode(known, pattern_payloads(known))
        symbols = frames.symbols[which]
        errors[which] = distances_from_sent(symbols, sent.symbols) / symbols.lengths
    if is_estimated.any():
        assert frames.reception is not None
        # A damaged trailer may say anything.
        estimates_db = np.minimum(frames.reception.evm_db[is_estimated], _MOST_EVM_DB)
        errors[is_estimated] = 10 ** (estimates_db / 10)
    return errors


def measured_reception(frames: Frames) -> Reception:
    """The frames' reception, with their EVM measured. What a trailer has recorded stands."""
    assert frames.reception is not None
    trailers = frames.headers.count_with(Flag.TRAILER)
    if trailers == len(frames):
        return frames.reception
    evm_db = decibels(squared_evms(frames) + _LEAST_POWER)
    if trailers:
        evm_db = np.where(frames.headers.has(Flag.TRAILER), frames.reception.evm_db, evm_db)
    return frames.reception.replace(evm_db=evm_db)
