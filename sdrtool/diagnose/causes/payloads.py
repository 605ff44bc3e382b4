"""Why payloads fail their CRC although their headers were read."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from sdrtool.frames.batch import Frames
from sdrtool.frames.header import NATIVE, PACKET, WIFI_HT
from sdrtool.frames.packet_bits import whole_packets
from sdrtool.kernels.ragged import Ragged

_LEAST_SURE_ESN0_DB = 14  # At this Es/N0 it is not the noise that spoils most packets.
_MARGIN_DB = 1.5  # A receiver's estimate of the noise may be too low by this.
_CLIPPING_MARGIN_DB = 5  # Clipping is blamed if it makes about a third of the error, or more.


def noise_explains(frames: Frames) -> bool:
    """Whether other frames like these also fail, in white noise of the strength that was measured.

    That needs no table of each code's threshold, and allows for fading.
    """
    assert frames.reception is not None
    headers = frames.headers
    if (headers.bit_format == PACKET).any():  # These come decoded, with no symbols left.
        return bool(np.median(frames.reception.esn0_db) < _LEAST_SURE_ESN0_DB)
    # 802.11n is never sent, so frames of our own with its constellation and code stand in.
    is_ht = headers.bit_format == WIFI_HT
    headers = headers.replace(bit_format=np.where(is_ht, NATIVE, headers.bit_format))
    generator = np.random.default_rng(0)
    bodies = Ragged.zeros(headers.body_bytes, np.uint8)
    bodies.values[:] = generator.integers(0, 256, bodies.values.size, np.uint8)
    sent = Frames.encode(headers.with_trailers(False), bodies)
    measured = frames.symbol_reliability().tiled(sent.symbols.lengths)
    reliability = np.maximum(measured.values * np.float32(10 ** (-_MARGIN_DB / 10)), 1e-6)
    noise = generator.standard_normal(2 * reliability.size, np.float32).view(np.complex64)
    received = sent.symbols.flat() + noise / np.sqrt(2 * reliability)
    _, passed = Frames(sent.headers, measured.like(received), measured.like(reliability)).decode()
    return 2 * int(np.count_nonzero(passed)) <= passed.size


def clipping_explains(frames: Frames, clipped_share: float) -> bool:
    """Whether so much clipping makes a fair part of the error that was measured in these frames."""
    assert frames.reception is not None
    if not 0 < clipped_share <= 1:
        return False
    snr_db = float(np.median(frames.reception.snr_db))
    return snr_db > _signal_to_distortion_db(clipped_share) - _CLIPPING_MARGIN_DB


def _signal_to_distortion_db(clipped_share: float) -> float:
    """That of a Gaussian signal of which so many samples have I or Q clipped (Bussgang, 1952)."""
    normal = NormalDist()
    share = min(1 - math.sqrt(1 - clipped_share), 0.99)  # This is of I alone.
    level = normal.inv_cdf(1 - share / 2)
    gain = 1 - share
    output_power = gain - 2 * level * normal.pdf(level) + level**2 * share
    return 10 * math.log10(gain**2 / max(output_power - gain**2, 1e-12))


def describe_noise(frames: Frames, is_enough: bool) -> str:
    """What Es/N0 was measured, and whether that `is_enough` to explain the failures."""
    assert frames.reception is not None
    esn0 = f"an Es/N0 of {np.median(frames.reception.esn0_db):.1f} dB"
    mcs = frames.headers.mcs(0)
    sent = f"{mcs.scheme.name} with fec {mcs.code.name}"
    if frames.headers.bit_format[0] == PACKET:
        sent = "these packets"
    if is_enough:
        return f"noise and distortion leave {esn0}, which is too little for {sent}"
    return f"the cause is not known, but {esn0} is enough for {sent}"


def describe_strong_packets(frames: Frames) -> str:
    """Noise has not spoilt these, so they are not read as they were sent."""
    _, check_bytes, _ = whole_packets(frames.hard_bits(), frames.headers.payload_bytes)
    suspects = "--baud, --length and --symbol-table"
    if check_bytes.any():
        suspects = "--crc, --whitening, --length and --bit-order"
    return f"they are too strong for noise to do that: check {suspects}"
