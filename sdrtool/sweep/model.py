"""What the template shows of a point before it runs: faults, frame size, fading and theory."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.chain.chain import naming_errors
from sdrtool.dsp.constellations import SCHEMES
from sdrtool.measure.results import Result
from sdrtool.measure.theory import theory_ber
from sdrtool.options import channel
from sdrtool.options.command import INPUT, StageCommand
from sdrtool.options.settings import Console, Settings
from sdrtool.options.shared import SIZE
from sdrtool.options.waveforms import carrier, waveform_options
from sdrtool.sweep.batch import Batch
from sdrtool.sweep.grid import BATCH_NAMES

# An ideal receiver undoes offsets, gain and delay. It cannot undo these.
_BEYOND_THEORY = (
    *(channel.TAPS, channel.RICE, channel.COMPRESSION, channel.PHASE_NOISE, channel.TONE),
    *(channel.IQ_GAIN, channel.IQ_PHASE, channel.CLIP, channel.ADC_BITS),
    *(channel.SIGNAL_POWER, channel.BITS_PER_SAMPLE),
)


@dataclass(frozen=True)
class PointModel:
    payload_bits: int
    is_steady: bool  # nothing in the pipeline makes one frame's errors depend on another's
    is_frozen: bool = False  # a whole batch sees one fade
    theory_channel: str | None = None
    ebn0_db: float | None = None
    esn0_db: float | None = None

    def theory_ber(self, result: Result) -> float | None:
        scheme = SCHEMES.get(result["scheme"])
        if not (self.theory_channel and scheme and result["fec"] == "none"):
            return None
        ebn0_db = self.ebn0_db
        if self.esn0_db is not None:
            ebn0_db = self.esn0_db - 10 * math.log10(scheme.bits_per_symbol)
        return None if ebn0_db is None else theory_ber(scheme.name, ebn0_db, self.theory_channel)


def model_point(batch: Batch, checked: set[str]) -> PointModel:
    """Raises what a stage would. `checked` remembers the settings that have already passed."""
    template = batch.template
    stages = _checked_stages(batch, checked)
    sizes = [settings[SIZE] for command, settings in stages if command.name == "frame"]
    payload_bits = 8 * (sizes[0] if sizes else Settings({}, template.link)[SIZE])
    channels = [settings for command, settings in stages if command.name == "channel"]
    paths = [channel.read_paths(settings) for settings in channels]
    fades = any(it and it.fading for it in paths)
    is_frozen = any(it and it.fading and not (it.doppler_hz or it.per_burst) for it in paths)
    known = PointModel(payload_bits, template.runs_in_process and not fades, is_frozen)
    names = [command.name for command in template.commands]
    if names.count("channel") != 1 or not channels or "mix" in names:
        return known
    # Each carrier of OFDM sees flat fading, however many paths there are.
    is_flat = not paths[0] or len(paths[0].delays) == 1 or "ofdm-tx" in names
    noise = channel.read_noise(channels[0])
    if not is_flat or noise.charge_overhead or _has_faults(channels[0]):
        return known
    esn0_db = None
    if noise.snr_db is not None and template.runs_in_process:
        esn0_db = noise.snr_db + 10 * math.log10(_waveform(stages).nominal_symbol_energy)
    theory = "rayleigh" if fades else "awgn"
    return replace(known, theory_channel=theory, ebn0_db=noise.ebn0_db, esn0_db=esn0_db)


def _checked_stages(batch: Batch, checked: set[str]) -> list[tuple[StageCommand, Settings]]:
    stages = []
    for invocation, link in batch.stages():
        command = batch.template.registry.stage_command(invocation.command.name)
        settings = invocation.settings(link, Console())
        lasting = {name: it for name, it in invocation.given.items() if name not in BATCH_NAMES}
        key = f"{command.name} {lasting}"
        if key not in checked:
            with naming_errors(command.name):
                if command.uses_radio or INPUT.name in invocation.given:
                    # Building it would open a radio, or need a file's metadata.
                    command.check(settings)
                else:
                    command.make(settings)
            checked.add(key)
        stages.append((command, settings))
    return stages


def _has_faults(settings: Settings) -> bool:
    return not all(map(settings.is_default, _BEYOND_THEORY))


def _waveform(stages: list[tuple[StageCommand, Settings]]) -> AnyWaveform:
    """That of the last transmitter in the pipeline."""
    tables = {"ofdm-tx": "ofdm", "spread": "spread", "mod": "carrier"}
    for command, settings in reversed(stages):
        if command.name == "mod":
            sps = next(it for it in command.options if it.name == carrier.SPS.name)
            if settings[sps] in (None, 1):
                continue
        if command.name in tables:
            return waveform_options(tables[command.name]).candidates(settings)[0]
    return PlainFrames()
