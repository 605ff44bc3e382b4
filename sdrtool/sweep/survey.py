"""What the template shows of a point before it runs: faults, frame size, fading and theory."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sdrtool.dsp.constellations import SCHEMES
from sdrtool.errors import SdrtoolError
from sdrtool.framing.waveform import BareFrames, Waveform
from sdrtool.measure.results import Result
from sdrtool.measure.theory import theory_ber
from sdrtool.pipeline.catalogue import stage_spec
from sdrtool.pipeline.frame_options import SIZE
from sdrtool.pipeline.spec import Settings
from sdrtool.pipeline.stages import channel
from sdrtool.pipeline.waveforms import waveform_options
from sdrtool.sweep.batch import Batch, build

# An ideal receiver undoes offsets, gain and delay. It cannot undo these.
_BEYOND_THEORY = (
    *(channel.TAPS, channel.RICE, channel.COMPRESSION, channel.PHASE_NOISE, channel.TONE),
    *(channel.IQ_GAIN, channel.IQ_PHASE, channel.CLIP, channel.ADC_BITS),
    *(channel.SIGNAL_POWER, channel.BITS_PER_SAMPLE),
)


@dataclass(frozen=True)
class Survey:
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


def survey(batch: Batch, checked: set[str]) -> Survey:
    """Raises what a stage would. `checked` remembers the settings that have already passed."""
    stages, template = batch.stages(), batch.template
    for name, settings in stages:
        own = {key: it for key, it in settings.given.items() if key not in ("seed", "id", "frames")}
        if (key := f"{name} {own}") not in checked:
            _check(name, settings)
            checked.add(key)
    sizes = [settings[SIZE] for name, settings in stages if name == "frame"]
    payload_bits = 8 * (sizes[0] if sizes else Settings({}, template.link)[SIZE])
    channels = [settings for name, settings in stages if name == "channel"]
    paths = [channel.read_paths(settings) for settings in channels]
    fades = any(it and it.fading for it in paths)
    is_frozen = any(it and it.fading and not (it.doppler_hz or it.per_burst) for it in paths)
    known = Survey(payload_bits, template.runs_in_process and not fades, is_frozen)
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
        esn0_db = noise.snr_db + 10 * math.log10(_waveform(stages).symbol_energy)
    theory = "rayleigh" if fades else "awgn"
    return replace(known, theory_channel=theory, ebn0_db=noise.ebn0_db, esn0_db=esn0_db)


def _check(name: str, settings: Settings) -> None:
    if not name.startswith("usrp-") and "input" not in settings.given:
        build(name, settings)
        return
    try:  # building it would open a radio, or need a file's metadata
        for option in stage_spec(name).options:
            settings[option]
    except SdrtoolError as error:
        raise SdrtoolError(f"{name}: {error}") from None


def _has_faults(settings: Settings) -> bool:
    return any(settings[option] != Settings({})[option] for option in _BEYOND_THEORY)


def _waveform(stages: list[tuple[str, Settings]]) -> Waveform:
    """That of the last transmitter in the pipeline."""
    tables = {"ofdm-tx": "ofdm", "spread": "spread", "mod": "carrier"}
    for name, settings in reversed(stages):
        if name in tables:
            sps = [settings[it] for it in stage_spec(name).options if it.name == "sps"]
            if name != "mod" or (sps and sps[0] not in (None, 1)):
                return waveform_options(tables[name]).candidates(settings)[0]
    return BareFrames()
