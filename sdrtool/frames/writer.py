"""Frames as a stream: sync word, header copies, payload and trailer."""

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.dsp.sequences import golay_pair
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.header import Flag, HeaderFields
from sdrtool.frames.header_code import COPY_SYMBOLS, header_symbols
from sdrtool.frames.trailer import pack_trailers, trailer_samples
from sdrtool.kernels.correlate import GOLAY_LENGTH

# Turned off every constellation, so that no payload can hold an exact copy of it.
SYNC_WORD: Samples = (golay_pair(GOLAY_LENGTH)[0] * np.exp(1j * np.pi / 8)).astype(np.complex64)


def payload_offset(fields: HeaderFields) -> int:
    return SYNC_WORD.size + fields.copies * COPY_SYMBOLS


def payload_space(fields: HeaderFields, count: int, period: int) -> tuple[Samples, Samples]:
    """Room for frames with trailers of `period` reliabilities, and the payloads' part of it."""
    first, end = payload_offset(fields), payload_offset(fields) + fields.payload_symbols
    frames = np.empty((count, end + trailer_samples(period)), np.complex64)
    return frames, frames[:, first:end]


def write_frames(batch: FrameBatch) -> Samples:
    fields, first = batch.fields, payload_offset(batch.fields)
    trailers = np.empty((len(batch), 0), np.complex64)
    if fields.has(Flag.TRAILER):
        assert batch.reception is not None and batch.reliability is not None
        trailers = pack_trailers(batch.reception, batch.reliability)
    end = first + batch.symbols.shape[1]
    shape, space = (len(batch), end + trailers.shape[1]), batch.space
    if space is not None and (space.shape, id(space)) == (shape, id(batch.symbols.base)):
        frames = space
    else:
        frames = np.empty(shape, np.complex64)
        frames[:, first:end] = batch.symbols
    frames[:, : SYNC_WORD.size], frames[:, end:] = SYNC_WORD, trailers
    frames[:, SYNC_WORD.size : first] = header_symbols(batch.headers, fields.copies * COPY_SYMBOLS)
    return frames.ravel()
