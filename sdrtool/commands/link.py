from __future__ import annotations

import re

from sdrtool.commands import REGISTRY
from sdrtool.commands.frame import frame_config
from sdrtool.errors import SdrtoolError
from sdrtool.io.overwriting import refuse_overwriting
from sdrtool.options.command import OUTPUT, TOOLS, Argument, Command, Invocation, Manual, Program
from sdrtool.options.links import SYNC_TABLES, Link, link_path, preset_names, read_link
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import GAP
from sdrtool.options.values import FLAG
from sdrtool.options.waveforms import carrier, keying, spread, waveform_options
from sdrtool.units import format_number

_TEXT = """List the preset links, or print one as a file to edit.

A link gives every stage the same parameters, through --link or SDRTOOL_LINK. It has a rate, a
[frame] table, one of [ofdm], [carrier], [spread], [fsk] and [ook], and optionally [packet],
[channel], [usrp-tx], [usrp-rx], [soapy-tx] and [soapy-rx]. tx-antennas and rx-antennas stand
beside the rate. Keys are the options' names, and an option overrides them.
Given a file, this checks it. The bit rate, bandwidth, overhead and offset range follow as comments.
"""

_EXAMPLES = [
    ("The presets", "sdrtool link"),
    (
        "A preset with a shorter prefix",
        "sdrtool link ofdm-256-comb | sed 's/cp = 64/cp = 32/' > mine.toml\nsdrtool link mine.toml",
    ),
]

NAME = Argument("name", "[NAME|FILE]", is_required=False)
JSON = Option("json", FLAG, False, "Print the figures alone, as JSON.")

_HEADING = "# What follows from the above:"
_OLD_FIGURES = rf"(?m)^{_HEADING}\s*?\n(#   .*\n?)*"


def run(invocation: Invocation, program: Program) -> int:
    import json

    import numpy as np

    from sdrtool.io.containers import refuse_binary_name
    from sdrtool.io.sink import Sink

    settings = Settings(invocation.given)
    name = invocation.given.get(NAME.name)
    refuse_binary_name(settings[OUTPUT] or "")
    if settings[OUTPUT] and name and (path := link_path(name)):
        refuse_overwriting([settings[OUTPUT]], read=[path])
    if link := name and REGISTRY.load_link(name):
        text = json.dumps(_figures(link)) + "\n" if settings[JSON] else _as_file(link)
    elif settings[JSON]:
        raise SdrtoolError("--json needs the name of a link")
    else:
        text = _list_of_presets()
    with Sink(settings[OUTPUT], binary=False) as sink:
        sink.write(np.frombuffer(text.encode(), np.uint8))
    return 0


def _list_of_presets() -> str:
    """Each preset's first line says what it is."""
    names = preset_names()
    width = max(map(len, names)) + 2
    return "".join(
        f"{name:{width}}{read_link(name).text.splitlines()[0].lstrip('# ')}\n" for name in names
    )


def _figures(link: Link) -> dict[str, float]:
    """What follows from a link, for full frames that are sent one after another."""
    settings = Settings({}, link)
    options = waveform_options(link.waveform)
    bandwidth_hz, max_cfo_hz = options.coverage(settings)
    waveform = options.candidates(settings)[0]
    framing = frame_config(settings)
    header = framing.mcs.headers(framing.payload_bytes)
    gap = settings[GAP]
    if link.waveform == "carrier":
        gap = carrier.gap_samples(settings, round(settings[carrier.SPS] or carrier.DEFAULT_SPS))
    elif link.waveform not in SYNC_TABLES:
        gap = keying.gap_samples(settings)
    period = int(waveform.burst_samples(header)[0]) + gap
    # A packet's length field and CRC count as overhead.
    payload_symbols = 8 * header.payload_bytes if link.has_packets else header.payload_symbols
    payload_energy = float((payload_symbols * waveform.symbol_energy(header))[0])
    rate_hz = spread.checked_rate_hz(settings) if link.waveform == "spread" else settings.rate_hz
    return {
        "rate_hz": rate_hz,
        "bit_rate_bps": 8 * framing.payload_bytes * rate_hz / period,
        "bandwidth_hz": bandwidth_hz,
        "frame_duration_s": period / rate_hz,
        "overhead": 1 - payload_energy / period,
        "max_cfo_hz": max_cfo_hz,
    }


def _as_file(link: Link) -> str:
    """The link's text, with its figures as comments in place of any that it had."""
    found = _figures(link)
    extras = "preamble, header, pilots, prefix"
    if link.has_packets:
        extras = "preamble, sync word or flags, length, CRC"
    receiver = "sync" if link.waveform in SYNC_TABLES else f"{link.waveform}-rx"
    rows = {
        "bit rate": f"{format_number(found['bit_rate_bps'], 'bit/s')} of payload",
        "bandwidth": f"{format_number(found['bandwidth_hz'], 'Hz')}, "
        f"at {format_number(found['rate_hz'], 'S/s')}",
        "frame": f"{_duration(found['frame_duration_s'])}, with its gap",
        "overhead": f"{100 * found['overhead']:.1f} % for {extras} and gap",
        "offset range": f"+-{format_number(found['max_cfo_hz'], 'Hz')}, with {receiver}",
    }
    lines = [re.sub(_OLD_FIGURES, "", link.text).rstrip(), "", _HEADING]
    lines += [f"#   {name:14}{text}" for name, text in rows.items()]
    return "\n".join(lines) + "\n"


def _duration(seconds: float) -> str:
    return f"{seconds:.4g} s" if seconds >= 1 else f"{1e3 * seconds:.4g} ms"


COMMAND = Command(
    name="link",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    argument=NAME,
    options=(JSON, OUTPUT),
    run=run,
)
