"""The trailer: a receiver's measurements, as finite floats after the payload."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.frames.batch import RECEPTION

PREFIX_SAMPLES = 2
_MAGIC = 0.578125
_VERSION = 1
_MEASURES = ("rate_hz", "snr_db", "esn0_db", "cfo_hz", "evm_db")
_START, _MEASURED, _PERIOD, _FIXED_FLOATS = 4, 7, 12, 13
_MAX_FIXED_FLOATS = 1024  # later versions may add fields, up to this
_START_SPLIT = 1 << 24  # the largest count that a float32 holds exactly


def trailer_samples(period: int) -> int:
    return (_FIXED_FLOATS + period + 1) // 2


def pack_trailers(reception: Array, reliability: Floats) -> Samples:
    count, period = reliability.shape
    length = trailer_samples(period)
    floats = np.zeros((count, 2 * length), np.float32)
    floats[:, :_START] = _MAGIC, _VERSION, length, _FIXED_FLOATS
    whole, floats[:, _START + 2] = np.divmod(reception["start"], 1)
    floats[:, _START], floats[:, _START + 1] = np.divmod(whole, _START_SPLIT)
    for column, name in enumerate(_MEASURES, _MEASURED):
        floats[:, column] = reception[name]
    floats[:, _PERIOD] = period
    floats[:, _FIXED_FLOATS : _FIXED_FLOATS + period] = reliability
    return floats.view(np.complex64)


def trailer_lengths(prefixes: Samples, payload_symbols: int) -> Indices:
    """The length in samples that each prefix announces, or 0 if it is no trailer's."""
    magic, _, length, _ = prefixes.view(np.float32).T
    longest = (_MAX_FIXED_FLOATS + payload_symbols) // 2 + 1
    sound = (magic == _MAGIC) & (2 * length > _FIXED_FLOATS) & (length <= longest)
    return np.where(sound, length, 0).astype(np.int64)


def trailer_layouts(trailers: Samples) -> Floats:
    """Trailers can be unpacked together if these rows are equal."""
    return trailers.view(np.float32)[:, [_START - 1, _PERIOD]]


def unpack_trailers(trailers: Samples) -> tuple[Array, Floats] | None:
    """The reception and reliability in trailers of one layout, or None if it is damaged."""
    floats = trailers.view(np.float32)
    fixed, period = map(int, trailer_layouts(trailers)[0])
    if fixed < _FIXED_FLOATS or not 0 < period <= floats.shape[1] - fixed:
        return None
    reception = np.empty(len(floats), RECEPTION)
    high, low, fraction = floats[:, _START:_MEASURED].astype(np.float64).T
    reception["start"] = high * _START_SPLIT + low + fraction
    for column, name in enumerate(_MEASURES, _MEASURED):
        reception[name] = floats[:, column]
    return reception, np.maximum(floats[:, fixed : fixed + period], np.float32(0))
