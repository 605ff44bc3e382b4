"""Frames as a stream of complex64: sync word, header copies, payload and trailer.

The trailer holds a receiver's measurements, as finite floats. docs/frames.md states all of it.
"""

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Samples
from sdrtool.dsp.sequences import golay_pair
from sdrtool.frames.batch import Frames, Reception
from sdrtool.frames.header import Flag, Headers
from sdrtool.frames.header_code import COPY_SYMBOLS, header_rows
from sdrtool.kernels.correlate import GOLAY_LENGTH
from sdrtool.kernels.ragged import Ragged, join_rows

# It is turned off every constellation, so that no payload can hold an exact copy of it.
SYNC_WORD: Samples = (golay_pair(GOLAY_LENGTH)[0] * np.exp(1j * np.pi / 8)).astype(np.complex64)
SYNC_WORDS = Ragged.single(SYNC_WORD)

TRAILER_PREFIX_SAMPLES = 2  # These tell its length.
_TRAILER_MAGIC = 0.578125
_TRAILER_VERSION = 1
_FIXED_FLOATS = 13  # These come before the reliabilities.
_MAX_FIXED_FLOATS = 1024  # Later versions may add fields, up to this.
_START_SPLIT = 1 << 24  # This is the largest count that a float32 holds exactly.


def payload_offsets(headers: Headers) -> Indices:
    """From each frame's first symbol to its payload's."""
    return SYNC_WORD.size + headers.copies * COPY_SYMBOLS


def write_frames(frames: Frames) -> Samples:
    """The stream of a batch. A frame has a trailer if its header says so."""
    headers = frames.headers
    if not len(headers):
        return np.empty(0, np.complex64)
    parts = [SYNC_WORDS, header_rows(headers, headers.copies * COPY_SYMBOLS), frames.symbols]
    has_trailer = headers.has(Flag.TRAILER)
    if np.count_nonzero(has_trailer):
        parts += _trailers(frames, has_trailer)
    return join_rows(parts, len(headers), np.complex64)


def _trailers(frames: Frames, is_wanted: Mask) -> list[Ragged]:
    """Their fixed fields, their reliabilities, and the zero that may complete the last sample."""
    measured = frames.reception
    assert measured is not None and frames.reliability is not None
    periods = frames.reliability.lengths
    whole_start, fraction = np.divmod(measured.start, 1)
    fields: list[Array | float] = [
        _TRAILER_MAGIC,
        _TRAILER_VERSION,
        (_FIXED_FLOATS + 1 + periods) // 2,
        _FIXED_FLOATS,
        *np.divmod(whole_start, _START_SPLIT),
        fraction,
        measured.rate_hz,
        measured.snr_db,
        measured.esn0_db,
        measured.cfo_hz,
        measured.evm_db,
        periods,
    ]
    # The spare float at the end of each row is that zero.
    floats = np.zeros((len(frames), _FIXED_FLOATS + 1), np.float32)
    for column, values in enumerate(fields):
        floats[:, column] = values
    fixed = Ragged.of_rows(floats)
    return [
        fixed.part(0, _FIXED_FLOATS * is_wanted),
        frames.reliability.part(0, periods * is_wanted),
        fixed.part(_FIXED_FLOATS, (_FIXED_FLOATS + periods) % 2 * is_wanted),
    ]


def trailer_lengths(prefixes: Samples, payload_symbols: Indices) -> Indices:
    """The length in samples that each row of two samples announces, or 0 if it is no trailer's."""
    magic, _, length, _ = prefixes.view(np.float32).T
    longest = (_MAX_FIXED_FLOATS + payload_symbols) // 2 + 1
    is_sound = (magic == _TRAILER_MAGIC) & (2 * length > _FIXED_FLOATS) & (length <= longest)
    return np.where(is_sound, length, 0).astype(np.int64)


def read_trailers(trailers: Ragged) -> tuple[Reception, Ragged, Mask]:
    """What each row of samples says: its measurements, its reliabilities, and whether it is sound.

    A row that is empty or damaged is not, and has no reliabilities.
    """
    floats = Ragged(trailers.values.view(np.float32), 2 * trailers.starts, 2 * trailers.lengths)
    fixed = floats.tiled(np.full(len(floats), _FIXED_FLOATS)).values
    fields = fixed.reshape(-1, _FIXED_FLOATS).T.astype(np.float64)
    fixed_floats, start_high, start_low, fraction, *measures, period = fields[3:]
    is_sound = (fixed_floats >= _FIXED_FLOATS) & (period >= 1)
    is_sound &= fixed_floats + period <= floats.lengths
    firsts = (fixed_floats * is_sound).astype(np.int64)
    reliability = floats.part(firsts, (period * is_sound).astype(np.int64)).copy()
    np.maximum(reliability.values, 0, out=reliability.values)
    start = start_high * _START_SPLIT + start_low + fraction
    return Reception(start, *measures), reliability, is_sound
