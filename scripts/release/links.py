"""Every waveform and preset, with the commands that send and receive it."""

from __future__ import annotations

from dataclasses import dataclass

from scripts.release.cases import Case, Source

SCHEMES = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "dbpsk", "dqpsk")
CODES = (
    *("none", "hamming", "conv", "conv-2/3", "conv-3/4"),
    *("ldpc", "ldpc-2/3", "ldpc-3/4", "ldpc-5/6"),
)
WIFI_RATES_MBPS = (6, 9, 12, 18, 24, 36, 48, 54)
SPREADING_CODES = ("barker", "mseq", "gold", "golay", "walsh", "zcz", "gps")
_TRACES = {
    "ofdm-rx": ("channel.csv", "phase.csv", "pilots.csv", "metric.csv"),
    "despread": ("search.csv", "acquisition.csv", "tracking.csv"),
    "sync": (
        *("metric.csv", "loops.csv", "search.csv", "acquisition.csv"),
        *("matched.cf32", "timed.cf32", "equalised.cf32", "locked.cf32"),
    ),
}


@dataclass(frozen=True)
class Link:
    name: str
    transmitter: str
    receivers: tuple[str, ...]
    limit_snr_db: float  # At this SNR the release loses some frames, and not all.
    options: str = ""  # for the transmitter, the channel and the receivers
    is_preset: bool = False

    @property
    def frame(self) -> str:
        return f"frame {self.options}" if self.is_preset else "frame"

    @property
    def is_spread(self) -> bool:
        return self.transmitter == "spread"

    def received(self, samples: Source) -> Source:
        """The frames that the release's receivers make of the samples."""
        for receiver in self.receivers:
            samples = Case(f"{self.name}/{receiver}", f"{receiver} {self.options}", samples)
        return samples


def preset(name: str, transmitter: str, receivers: tuple[str, ...], limit_snr_db: float) -> Link:
    return Link(name, transmitter, receivers, limit_snr_db, f"--link {name}", is_preset=True)


def all_traces(command: str) -> str:
    """The options that write each of a receiver's traces to a file."""
    return " ".join(f"--trace {file.partition('.')[0]}={file}" for file in _TRACES[command])


_OFDM = ("ofdm-rx",)
_SYNCED_OFDM = ("sync", "ofdm-rx")
_SYNC = ("sync",)
_SPREAD = ("despread",)
LINKS = (
    Link("symbols", "mod", _SYNC, 2),
    Link("ofdm", "ofdm-tx", _OFDM, 1.5),
    Link("ofdm-sync", "ofdm-tx", _SYNCED_OFDM, 1.5),
    Link("ofdm-halves", "ofdm-tx", _OFDM, 2, "--fft 128 --preamble halves --window 4"),
    Link("ofdm-pn", "ofdm-tx", _OFDM, 1, "--fft 256 --preamble pn --pilot-spacing 8"),
    Link("carrier", "mod", _SYNC, -3, "--sps 4"),
    Link("carrier-pn", "mod", _SYNC, -1, "--sps 2 --preamble pn --pilot-period 0"),
    Link("carrier-zadoff-chu", "mod", _SYNC, -3, "--sps 3 --preamble zadoff-chu --rolloff 0.5"),
    Link("spread", "spread", _SPREAD, -20),
    Link("spread-sync", "spread", ("sync", "despread"), -13, "--code barker --sps 2"),
    preset("ofdm-64", "ofdm-tx", _OFDM, 1.5),
    preset("wifi", "ofdm-tx", _OFDM, -1),
    preset("gnuradio-ofdm", "ofdm-tx", _OFDM, 7),
    preset("ofdm-512-bpsk", "ofdm-tx", _SYNCED_OFDM, 4),
    preset("ofdm-1024-split", "ofdm-tx", _SYNCED_OFDM, 11),
    preset("ofdm-128-comb", "ofdm-tx", _SYNCED_OFDM, 11),
    preset("ofdm-256-comb", "ofdm-tx", _SYNCED_OFDM, 10),
    preset("ofdm-512-comb", "ofdm-tx", _SYNCED_OFDM, 10),
    preset("dbpsk", "mod", _SYNC, 5),
    preset("qpsk-rrc", "mod", _SYNC, 4),
    preset("16qam-rrc", "mod", _SYNC, 11),
    preset("zcz-cdma", "spread", _SPREAD, -18),
)
PRESETS = tuple(link.name for link in LINKS if link.is_preset)
