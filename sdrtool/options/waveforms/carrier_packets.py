"""`mod` and `sync` with other people's packets."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options import packet
from sdrtool.options.continuous import BIT_OPTIONS, SYNC_PERIOD
from sdrtool.options.settings import RATE, Option, Settings
from sdrtool.options.shared import GAP, MAX_CFO, SCHEME
from sdrtool.options.waveforms import carrier

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.frames.consumer import Listener

# Our own bursts and continuous streams have options of these names too.
_AMBIGUOUS = (packet.PREAMBLE, packet.SYNC_WORD, packet.FEC)
_SHARED_OPTIONS = (RATE, carrier.SPS, carrier.ROLLOFF, *packet.PACKET_OPTIONS)


def has_packets(settings: Settings, command: str) -> bool:
    """Whether the link, or an option that only packets have, asks for them."""
    if settings.link and settings.link.has_packets:
        # Bits and bare symbols can still be sent and received with such a link.
        return not settings.given.get(carrier.CONTINUOUS.name)
    is_for_stream = settings.is_given(carrier.CONTINUOUS, SYNC_PERIOD, *BIT_OPTIONS)
    if settings.is_given(packet.SYNC_WORD) and not is_for_stream:
        return True
    ambiguous = list(_AMBIGUOUS)
    length = str(settings.given.get(packet.LENGTH.name)).strip().lower()
    if command == "sync" and not length.endswith(("byte", "word", "hdlc", "bits")):
        ambiguous.append(packet.LENGTH)  # There a number may be the length of a spreading code.
    return settings.is_given(*(it for it in packet.PACKET_OPTIONS if it not in ambiguous))


def build_transmitter(settings: Settings) -> Listener:
    from sdrtool.burst.stages import Transmitter

    _allow_only(settings, "mod", GAP)
    waveform = carrier.packet_waveform(settings)
    sps = carrier.burst_config(Settings({}), waveform.sps).sps
    return Transmitter(waveform, carrier.gap_samples(settings, sps))


def build_receiver(settings: Settings) -> tuple[Listener, AnyWaveform]:
    """The stage, and the waveform that it takes."""
    from sdrtool.burst.stages import Receiver

    waveform = carrier.packet_waveform(settings)
    if not waveform.format.is_hdlc:
        _allow_only(settings, "sync", MAX_CFO)
        carrier.require_burst_reach(settings, waveform.sps)
        stage = Receiver(waveform, settings.rate_hz, None)
        stage.trace_names = ("locked",)
        return stage, waveform
    from sdrtool.carrier.packets.hdlc import BpskHdlcReader

    _allow_only(settings, "sync", MAX_CFO, *carrier.LOOP_OPTIONS)
    if not waveform.format.line_code.nrzi:
        raise SdrtoolError("hdlc in BPSK needs --line-code nrzi, since the carrier's sign is lost")
    given = {it: settings.given[it] for it in settings.given if it != packet.SYNC_WORD.name}
    given |= {SCHEME.name: "bpsk", carrier.SPS.name: waveform.sps}
    receiver = carrier.build_continuous(replace(settings, given=given))
    own = waveform.for_stream(settings.rate_hz)
    return Receiver(own, settings.rate_hz, None, BpskHdlcReader(own, receiver)), waveform


def _allow_only(settings: Settings, command: str, *others: Option) -> None:
    settings.require_waveform("carrier", command)
    allowed = {option.name for option in (*_SHARED_OPTIONS, *others)}
    for name, written in settings.given.items():
        is_bpsk = name == SCHEME.name and str(written).lower() == "bpsk"
        if name not in allowed and written is not False and not is_bpsk:
            raise SdrtoolError(f"--{name} is not for these packets")
