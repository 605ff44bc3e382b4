"""What the options of FSK and of OOK have in common."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.packet import packet_format
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import GAP, MAX_CFO, PROTECT
from sdrtool.options.values import number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.frames.consumer import Listener
    from sdrtool.fsk.config import Keying

_TABLES = ("fsk", "ook")
_LEAST_SPS = 2
_MOST_SPS = 20_000  # The search holds 64 symbols of a spectrogram, which grows with this.
_GAP_SYMBOLS = 16

BAUD = Option(
    "baud",
    number("Bd", 1e-3, 1e12),
    None,
    "Symbols a second on the air, before any line code is undone. Required.",
    _TABLES,
)
BT = Option(
    "bt", number("", 0.2, 10), None, "BT of a Gaussian filter. Default: square pulses.", _TABLES
)
PACKET_GAP = replace(
    GAP, default=None, help=f"Zeros after each burst. Default: {_GAP_SYMBOLS} symbols' worth."
)
SEARCHED_CFO = replace(MAX_CFO, help="Largest carrier offset to search. Default: the whole band.")
PACKET_PROTECT = replace(
    PROTECT,
    help="What to take out of IQ with sync words, where there is evidence of it: all, none, "
    "impulses (in FSK) or adjacent (beyond --max-cfo).",
)


def samples_per_symbol(settings: Settings, table: str) -> float:
    baud = settings[BAUD]
    if baud is None:
        raise SdrtoolError(f"give --baud, or a --link that has it in [{table}]")
    sps = settings.rate_hz / baud
    if not _LEAST_SPS <= sps <= _MOST_SPS:
        rates = f"{format_number(baud, 'Bd')} at {format_number(settings.rate_hz, 'S/s')}"
        raise SdrtoolError(
            f"{rates} is {sps:.4g} samples a symbol, and it must be from {_LEAST_SPS} to "
            f"{_MOST_SPS}: check --rate and --baud, or use `sdrtool resample`"
        )
    return float(sps)


def gap_samples(settings: Settings) -> int:
    gap = settings[PACKET_GAP]
    return round(_GAP_SYMBOLS * settings.rate_hz / settings[BAUD]) if gap is None else int(gap)


def max_cfo_hz(settings: Settings) -> float:
    given = settings[SEARCHED_CFO]
    return min(settings.rate_hz / 2, float("inf") if given is None else given)


def waveform(settings: Settings, keying: Keying) -> AnyWaveform:
    """The receiver that suits the packets' format."""
    packets = packet_format(settings)
    reach_cycles = max_cfo_hz(settings) / settings.rate_hz
    if packets.is_hdlc:
        from sdrtool.fsk.hdlc_receiver import HdlcReceiver

        return HdlcReceiver(keying, packets, reach_cycles)
    from sdrtool.fsk.receiver import SyncWordReceiver

    return SyncWordReceiver(keying, packets, reach_cycles)


def receiver(settings: Settings, keying: Keying) -> tuple[Listener, AnyWaveform]:
    """The stage, and the waveform that it takes."""
    from sdrtool.fsk.stage import PacketReceiver

    taken = waveform(settings, keying)
    return PacketReceiver(taken, settings.rate_hz, bare=None), taken


def transmitter(settings: Settings, keying: Keying) -> Listener:
    from sdrtool.burst.stages import Transmitter
    from sdrtool.fsk.transmitter import KeyingModulator

    return Transmitter(KeyingModulator(keying, packet_format(settings)), gap_samples(settings))
