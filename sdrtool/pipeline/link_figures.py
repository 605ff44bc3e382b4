"""`link`: the presets, and a link as a file to edit with the figures that follow from it."""

import re

from sdrtool.carrier.config import CarrierConfig
from sdrtool.link.description import Link, preset_names, read_link
from sdrtool.pipeline.frame_options import GAP
from sdrtool.pipeline.spec import Settings
from sdrtool.pipeline.stages.frame import frame_config
from sdrtool.pipeline.waveforms import waveform_options
from sdrtool.pipeline.waveforms.carrier import gap_samples
from sdrtool.pipeline.waveforms.spread import checked_rate_hz
from sdrtool.units import format_number

_HEADING = "# What follows from the above:"
_OLD_FIGURES = re.compile(rf"^{_HEADING}\s*?\n(#   .*\n?)*", re.MULTILINE)


def list_presets() -> str:
    """Each preset's first line says what it is."""
    names = preset_names()
    width = max(map(len, names)) + 2
    return "".join(
        f"{name:{width}}{read_link(name).text.splitlines()[0].lstrip('# ')}\n" for name in names
    )


def figures(link: Link) -> dict[str, float]:
    """For full frames, sent one after another."""
    settings, module = Settings({}, link), waveform_options(link.waveform)
    config, waveform = frame_config(settings), module.candidates(settings)[0]
    kind = config.kind(config.payload_bytes)
    gap = (
        gap_samples(settings, waveform.sps)
        if isinstance(waveform, CarrierConfig)
        else settings[GAP]
    )
    period = waveform.burst_samples(kind) + gap
    bandwidth_hz, max_cfo_hz = module.coverage(settings)
    bits, rate_hz = 8 * config.payload_bytes, settings.rate_hz
    if link.waveform == "spread":
        rate_hz = checked_rate_hz(settings)
    return {
        "rate_hz": rate_hz,
        "bit_rate_bps": bits * rate_hz / period,
        "bandwidth_hz": bandwidth_hz,
        "frame_duration_s": period / rate_hz,
        "overhead": 1 - kind.payload_symbols * waveform.symbol_energy / period,
        "max_cfo_hz": max_cfo_hz,
    }


def _duration(seconds: float) -> str:
    return f"{seconds:.4g} s" if seconds >= 1 else f"{1e3 * seconds:.4g} ms"


def describe_link(link: Link) -> str:
    found = figures(link)
    rows = {
        "bit rate": f"{format_number(found['bit_rate_bps'], 'bit/s')} of payload",
        "bandwidth": f"{format_number(found['bandwidth_hz'], 'Hz')}, "
        f"at {format_number(found['rate_hz'], 'S/s')}",
        "frame": f"{_duration(found['frame_duration_s'])}, with its gap",
        "overhead": f"{100 * found['overhead']:.1f} % for preamble, header, pilots, prefix and gap",
        "offset range": f"+-{format_number(found['max_cfo_hz'], 'Hz')}, with sync",
    }
    lines = [_OLD_FIGURES.sub("", link.text).rstrip(), "", _HEADING]
    return "\n".join([*lines, *(f"#   {name:14}{text}" for name, text in rows.items())]) + "\n"
