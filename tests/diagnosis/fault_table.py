"""Seeded faults on each waveform, with the words that name each one's cause."""

import re
from collections.abc import Callable, Mapping
from functools import cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from support import message, noise, through


class Air(NamedTuple):
    """A link. `options` go to both ends, and `cycles` is the half-width of its band."""

    transmitter: str
    receiver: str
    options: dict
    cycles: float
    frames: int = 12
    size: int = 100
    rate_hz: float = 1e6


_REMOTE = {"baud": "50k", "crc": "crc-16/cms", "sync_word": "d391d391"}
AIRS = {
    "ofdm": Air("ofdm-tx", "ofdm-rx", {}, 0.42),
    "wifi": Air("ofdm-tx", "ofdm-rx", {"link": "wifi"}, 0.42, rate_hz=20e6),
    "carrier": Air("mod", "sync", {"sps": 4}, 0.17),
    "spread": Air("spread", "despread", {}, 0.17, frames=3, size=8),
    "fsk": Air("fsk-tx", "fsk-rx", {**_REMOTE, "deviation": "25k"}, 0.05, frames=6, size=20),
    "ook": Air("ook-tx", "ook-rx", {**_REMOTE, "whitening": "ccsds"}, 0.05, frames=6, size=20),
}
ALL = tuple(AIRS)
LINEAR = ("ofdm", "wifi", "carrier", "spread")
LEVEL = 0.1


class Scene:
    """The means to make one waveform's faulty input."""

    def __init__(self, name, seed):
        self.air = AIRS[name]
        self.name = name
        self.seed = seed
        self.message = message(self.air.frames * self.air.size, seed)

    def sent(self, framing=None, **options):
        air = self.air
        link = options.get("link", air.options.get("link"))
        frames = through("frame", self.message, size=air.size, link=link, **(framing or {}))
        own = air.options if "link" not in options else {}
        clean = through(air.transmitter, frames, **{**own, "gap": 1500, **options})
        return np.concatenate([np.zeros(3000, np.complex64), LEVEL * clean])

    def noisy(self, samples, snr_db=25):
        return samples + noise(samples.size, LEVEL**2 * 10 ** (-snr_db / 10), self.seed)

    def heard(self, framing=None, **options):
        return self.noisy(self.sent(framing, **options))

    def resampled(self, ratio):
        return self.noisy(through("resample", self.sent(), rate=1e6, to=1e6 * ratio))

    def stored(self, form, framing=None):
        return through("convert", self.heard(framing), to=form).tobytes()

    @property
    def dense(self):
        """A scheme that leaves little room for distortion."""
        if self.name == "wifi":
            return {"mbps": 54}
        return {"scheme": "64qam", "fec": "none"} if self.name in LINEAR else {}


def turned(samples, cycles):
    return (samples * np.exp(2j * np.pi * cycles * np.arange(len(samples)))).astype(np.complex64)


def with_tone(samples, cycles, gain_db):
    return samples + turned(np.full(samples.size, LEVEL * 10 ** (gain_db / 20)), cycles)


def clipped(samples, level):
    return samples.view(np.float32).clip(-level, level).view(np.complex64)


def with_neighbour(scene):
    own = scene.heard()
    other = through("filter", noise(own.size, 2e4 * LEVEL**2, 99), low_pass="40k", attenuation=90)
    return own + turned(other, scene.air.cycles + 0.17)


def barker(scene):
    """802.11b's preamble at 20 MS/s: DBPSK at 1 Mb/s, spread by the standard's eleven chips."""
    chips = np.array([1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1])
    symbols = np.random.default_rng(scene.seed).choice([-1, 1], 800)
    at_22 = np.kron(symbols, chips).repeat(2).astype(np.complex64)
    burst = turned(through("resample", at_22, rate="22M", to="20M"), 0.002)
    return scene.noisy(np.pad(LEVEL * burst, 5000), snr_db=10)


def underdriven(scene):
    """The signal's rms is a quarter of the converter's step."""
    return through("convert", scene.heard() / (LEVEL * 4 * 128), to="ci8").tobytes()


