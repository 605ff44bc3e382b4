"""Frames as a stream: sync word, header copies, payload and trailer."""

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.dsp.sequences import golay_pair
from sdrtool.framing.batch import FrameBatch
from sdrtool.framing.header_code import COPY_SYMBOLS, header_symbols
from sdrtool.framing.kind import Flag, FrameKind
from sdrtool.framing.trailer import pack_trailers
from sdrtool.kernels.correlate import GOLAY_LENGTH

# Turned off every constellation, so that no payload can hold an exact copy of it.
SYNC_WORD: Samples = (golay_pair(GOLAY_LENGTH)[0] * np.exp(1j * np.pi / 8)).astype(np.complex64)


def payload_offset(kind: FrameKind) -> int:
    return SYNC_WORD.size + kind.copies * COPY_SYMBOLS


def write_frames(batch: FrameBatch) -> Samples:
    headers = header_symbols(batch.headers, batch.kind.copies * COPY_SYMBOLS)
    parts = [np.broadcast_to(SYNC_WORD, (len(batch), SYNC_WORD.size)), headers, batch.symbols]
    if batch.kind.has(Flag.TRAILER):
        assert batch.reception is not None and batch.reliability is not None
        parts.append(pack_trailers(batch.reception, batch.reliability))
    return np.concatenate(parts, axis=1).ravel()
