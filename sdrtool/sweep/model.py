"""What the template shows of a point before it runs: faults, frame size, fading and theory."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.chain.chain import naming_errors
from sdrtool.channel.config import Paths
from sdrtool.dsp.constellations import SCHEMES
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.measure.results import Result
from sdrtool.measure.theory import Antennas, theory_ber
from sdrtool.options import channel, packet, truth
from sdrtool.options.antennas import RX_ANTENNAS, TX_ANTENNAS
from sdrtool.options.command import INPUT, StageCommand
from sdrtool.options.settings import Console, Settings
from sdrtool.options.shared import SCHEME, SIZE
from sdrtool.options.waveforms import (
    carrier,
    carrier_packets,
    fsk,
    ofdm,
    ook,
    spread,
    waveform_options,
)
from sdrtool.packet.format import PacketFormat
from sdrtool.sweep.batch import Batch
from sdrtool.sweep.grid import BATCH_NAMES

# An ideal receiver undoes offsets, gain and delay. With any of these, no closed form applies.
_BEYOND_THEORY = (
    channel.TAPS,
    channel.COMPRESSION,
    channel.TONE,
    channel.ADJACENT,
    channel.IMPULSES,
    channel.DC_NOTCH,
    channel.HARDWARE,
    channel.IQ_GAIN,
    channel.IQ_PHASE,
    channel.CLIP,
    channel.ADC_BITS,
    channel.SIGNAL_POWER,
    channel.BITS_PER_SAMPLE,
)
# One that is told the truth undoes these too.
_UNDONE_BY_TRUTH = (channel.PHASE_NOISE, channel.PLL_NOISE, channel.GAIN_STEPS)
_KEYED_TABLES = {"fsk-tx": "fsk", "ook-tx": "ook"}
_WAVEFORM_OF_TRANSMITTER = {"spread": "spread", "mod": "carrier"} | _KEYED_TABLES

Stages = list[tuple[StageCommand, Settings]]


@frozen
class PointModel:
    """What a point's batches are planned by, and what its theory is worked out from."""

    payload_bits: int  # One frame carries this many.
    has_independent_frames: bool  # Nothing makes one frame's errors depend on another's.
    has_static_fade: bool  # A whole batch sees one fade.
    theory_channel: str | None = None  # It is one of the theory's, where a closed form applies.
    rice_db: float | None = None
    branches: Sequence[float] = (1,)  # They are those of the theory's `Antennas`.
    ebn0_db: float | None = None  # The noise is known by one of these two.
    esn0_db: float | None = None
    bare_scheme: str | None = None  # Plain bits come in this one, which no header tells.
    packet_format: PacketFormat | None = None
    packet_scheme: str | None = None  # It is the theory's name for how they are sent.

    def theory_ber(self, result: Result) -> float | None:
        """An ideal receiver's rate, if the result is for uncoded frames of one constellation."""
        scheme = SCHEMES.get(self.bare_scheme or result["scheme"])
        is_uncoded = self.bare_scheme or result["fec"] == "none"
        if not (self.theory_channel and scheme and is_uncoded):
            return None
        ebn0_db = self.ebn0_db
        if self.esn0_db is not None:
            ebn0_db = self.esn0_db - 10 * math.log10(scheme.bits_per_symbol)
        if ebn0_db is None:
            return None
        if self.packet_format:
            return self._theory_of_packets(self.packet_format, ebn0_db)
        return theory_ber(scheme.name, ebn0_db, self.theory_channel, self.rice_db, self.branches)

    def _theory_of_packets(self, packets: PacketFormat, ebn0_db: float) -> float | None:
        """From the rate of symbol errors on the air."""
        if self.theory_channel != "awgn" and packets.line_code.delays:
            return None  # The errors that make up a bit's are then not independent.
        if not (self.theory_channel and (scheme := self.packet_scheme)):
            return None
        symbols_per_bit = packets.symbols_per_bit(packets.layout.headers(packets.layout.longest))
        esn0_db = ebn0_db - 10 * math.log10(symbols_per_bit[0])
        return packets.bit_error_rate(
            theory_ber(scheme, esn0_db, self.theory_channel, self.rice_db)
        )


