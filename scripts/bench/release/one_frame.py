"""What one 100-byte OFDM frame costs in a call of its own, as in a two-way link.

For each line of its stdin, it prints the CPU seconds of one such call. It uses whichever sdrtool is
first on the import path, and only its public interface.
"""

import sys
import time

import numpy as np

from sdrtool import build_stage

CALLS = 200


def main() -> None:
    blocks = build_stage("frame", test=CALLS, size=100).stream()
    blocks = build_stage("ofdm-tx").stream(blocks)
    blocks = build_stage("channel", snr=20, cfo="1k", seed=1).stream(blocks)
    bursts = np.concatenate(list(blocks)).reshape(CALLS, -1)
    for _ in sys.stdin:
        receiver = build_stage("ofdm-rx")
        started_s = time.process_time()
        frames = [receiver.process(burst) for burst in bursts]
        spent_s = time.process_time() - started_s
        if not all(frame.size for frame in frames):
            sys.exit("a call gave no frame")
        print(spent_s / CALLS, flush=True)


if __name__ == "__main__":
    main()
