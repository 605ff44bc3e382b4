"""Frames of a later version are skipped, and never in silence."""

import numpy as np
import pytest
from all_links import LINKS
from frame_format import SYNC_SYMBOLS, header_symbols, read_header
from support import feed
from waveforms import carrier_header, ofdm_header, spread_header

from sdrtool import build_stage

HEADER_ON_AIR = {
    "symbols": lambda symbols: np.pad(symbols, (SYNC_SYMBOLS, 0)),
    "carrier": carrier_header,
    "ofdm": ofdm_header,
    "spread": spread_header,
}


def with_newer_version(burst, header, name):
    """Our transmitters would refuse it. But each waveform is linear, so add the difference."""
    newer = header._replace(version=header.version + 16)
    difference = HEADER_ON_AIR[name](header_symbols(newer) - header_symbols(header))
    changed = burst.copy()
    changed[: difference.size] += difference
    return changed


@pytest.mark.parametrize(
    ("name", "receiver"),
    [
        ("symbols", "deframe"),
        ("symbols", "sync"),
        ("carrier", "sync"),
        ("ofdm", "ofdm-rx"),
        ("spread", "despread"),
    ],
)
def test_every_receiver_tells_of_them(name, receiver):
    link = LINKS[name]
    frames = link.frames(b"hello")
    ours = link.transmit(frames)
    newer = with_newer_version(ours, read_header(frames), name)
    stage, warnings = build_stage(receiver), []
    stage.on_warning = warnings.append
    feed(stage, np.concatenate([ours, newer, newer]))
    assert "skipped 2 frames in a format that needs a newer sdrtool" in warnings
