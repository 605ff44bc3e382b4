"""What a receiver keeps for the diagnosis is bounded."""

import tracemalloc

from support import noise

from sdrtool import build_stage


def test_evidence_stops_growing_though_the_level_keeps_rising():
    receiver = build_stage("ofdm-rx")
    block = noise(1 << 18)
    held_bytes = []
    tracemalloc.start()
    try:
        for rise in range(8):
            assert not receiver.process(block * 2**rise).size
            held_bytes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    # It holds the opening and the last rise, and lets each earlier rise go.
    assert held_bytes[-1] - held_bytes[2] < block.nbytes / 4
