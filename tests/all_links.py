"""One table of every link and one of every stage, for the properties that all of them share."""

from functools import cache
from typing import NamedTuple

import numpy as np
from support import message, noise, through

from sdrtool import build_stage


class Link(NamedTuple):
    preset: str | None
    transmitter: tuple[str, dict]
    receivers: tuple[str, ...]

    def transmit(self, frames, **options):
        name, own = self.transmitter
        return through(name, frames, link=self.preset, **own, **options)

    def frames(self, data, **options):
        return through("frame", data, link=self.preset, **options)

    def receiving_stages(self):
        return [build_stage(name, link=self.preset) for name in (*self.receivers, "deframe")]

    def receive(self, samples):
        """The bytes, after checking that no stage gave a float that is not finite."""
        for stage in self.receiving_stages():
            samples = np.concatenate([stage.process(samples), stage.flush()])
            assert np.isfinite(samples).all()
        return samples.tobytes()


WORDED = {"continuous": True, "sps": 4, "sync_word": "1f35", "sync_period": 40}
PACKETS = {
    "packets": {"crc": "crc-16/cms", "whitening": "ccsds"},
    "hdlc": {"length": "hdlc", "line_code": "g3ruh+nrzi"},
}
_FSK = {"baud": "130k", "index": 0.5, "bt": 0.5}
KEYED = {
    "fsk": {**_FSK, **PACKETS["packets"]},
    "fsk-hdlc": {**_FSK, **PACKETS["hdlc"]},
    "fsk-audio": {"baud": "130k", "fm_audio": True, "sync_word": "2dd4"},
    "ook": {"baud": "130k", "symbol_table": "10,1000", "crc": "crc-8/maxim"},
}
TWO_STREAMS = {"tx_antennas": 2, "rx_antennas": 2, "mimo": "multiplex"}
_OFDM, _SPREAD = ("ofdm-tx", {}), ("spread", {})
LINKS = {
    "symbols": Link(None, ("mod", {}), ()),
    "symbols-sync-demod": Link(None, ("mod", {}), ("sync", "demod")),
    "ofdm": Link(None, _OFDM, ("ofdm-rx",)),
    "ofdm-sync": Link(None, _OFDM, ("sync", "ofdm-rx")),
    "carrier": Link(None, ("mod", {"sps": 4}), ("sync",)),
    "spread": Link(None, _SPREAD, ("despread",)),
    "spread-sync": Link(None, _SPREAD, ("sync", "despread")),
    **{
        name: Link(name, _OFDM, ("sync", "ofdm-rx"))
        for name in (
            "wifi",
            "gnuradio-ofdm",
            "ofdm-512-bpsk",
            "ofdm-1024-split",
            "ofdm-128-comb",
            "ofdm-256-comb",
            "ofdm-512-comb",
        )
    },
    **{name: Link(name, ("mod", {}), ("sync",)) for name in ("dbpsk", "qpsk-rrc", "16qam-rrc")},
    "zcz-cdma": Link("zcz-cdma", _SPREAD, ("despread",)),
}


@cache
def example_input(kind):
    if kind == "bytes":
        return np.frombuffer(message(700), np.uint8)
    if kind == "noise":
        return noise(12_000, 0.01)
    if kind == "audio":
        return noise(12_000, 0.001).real.astype(np.complex64)
    if kind == "worded":
        clean = through("mod", message(900), packed=True, **WORDED)
        return through("channel", clean[301:], snr=14, cfo=900, ppm=20, seed=1)
    if kind == "endless":
        clean = through("spread", message(70), packed=True, continuous=True)
        broken = np.concatenate([clean[301:], np.zeros(3000, np.complex64), clean[:9000]])
        return through("channel", broken, noise_power=5, cfo=900, ppm=20, seed=1)
    if kind == "hex":
        return np.frombuffer(b"01 02\r\n\n" + message(70).hex().encode(), np.uint8)
    if kind in PACKETS:
        clean = through("mod", example_input("frames"), gap=800, **PACKETS[kind])
        return through("channel", clean, snr=9, cfo=300, ppm=20, delay=100.3, seed=1)
    if kind in KEYED:
        clean = through(f"{kind[:3]}-tx", example_input("frames"), **KEYED[kind])
        cfo = 0 if kind == "fsk-audio" else "40k"
        return through("channel", clean, snr=5, cfo=cfo, ppm=3000, delay=100.3, seed=1)
    if kind == "wifi-25M":
        clean = LINKS["wifi"].transmit(through("frame", link="wifi", test=3, size=20))
        return through("resample", through("channel", clean, snr=14, seed=1), rate="20M", to="25M")
    if kind == "two-streams":
        clean = through("ofdm-tx", example_input("frames"), **TWO_STREAMS)
        return through("channel", clean, snr=14, cfo=300, ppm=20, seed=1, **TWO_STREAMS).ravel()
    if kind == "two-antennas":
        clean = LINKS["ofdm"].transmit(example_input("frames"))
        fading = {"profile": "etu", "doppler": 200, "rx_antennas": 2}
        return through("channel", clean, snr=8, cfo=300, seed=1, **fading).ravel()
    if kind == "frames":
        return through("frame", test=3, size=20)
    clean = LINKS[kind].transmit(through("frame", test=3 if kind != "spread" else 2, size=20))
    offsets = {} if kind == "symbols" else {"cfo": 300, "ppm": 20, "delay": 100.3}
    return through("channel", clean, snr=14, seed=1, **offsets)


