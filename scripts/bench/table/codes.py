"""The decoders, in data bits: Viterbi against GNU Radio's, and LDPC against our Viterbi."""

import numpy as np

from scripts.bench.harness import (
    Bench,
    BenchError,
    Call,
    Pipeline,
    noise,
    peers,
    random_bytes,
    same_as,
)
from sdrtool.fec import CODES
from sdrtool.kernels.ragged import Ragged

BATCH_BITS = 1 << 17
PEER_FRAME_BITS = 2048


def decoder(name: str, frame_bits: int, ebn0_db: float, worst_ber: float) -> Call:
    """From float soft bits, so rounding them is part of the work. Every frame holds wrong signs,
    so none can be read off without decoding."""
    code = CODES[name]
    bits = np.random.default_rng(1).integers(0, 2, (BATCH_BITS // frame_bits, frame_bits), np.uint8)
    coded = code.encode(Ragged.of_rows(bits)).flat().reshape(len(bits), -1)
    variance = coded.size / bits.size / 2 / 10 ** (ebn0_db / 10)
    received = 1 - 2.0 * coded + noise(coded.size, 2 * variance).real.reshape(coded.shape)
    soft = (2 * received / variance).astype(np.float32)
    if not ((soft < 0) != coded).any(axis=1).all():
        raise BenchError(f"at {ebn0_db} dB some frames need no decoding")
    soft_rows = Ragged.of_rows(soft)
    data_bits = np.full(len(bits), frame_bits)
    return Call(
        lambda: code.decode(code.condense(soft_rows), data_bits),
        bits.size,
        lambda decoded: bool(np.mean(decoded.flat() != bits.ravel()) <= worst_ber),
    )


def viterbi(bench: Bench) -> Call:
    return decoder("conv", PEER_FRAME_BITS, 2.5, 3e-3)


def ldpc(bench: Bench) -> Call:
    return decoder("ldpc", 972, 2.5, 0)


def gnuradio_viterbi(bench: Bench) -> Pipeline:
    line = peers.gnuradio("viterbi", f"--bits {PEER_FRAME_BITS}")
    bits = np.unpackbits(np.frombuffer(random_bytes(1000 * PEER_FRAME_BITS), np.uint8))
    sent = bench.file(bits)
    return Pipeline(line, bench.make(f"{line} --encode", sent), same_as(sent), bits.size)