def with_nan(scene):
    samples = scene.heard()
    return np.where(np.arange(samples.size) % 3000 < 2950, np.nan, samples)


def on_antennas(scene, sending, receiving):
    sent = through("ofdm-tx", through("frame", scene.message, size=100), tx_antennas=sending)
    gains = np.random.default_rng(scene.seed).normal(size=(receiving, sending, 2)) @ [1, 1j]
    mixed = gains / abs(gains) @ sent.reshape(-1, sending).T
    return scene.noisy(LEVEL * mixed.T.ravel())


def frames_with_offset(scene):
    frames = through("frame", scene.message, size=400)
    return through("channel", frames, snr=25, cfo=300, seed=scene.seed)


class Fault(NamedTuple):
    cause: str  # It is a key of CAUSES.
    airs: tuple
    make: Callable  # It gives the file's samples or bytes.
    options: Mapping = MappingProxyType({})  # The receiver gets these too.
    receiver: str | None = None
    sender: str | None = None  # The message is that of this other waveform.


# A line gives a cause if it holds these words. No other cause's may be in it.
CAUSES = {
    "clipping": r"is clipped",
    "faint": r"too faint",
    "format": r"looks like c[iuf]\d+, not|samples are (un)?signed",
    "out of step": r"out of step",
    "swapped": r"I and Q (look|are) swapped|other way up",
    "dc": r"DC is|only DC",
    "tone": r"a tone at",
    "neighbour": r"stronger signal",
    "offset": r"beyond the search|have a carrier offset",
    "rate": r"sample rate is|channel is 10 MHz",
    "802.11b": r"802\.11b",
    "link": r"fits the link|default waveform|holds (our|link|the packets|packets)",
    "layout": r"has an FFT of|sender's --preamble|sender's --code|--pilot-interval",
    "user": r"on the air as user",
    "bits": r"payloads are (\w+psk|scrambled)|check --crc",
    "antennas": r"interleaves \d antenna|sender has \d antenna",
    "noise": r"too little for|like only noise",
    "non-finite": r"samples are NaN",
    "audio": r"receiver's audio",
}
_OFF = {"protect": "none"}
_GNURADIO = {"link": "gnuradio-ofdm"}
FAULTS = {
    "clipped": Fault("clipping", LINEAR[:3], lambda s: clipped(s.heard(s.dense), LEVEL / 2)),
    "underdriven": Fault("faint", ("ofdm", "wifi"), underdriven, {"format": "ci8"}),
    "unsigned as signed": Fault(
        "format", ALL, lambda s: s.stored("cu8", s.dense), {"format": "ci8"}
    ),
    "signed as unsigned": Fault(
        "format", ALL, lambda s: s.stored("ci8", s.dense), {"format": "cu8"}
    ),
    "integers as floats": Fault("format", ALL, lambda s: s.stored("ci16"), {"format": "cf32"}),
    "floats as integers": Fault("format", ALL, lambda s: s.heard(), {"format": "ci16"}),
    "text ahead": Fault("out of step", ALL, lambda s: b"Recording now...\n" + s.heard().tobytes()),
    "two bytes ahead": Fault("out of step", ALL, lambda s: b"\1\2" + s.heard().tobytes()),
    "half a sample ahead": Fault(
        "out of step", LINEAR, lambda s: bytes(2) + s.stored("ci16"), {"format": "ci16"}
    ),
    "swapped": Fault("swapped", ALL[:5], lambda s: through("convert", s.heard(), swap_iq=True)),
    "inverted spectrum": Fault("swapped", ALL[:5], lambda s: s.heard().conj()),
    "inverted and off": Fault(
        "swapped", ("ofdm", "carrier"), lambda s: turned(s.heard().conj(), 0.06)
    ),
    "dc": Fault("dc", ALL, lambda s: with_tone(s.heard(), 0, 40), _OFF),
    "tone": Fault("tone", ALL, lambda s: with_tone(s.heard(), 0.0317, 35), _OFF),
    "tone alone": Fault("tone", ALL, lambda s: with_tone(s.noisy(0 * s.sent(), 0), 0.0477, 30)),
    "neighbour": Fault("neighbour", ALL[2:], with_neighbour, _OFF),
    "offset": Fault("offset", LINEAR, lambda s: turned(s.heard(), 0.07)),
    "large offset": Fault("offset", LINEAR, lambda s: turned(s.heard(), -0.27)),
    "narrow search": Fault(
        "offset", ("fsk", "ook"), lambda s: turned(s.heard(), 0.3), {"max_cfo": "20k"}
    ),
    "twice the rate": Fault("rate", ALL, lambda s: s.resampled(2)),
    "a quarter faster": Fault("rate", ALL, lambda s: s.resampled(1.25)),
    "2.048 for 2": Fault("rate", ALL, lambda s: s.resampled(1.024)),
    "802.11p": Fault("rate", ("wifi",), lambda s: s.resampled(2), {"rate": "20M"}),
    "802.11b": Fault("802.11b", ("wifi",), barker),
    "another preset": Fault("link", ("ofdm", "wifi"), lambda s: s.heard(link="ofdm-256-comb")),
    "another sps": Fault(
        "rate", ("carrier",), lambda s: s.heard(link="dbpsk"), {"link": "qpsk-rrc"}
    ),
    "another waveform elsewhere": Fault(
        "link",
        ("fsk", "ook"),
        lambda s: turned(Scene("carrier", s.seed).resampled(2.5), 0.2),
        sender="carrier",
    ),
    "fft": Fault("layout", ("ofdm",), lambda s: s.heard(fft=256)),
    "cp": Fault("layout", ("ofdm",), lambda s: s.heard(cp=8)),
    "fft and cp": Fault("layout", ("ofdm",), lambda s: s.heard(fft=96, cp=12)),
    "preamble": Fault("layout", ("ofdm", "carrier"), lambda s: s.heard(preamble="pn")),
    "code": Fault("layout", ("spread",), lambda s: s.heard(code="golay")),
    "pilots": Fault("layout", ("spread",), lambda s: s.heard(pilot_interval=32)),
    "user": Fault("user", ("spread",), lambda s: s.heard(user=7)),
    "scheme": Fault(
        "bits", ("ofdm",), lambda s: s.heard({"scheme": "qpsk"}, **_GNURADIO), _GNURADIO
    ),
    "crc": Fault("bits", ("fsk", "ook"), lambda s: s.heard(crc="crc-16/x-25")),
    "audio": Fault("audio", ("fsk",), lambda s: s.noisy(s.sent(fm_audio=True)).real + 0j),
    "two antennas": Fault("antennas", ("ofdm",), lambda s: on_antennas(s, 1, 2)),
    "three antennas as two": Fault(
        "antennas", ("ofdm",), lambda s: on_antennas(s, 1, 3), {"rx_antennas": 2}
    ),
    "one antenna as two": Fault("antennas", ("ofdm",), lambda s: s.heard(), {"rx_antennas": 2}),
    "two senders": Fault("antennas", ("ofdm",), lambda s: on_antennas(s, 2, 1)),
    "offset on three antennas": Fault(
        "offset", ("ofdm",), lambda s: turned(on_antennas(s, 1, 3), 0.03), {"rx_antennas": 3}
    ),
    "weak": Fault("noise", LINEAR[:3], lambda s: s.noisy(s.sent(s.dense), snr_db=9)),
    "noise alone": Fault("noise", ALL, lambda s: s.noisy(0 * s.sent())),
    "nan": Fault("non-finite", ALL, with_nan),
    "no sync": Fault("offset", ("ofdm",), frames_with_offset, receiver="deframe"),
}


def causes_in(line):
    """The command that it suggests does not count."""
    said = line.partition("; try `")[0]
    return {name for name, words in CAUSES.items() if re.search(words, said)}


@cache
def faulty_bytes(fault, air, seed):
    made = FAULTS[fault].make(Scene(air, seed))
    return made if isinstance(made, bytes) else made.astype(np.complex64).tobytes()
