"""Frames as a stream of complex64: sync word, header copies, payload and trailer.

The trailer holds a receiver's measurements, as finite floats. docs/frames.md states all of it.
"""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples, constant
from sdrtool.dsp.sequences import golay_pair
from sdrtool.frames.batch import Frames, Reception
from sdrtool.frames.header import Flag, Headers
from sdrtool.frames.header_code import COPY_SYMBOLS, header_rows
from sdrtool.kernels.correlate import GOLAY_LENGTH
from sdrtool.kernels.ragged import Ragged, join_rows
from sdrtool.kernels.trailer import FIXED_FLOATS, trailer_fields

# It is turned off every constellation, so that no payload can hold an exact copy of it.
SYNC_WORD: Samples = (golay_pair(GOLAY_LENGTH)[0] * np.exp(1j * np.pi / 8)).astype(np.complex64)
SYNC_WORDS = Ragged.single(SYNC_WORD)

TRAILER_PREFIX_SAMPLES = 2  # These tell its length.
_COPY_SYMBOLS = constant(COPY_SYMBOLS, np.int64)
_TRAILER_MAGIC = 0.578125
_TRAILER_VERSION = 1
_MAX_FIXED_FLOATS = 1024  # Later versions may add fields, up to this.
# These are places among a trailer's floats.
_LENGTH_AT = 2
_FIXED_FLOATS_AT = 3
_PERIOD_AT = 12
_OVERSAMPLING_AT = 13
_LEVEL_AT = 14
_PAIRS_AT = 15
_UNKNOWN_LEVEL_DB = -1000  # It stands for NaN, which no stream may hold.
_START_SPLIT = 1 << 24  # This is the largest count that a float32 holds exactly.


def payload_offsets(headers: Headers) -> Indices:
    """From each frame's first symbol to its payload's."""
    return SYNC_WORD.size + headers.copies * _COPY_SYMBOLS


def write_frames(frames: Frames) -> Samples:
    """The stream of a batch. A frame has a trailer if its header says so."""
    headers = frames.headers
    if not (frame_count := len(headers)):
        return np.empty(0, np.complex64)
    parts = [SYNC_WORDS, header_rows(headers, headers.copies * _COPY_SYMBOLS), frames.symbols]
    if count := headers.count_with(Flag.TRAILER):
        trailers = _trailers(frames)
        if count < frame_count:
            trailers = [it.part(0, it.lengths * headers.has(Flag.TRAILER)) for it in trailers]
        parts += trailers
    return join_rows(parts, frame_count, np.complex64)


def _trailers(frames: Frames) -> list[Ragged]:
    """Their fixed fields and reliabilities, as floats. A zero may complete the last sample."""
    measured = frames.reception
    assert measured is not None and frames.reliability is not None
    columns = (
        measured.start,
        measured.rate_hz,
        measured.snr_db,
        measured.esn0_db,
        measured.cfo_hz,
        measured.evm_db,
    )
    fixed = trailer_fields(_TRAILER_MAGIC, _TRAILER_VERSION, columns, frames.reliability.lengths)
    if (
        measured.oversampling is None
        and measured.level_db is None
        and measured.antenna_pairs is None
    ):
        return [Ragged.of_rows(fixed), frames.reliability]
    return [_with_later_fields(fixed, measured), frames.reliability]


def _with_later_fields(fixed: Floats, measured: Reception) -> Ragged:
    """Each row goes on to the last field that its burst has, and its two lengths count that."""
    ratios = measured.rate_ratios
    levels_db = measured.levels_db
    has_level = np.isfinite(levels_db)
    pairs = measured.pair_counts
    longer = np.empty((len(fixed), _PAIRS_AT + 1), np.float32)
    longer[:, :FIXED_FLOATS] = fixed
    longer[:, _OVERSAMPLING_AT] = ratios
    longer[:, _LEVEL_AT] = np.where(has_level, levels_db, _UNKNOWN_LEVEL_DB)
    longer[:, _PAIRS_AT] = pairs
    counts = np.where(has_level, _LEVEL_AT + 1, FIXED_FLOATS + (ratios != 1))
    counts[pairs > 1] = _PAIRS_AT + 1
    longer[:, _FIXED_FLOATS_AT] = counts
    longer[:, _LENGTH_AT] = (counts + longer[:, _PERIOD_AT] + 1) // 2
    return Ragged.of_rows(longer).part(0, counts)


def trailer_lengths(prefixes: Samples, headers: Headers) -> Indices:
    """The length in samples that each row of two samples announces, or 0 if it is no trailer's."""
    magic, _, length, _ = prefixes.view(np.float32).T
    reliabilities = headers.payload_symbols
    if headers.count_with(Flag.SOFT_BITS):
        reliabilities = reliabilities * headers.bits_per_symbol ** headers.has(Flag.SOFT_BITS)
    longest = (_MAX_FIXED_FLOATS + reliabilities) // 2 + 1
    is_sound = (magic == _TRAILER_MAGIC) & (2 * length > FIXED_FLOATS) & (length <= longest)
    return np.where(is_sound, length, 0).astype(np.int64)


def read_trailers(trailers: Ragged) -> tuple[Reception, Ragged, Mask]:
    """What each row of samples says: its measurements, its reliabilities, and whether it is sound.

    A row that is empty or damaged is not, and has no reliabilities.
    """
    floats = Ragged(trailers.values.view(np.float32), 2 * trailers.starts, 2 * trailers.lengths)
    fixed = floats.tiled(np.full(len(floats), FIXED_FLOATS)).values
    fields = fixed.reshape(-1, FIXED_FLOATS).T.astype(np.float64)
    fixed_floats, start_high, start_low, fraction, *measures, period = fields[3:]
    is_sound = (fixed_floats >= FIXED_FLOATS) & (period >= 1)
    is_sound &= fixed_floats + period <= floats.lengths
    firsts = (fixed_floats * is_sound).astype(np.int64)
    reliability = floats.part(firsts, (period * is_sound).astype(np.int64)).copy()
    np.maximum(reliability.values, 0, out=reliability.values)
    start = start_high * _START_SPLIT + start_low + fraction
    reception = Reception(start, *measures)
    if np.count_nonzero(firsts > FIXED_FLOATS):
        levels_db = _later_field(floats, firsts, _LEVEL_AT, np.nan)
        reception = reception.replace(
            oversampling=np.maximum(_later_field(floats, firsts, _OVERSAMPLING_AT, 1), 1),
            level_db=np.where(levels_db > _UNKNOWN_LEVEL_DB, levels_db, np.nan),
            antenna_pairs=_later_field(floats, firsts, _PAIRS_AT, 1),
        )
    return reception, reliability, is_sound


def _later_field(floats: Ragged, counts: Indices, place: int, default: float) -> Array:
    """Its value in each trailer that has so many fixed fields as to hold it."""
    values = np.full(len(floats), default, float)
    is_stated = counts > place
    values[is_stated] = floats.values[floats.starts[is_stated] + place]
    return values
