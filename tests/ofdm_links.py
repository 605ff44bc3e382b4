"""Running OFDM links in one process, and judging their error counts."""

import json

from accuracy.theory import theory_ber
from scipy.optimize import brentq

from sdrtool import build_stage

CARRIER_HZ = 1e6 / 64
OFFSETS = {"cfo": 0.2 * CARRIER_HZ, "ppm": 20, "delay": 0.4}


def measure(frames, channel, frame=None, waveform=None, rx=None, sync=None, gap=None, link=None):
    """`ber`'s result for so many test frames. `sync` holds its options, if it is to run."""
    waveform = waveform or {}
    plan = [
        ("frame", {"test": frames, **(frame or {})}),
        ("ofdm-tx", {"gap": gap, **waveform}),
        ("channel", {"seed": 1, **channel}),
        *([] if sync is None else [("sync", {**waveform, **sync})]),
        ("ofdm-rx", {**waveform, **(rx or {})}),
        ("ber", {"json": True, "frames": frames}),
    ]
    blocks = ()
    for name, options in plan:
        blocks = build_stage(name, link=link, **options).stream(blocks)
    return json.loads(b"".join(block.tobytes() for block in blocks))


def ebn0_for(scheme, ber):
    return brentq(lambda ebn0_db: theory_ber(scheme, ebn0_db) - ber, -10, 45)


def is_perfect(result):
    return result["frames"] == result["frames_sent"] > 0 and result["frame_errors"] == 0
