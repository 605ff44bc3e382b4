"""Each receiver's set-up, and the measurement of its loss against theory.

Every receiver is blind: it is told the waveform, and nothing about the channel.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from accuracy.continuous import BLOCK_SYMBOLS, send_and_receive
from accuracy.measure import SEED, Interval, ber_of, channel, count_errors, loss_db, mean_of, output
from accuracy.theory import BITS_PER_SYMBOL, db, ebn0_for
from scipy import stats

from sdrtool import build_stage

# A fifth of a subcarrier spacing at 1 MS/s, a clock error, and a fractional delay.
OFDM_OFFSETS = {"cfo": 3125, "ppm": 20, "delay": 0.4}
# Wi-Fi and GNU Radio share their power among 52 of 64 subcarriers, so SNR is this far from Es/N0.
USED_BAND_DB = db(52 / 64)


class Measured(NamedTuple):
    loss_db: Interval
    lost: float  # the share of the frames
    spoiled: float = 0  # the share that came, but are left out of the loss as outliers


def measured(result, scheme, ebn0_db):
    """From the result of `ber`."""
    lost = result["frames_lost"] / result["frames_sent"]
    return Measured(loss_db(ber_of(result), scheme, ebn0_db), lost)


@dataclass(frozen=True)
class FrameLink:
    """A waveform that carries our own frames, here uncoded and of 1024 bytes."""

    transmitter: list
    faults: dict
    receiver: list
    preset: str | None = None

    def count_errors(self, frames, faults, **frame):
        stages = [
            ("frame", {"test": frames, **frame}),
            *self.transmitter,
            channel(**self.faults | faults),
            *self.receiver,
        ]
        return count_errors(stages, frames, link=self.preset)

    def __call__(self, scheme, ber, frames, added_noise_db=0):
        ebn0_db = ebn0_for(scheme, ber)
        faults = {"ebn0": ebn0_db - added_noise_db}
        return measured(
            self.count_errors(frames, faults, scheme=scheme, fec="none"), scheme, ebn0_db
        )


_SYNC = ("sync", {})
_OFDM_TX = ("ofdm-tx", {})
_OFDM_RX = ("ofdm-rx", {})
_SPREAD = ("spread", {})
_DESPREAD = ("despread", {})

symbols = FrameLink([], {"phase": 40, "gain": -7}, [])
symbols_with_sync = FrameLink([], {"phase": 40, "cfo": 8e3, "dc": 0.3}, [_SYNC])
ofdm = FrameLink([_OFDM_TX], OFDM_OFFSETS, [_OFDM_RX])
ofdm_with_sync = FrameLink([_OFDM_TX], OFDM_OFFSETS | {"cfo": 60e3}, [_SYNC, _OFDM_RX])
# The offset is 1 % of the symbol rate for the carrier, and 10 % for spread spectrum.
carrier = FrameLink(
    [("mod", {"sps": 4})], {"cfo": 2500, "ppm": 50, "phase": 47, "delay": 0.53}, [_SYNC]
)
gold = FrameLink([_SPREAD], {"cfo": 806, "ppm": 20, "delay": 77.3}, [_DESPREAD])
zcz = FrameLink([_SPREAD], {"cfo": 781, "ppm": 20, "delay": 77.3}, [_DESPREAD], "zcz-cdma")


def continuous(scheme, ber, frames, added_noise_db=0):
    """Blocks of symbols stand where frames do, and one with a slip is lost."""
    ebn0_db = ebn0_for(scheme, ber)
    width = BITS_PER_SYMBOL[scheme]
    blocks = send_and_receive(scheme, ebn0_db + db(width) - added_noise_db, frames)
    sent = blocks.labels[..., None] >> np.arange(width)[::-1] & 1
    decide = ("demod", {"bare": True, "scheme": scheme, "bits": True})
    decided = output([decide], [blocks.received.ravel().astype(np.complex64)])
    wrong = (decided != sent.ravel()).reshape(-1, BLOCK_SYMBOLS * width)
    return Measured(loss_db(mean_of(wrong.mean(axis=1)), scheme, ebn0_db), blocks.slipped)


def wifi(scheme, ber, frames, added_noise_db=0):
    """Wi-Fi is always coded, so the closed form is that of the bits before the decoder."""
    ebn0_db = ebn0_for(scheme, ber)
    snr_db = ebn0_db + db(BITS_PER_SYMBOL[scheme]) + USED_BAND_DB - added_noise_db
    mbps = {"bpsk": 6, "qpsk": 12, "16qam": 24, "64qam": 48}[scheme]
    data = np.random.default_rng(SEED).bytes(500 * frames)
    clean = output([("frame", {"mbps": mbps, "size": 500})], [data], "wifi")
    decide = ("demod", {"bits": True})
    air = channel(snr=snr_db, **OFDM_OFFSETS | {"cfo": 62.5e3})
    sent = output([decide], [clean])
    decided = output([_OFDM_TX, air, _OFDM_RX, decide], [clean], "wifi")
    assert decided.size == sent.size, "a frame was lost"
    wrong = (decided != sent).reshape(frames, -1)
    return Measured(loss_db(mean_of(wrong.mean(axis=1)), scheme, ebn0_db), lost=0)


def gnuradio(scheme, ber, frames, added_noise_db=0):
    """Bursts are received one at a time, so that each frame's errors are known.

    A frame with far more errors than noise can explain is spoiled, and is counted apart.
    """
    ebn0_db = ebn0_for(scheme, ber)
    snr_db = ebn0_db + db(BITS_PER_SYMBOL[scheme]) + USED_BAND_DB - added_noise_db
    if scheme == "qpsk":  # its 48 data points have twice the amplitude of the 4 pilots
        snr_db += db((48 + 4 / 4) / 52)
    link = "gnuradio-ofdm"
    data = np.random.default_rng(SEED).bytes(998 * frames)
    clean = output([("frame", {"scheme": scheme, "size": 998})], [data], link)
    sent = output([("demod", {"bits": True})], [clean]).reshape(frames, -1)
    bursts = output([_OFDM_TX], [clean], link)
    air = output([channel(snr=snr_db, signal_power=0, **OFDM_OFFSETS)], [bursts], link)

    receiver = build_stage("ofdm-rx", link=link, scheme=scheme)
    slicer = build_stage("demod", bits=True)
    period = bursts.size / frames / (1 + OFDM_OFFSETS["ppm"] * 1e-6)
    cuts = np.arange(1, frames) * period - 20  # in the gaps
    errors = []
    for bits, burst in zip(sent, np.split(air, cuts.astype(int)), strict=True):
        decided = slicer.process(receiver.process(burst))
        if decided.size == bits.size:
            errors.append(np.count_nonzero(decided != bits))
    most_errors = stats.poisson.isf(1e-6, 2 * ber * sent.shape[1])
    kept = [it / sent.shape[1] for it in errors if it <= most_errors]
    return Measured(
        loss_db(mean_of(kept), scheme, ebn0_db),
        lost=1 - len(errors) / frames,
        spoiled=(len(errors) - len(kept)) / frames,
    )