# Every stage that reads a stream: its name, its options, and what it is given.
STAGES = [
    ("frame", {"size": 100}, "bytes"),
    ("frame", {"size": 100, "lines": True}, "bytes"),
    ("frame", {"hex": True, "crc": "crc-32"}, "hex"),
    ("mod", PACKETS["hdlc"], "frames"),
    ("sync", PACKETS["packets"], "packets"),
    ("sync", PACKETS["hdlc"], "hdlc"),
    ("fsk-tx", KEYED["fsk"], "frames"),
    ("ook-tx", KEYED["ook"], "frames"),
    *((f"{kind[:3]}-rx", options, kind) for kind, options in KEYED.items()),
    ("deframe", {"json": True}, "symbols"),
    ("mod", {"scheme": "16qam"}, "frames"),
    ("mod", {"sps": 4}, "frames"),
    ("mod", {"packed": True, "scheme": "dqpsk", **WORDED}, "bytes"),
    ("spread", {"packed": True, "continuous": True}, "bytes"),
    ("ofdm-tx", {}, "frames"),
    ("ofdm-tx", {"bare": True}, "noise"),
    ("spread", {}, "frames"),
    ("channel", {"ebn0": 9, "cfo": "1k", "ppm": 30, "taps": "1,0.3j", "seed": 1}, "frames"),
    ("channel", {"snr": 9, "profile": "etu", "doppler": 70, "phase_noise": 9, "seed": 1}, "noise"),
    ("channel", {"matrix": "1,2;3,4j;0,1", "snr": 9, "ppm": 30, "tone": 0, "seed": 1}, "noise"),
    ("info", {"rx_antennas": 3}, "noise"),
    ("sync", {}, "ofdm"),
    ("sync", {}, "carrier"),
    ("sync", {}, "spread"),
    ("sync", {}, "symbols"),
    ("sync", {"continuous": True, "sps": 4}, "carrier"),
    ("sync", WORDED, "worded"),
    ("sync", {**WORDED, "tracking": "interpolate"}, "worded"),
    ("despread", {"continuous": True}, "endless"),
    ("despread", {"continuous": True, "periods": 2}, "endless"),
    ("demod", {"bare": True, "text": True}, "noise"),
    ("ofdm-rx", {}, "ofdm"),
    ("ofdm-tx", TWO_STREAMS, "frames"),
    ("sync", TWO_STREAMS, "two-streams"),
    ("ofdm-rx", TWO_STREAMS, "two-streams"),
    ("ofdm-rx", {"rx_antennas": 2}, "two-antennas"),
    ("resample", {"rate": "1M", "to": "1.37M", "rx_antennas": 2}, "noise"),
    ("ofdm-rx", {"link": "wifi", "rate": "25M"}, "wifi-25M"),
    ("despread", {}, "spread"),
    ("demod", {"llr": True}, "symbols"),
    ("deframe", {}, "symbols"),
    ("ber", {"json": True}, "symbols"),
    ("info", {"json": True}, "ofdm"),
    ("scan", {"json": True}, "ofdm"),
    ("apply", {"code": "numpy:conj"}, "noise"),
    ("apply", {"code": "numpy:flip", "block": 100}, "noise"),
    ("convert", {"to": "ci16"}, "noise"),
    ("shift", {"by": "10k"}, "noise"),
    ("slice", {"start": 1000, "samples": 5000}, "noise"),
    ("filter", {"low_pass": "100k"}, "noise"),
    ("resample", {"rate": "1M", "to": "1.37M"}, "noise"),
    ("fm-mod", {"rate": "240k", "audio_rate": "48k"}, "audio"),
    ("fm-demod", {"rate": "240k"}, "noise"),
]
# These read no stream, or need a radio: test_every_command.py runs them at a shell.
RADIOS = {f"{library}-{way}" for library in ("usrp", "soapy") for way in ("tx", "rx", "duplex")}
OTHER_STAGES = {"codes", "tone", "plot", "scope", "node", *RADIOS}
STAGE_IDS = ["-".join([name, *options, kind]) for name, options, kind in STAGES]


def command_line(name, options):
    words = (
        f"--{key.replace('_', '-')}" + ("" if it is True else f"={it}")
        for key, it in options.items()
    )
    line = " ".join(["sdrtool", name, *words])
    return line.replace("apply --code=", "apply ")  # There it is the argument.