def model_point(batch: Batch, checked: set[str]) -> PointModel:
    """The model of a batch's point. It raises any error that building the stages would.

    `checked` remembers the stages that have passed, so that other points need not build them.
    """
    template = batch.template
    stages = _checked_stages(batch, checked)
    framers = [settings for command, settings in stages if command.name == "frame"]
    framer = framers[0] if framers else Settings({}, template.link)
    channels = [settings for command, settings in stages if command.name == "channel"]
    if template.runs_in_process and any(it[truth.WRITE_TRUTH] for it in channels):
        raise SdrtoolError("every batch would write over --write-truth: use --truth auto alone")
    if template.runs_in_process and any("csi" in settings.given for _, settings in stages):
        raise SdrtoolError("every batch would write over --csi: leave it out of a sweep")
    paths = [channel.read_paths(settings) for settings in channels]
    fading = [it for it in paths if it and it.fading]
    model = PointModel(
        payload_bits=8 * _payload_bytes(framer),
        # A script may hold anything, so its frames are not known to be independent.
        has_independent_frames=template.runs_in_process and not fading,
        has_static_fade=any(not (it.doppler_hz or it.per_burst) for it in fading),
    )

    # Theory needs one channel whose options are known, with flat fading or none, and no fault.
    commands = [command for command, _ in stages] if template.runs_in_process else template.commands
    names = [command.name for command in commands]
    if names.count("channel") != 1 or not channels or "mix" in names:
        return model
    # Each subcarrier of OFDM sees flat fading, however many paths there are.
    is_flat = not paths[0] or len(paths[0].delays) == 1 or "ofdm-tx" in names
    noise = channel.read_noise(channels[0])
    ideal = [it for command, it in stages if truth.TRUTH in command.options and it[truth.TRUTH]]
    faults = _BEYOND_THEORY if ideal else _BEYOND_THEORY + _UNDONE_BY_TRUTH
    has_faults = not all(map(channels[0].is_default, faults))
    has_faults |= any(settings[truth.UNCORRECTED] for settings in ideal)
    if not is_flat or noise.charge_overhead or has_faults:
        return model
    esn0_db = noise.esn0_db
    if noise.snr_db is not None and template.runs_in_process:
        esn0_db = noise.snr_db + 10 * math.log10(_symbol_energy(stages))
    rice_db = fading[0].flat_rice_db if fading else None
    kind_of_fading = "rayleigh" if rice_db is None else "rician"
    theory_channel = kind_of_fading if fading else "awgn"
    if (branches := _branches(stages, channels[0], paths[0], theory_channel)) is None:
        return model
    packet_format, packet_scheme = _packets_sent(stages)
    return replace(
        model,
        theory_channel=theory_channel,
        branches=branches,
        rice_db=rice_db,
        ebn0_db=noise.ebn0_db,
        esn0_db=esn0_db,
        bare_scheme=_bare_scheme(stages),
        packet_format=packet_format,
        packet_scheme=packet_scheme,
    )


def _branches(
    stages: Stages, air: Settings, paths: Paths | None, theory_channel: str
) -> Sequence[float] | None:
    """Those that the antennas give, or None if their receiver has no closed form."""
    by_name = {command.name: settings for command, settings in stages}
    sender = by_name.get("ofdm-tx", air)
    matrix = paths and paths.matrix
    rx = len(matrix) if matrix else air[RX_ANTENNAS]
    antennas = Antennas(sender[TX_ANTENNAS], rx, sender[ofdm.MIMO])
    if antennas.tx * antennas.rx == 1:
        return (1,)
    if "ofdm-rx" not in by_name or "convert" in by_name:  # The latter may pick one antenna.
        return None
    has_two_streams = antennas.tx == 2 and antennas.mimo == "multiplex"
    if not (paths and paths.fading):
        return None if matrix and has_two_streams else antennas.branches(theory_channel)
    detector = str(by_name["ofdm-rx"].given.get("detector")).strip().lower()
    if matrix or (has_two_streams and detector != "zf"):
        return None
    correlated = antennas._replace(
        tx_correlation=paths.tx_correlation, rx_correlation=paths.rx_correlation
    )
    return correlated.branches(theory_channel)


def _payload_bytes(framer: Settings) -> int:
    if not packet.frames_are_packets(framer):
        return int(framer[SIZE])
    return packet.payload_size(framer, packet.packet_layout(framer))


def _packets_sent(stages: Stages) -> tuple[PacketFormat | None, str | None]:
    """The last transmitter's format if it sends packets, and the theory's name for its symbols."""
    for command, settings in reversed(stages):
        if command.name == "mod" and carrier_packets.has_packets(settings, command.name):
            return packet.packet_format(settings), "bpsk"
        if command.name in _KEYED_TABLES:
            config = (fsk if command.name == "fsk-tx" else ook).config_of(settings)
            return packet.packet_format(settings), config.theory
    return None, None


def _bare_scheme(stages: Stages) -> str | None:
    """That of `demod --bare`, if the pipeline has one."""
    for command, settings in stages:
        if command.name == "demod" and settings.given.get("bare"):
            return str(settings[SCHEME])
    return None


def _checked_stages(batch: Batch, checked: set[str]) -> Stages:
    stages = []
    for invocation, link, is_prepared in batch.stages():
        command = invocation.stage_command
        settings = invocation.settings(link, Console())
        lasting = {name: it for name, it in invocation.given.items() if name not in BATCH_NAMES}
        key = f"{command.name} {lasting}"
        if key not in checked:
            with naming_errors(command.name):
                if command.uses_radio or is_prepared or INPUT.name in invocation.given:
                    # Building it would open a radio, or need a file or its metadata.
                    command.check(settings)
                else:
                    command.make(settings)
            checked.add(key)
        stages.append((command, settings))
    return stages


def _symbol_energy(stages: Stages) -> float:
    """That of a symbol from the last transmitter in the pipeline, at a power of 1."""
    for command, settings in reversed(stages):
        if command.name == "mod":
            if carrier_packets.has_packets(settings, command.name):
                return carrier.packet_waveform(settings).nominal_symbol_energy
            sps = settings[next(it for it in command.options if it.name == carrier.SPS.name)]
            if settings.given.get("continuous"):
                return float(sps or carrier.DEFAULT_SPS)
            # At one sample a symbol, `mod` writes frames and is no transmitter.
            if sps in (None, 1):
                continue
        if command.name == "ofdm-tx":
            return ofdm.sent_standard(settings).nominal_symbol_energy
        if command.name in _WAVEFORM_OF_TRANSMITTER:
            options = waveform_options(_WAVEFORM_OF_TRANSMITTER[command.name])
            periods = settings[spread.PERIODS] if command.name == "spread" else 1
            return periods * options.candidates(settings)[0].nominal_symbol_energy
    return PlainFrames().nominal_symbol_energy
