"""Frames of a later version are skipped, and never in silence."""

import numpy as np
import pytest
from all_links import LINKS
from support import feed

from sdrtool import build_stage
from sdrtool.framing import batch, kind


def newer_headers(*arguments):
    headers = kind.make_headers(*arguments)
    headers["kind"][:, 0] += 1 << 4
    headers["crc"] = kind._crc24(headers)
    return headers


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
def test_every_receiver_tells_of_them(name, receiver, monkeypatch):
    link = LINKS[name]
    frames = link.frames(b"hello")
    ours = link.transmit(frames)
    with monkeypatch.context() as patch:
        patch.setattr(batch, "make_headers", newer_headers)
        newer = link.transmit(frames)
    stage, warnings = build_stage(receiver), []
    stage.on_warning = warnings.append
    feed(stage, np.concatenate([ours, newer, newer]))
    assert "skipped 2 frames in a format that needs a newer sdrtool" in warnings
