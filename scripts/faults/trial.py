"""Test frames through a link and its faults, and what a receiver makes of each of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sdrtool as sdr

Options = dict[str, Any]
Samples = NDArray[np.complex64]

LEAD_SAMPLES = 2000  # The first burst starts so late, and as many samples follow the last.
BITS = {"bpsk": 1, "dbpsk": 1, "qpsk": 2, "dqpsk": 2, "8psk": 3}
BITS |= {"16qam": 4, "64qam": 6, "256qam": 8}
_ENDS = {
    "ofdm": (sdr.OfdmTx, sdr.OfdmRx),
    "carrier": (sdr.Mod, sdr.Sync),
    "spread": (sdr.Spread, sdr.Despread),
}


@dataclass(frozen=True)
class Link:
    waveform: str
    options: Options = field(default_factory=dict)  # Both ends are given these.
    edge_cycles: float = 0.5  # The signal's band reaches so far from its centre.
    rate_hz: float = 1e6

    @property
    def preset(self) -> str:
        return self.options.get("link", "none")

    def send(self, frames: Samples) -> Samples:
        return _ENDS[self.waveform][0](rate=self.rate_hz, **self.options)(frames)

    def receive(self, samples: Samples, choices: Options) -> sdr.Run[Any]:
        """A preset's published methods give way to our own, unless `choices` names others."""
        own = {"estimator": "auto", "tracking": "auto"} if self.waveform == "ofdm" else {}
        options: Options = {**self.options, **own, **choices}
        return _ENDS[self.waveform][1](rate=self.rate_hz, **options).run(samples)


class Trial:
    """One draw of data, faults and noise. Each SNR scales the same noise, so results are paired.

    `faults` are options of `channel`. Here the rates of impulses and gain steps are for each burst,
    and so is `slips`: the samples that are dropped and doubled by turns.
    """

    def __init__(self, link: Link, frame: Options, faults: Options, count: int, seed: int) -> None:
        self.link = link
        self.count = count
        self._seed = seed
        frames = sdr.Frame(test=count, id=seed % 256, link=link.preset, **frame)()
        self._payloads = [np.frombuffer(it.payload, np.uint8) for it in sdr.read_frames(frames)]
        bursts = link.send(frames)
        self._period = bursts.size / count
        self._sent = np.pad(bursts, LEAD_SAMPLES)
        self._faults = dict(faults)
        self._slips = self._faults.pop("slips", 0)
        for name in {"impulse_rate", "gain_step_rate"} & set(faults):
            self._faults[name] *= link.rate_hz / self._period

    def air(self, snr_db: float) -> Samples:
        options: Options = {"rate": self.link.rate_hz, "signal_power": 0, "seed": self._seed}
        samples = sdr.Channel(snr=snr_db, **options, **self._faults)(self._sent)
        if not self._slips:
            return samples
        rng = np.random.default_rng(self._seed)
        number = round(self._slips * self.count)
        places = (
            LEAD_SAMPLES + (np.arange(number) + rng.random(number)) * self._period / self._slips
        )
        copies = np.ones(samples.size, int)
        copies[places.astype(int).clip(0, samples.size - 1)] = np.resize([0, 2], number)
        return samples.repeat(copies)

    def errors(self, samples: Samples, choices: Options) -> NDArray[np.float64]:
        """The share of each frame's bits that are wrong. It is a half if the frame is missing."""
        errors = np.full(self.count, 0.5)
        for frame in sdr.read_frames(self.link.receive(samples, choices).output):
            number = round(((frame.start or 0) - LEAD_SAMPLES) / self._period)
            if 0 <= number < self.count and len(frame.payload) == self._payloads[number].size:
                wrong = np.frombuffer(frame.payload, np.uint8) ^ self._payloads[number]
                errors[number] = min(errors[number], np.unpackbits(wrong).mean())
        return errors


def rough_threshold_db(link: Link, frame: Options) -> float:
    """About the SNR at which half of the frames arrive: Shannon's limit, and a typical gap."""
    [first, *_] = sdr.read_frames(link.receive(Trial(link, frame, {}, 2, 0).air(30), {}).output)
    assert first.esn0_db is not None and first.snr_db is not None
    _, _, fraction = first.fec.partition("-")
    rate = {"none": 1, "hamming": 4 / 7}.get(first.fec, 1 / 2)
    if fraction:
        rate = int(fraction[0]) / int(fraction[-1])
    gap_db = 6 if first.fec in ("none", "hamming") else 3.5
    needed_db = 10 * math.log10(2 ** (BITS[first.scheme] * rate) - 1) + gap_db
    return needed_db - (first.esn0_db - first.snr_db)
