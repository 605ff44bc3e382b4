"""feed.py SAMPLES < FILE: time `ofdm-rx` on calls of so many samples, as a radio or `node` makes.

It prints what was decoded, the number of calls that gave a frame, and the millions of samples per
CPU second. It uses whichever sdrtool is first on the import path, and only its public interface.
"""

import os
import sys
import time
from collections.abc import Iterator

import numpy as np

from sdrtool import build_stage
from sdrtool.arrays import Array

SAMPLE_BYTES = 8


def outputs(call_samples: int) -> Iterator[Array]:
    receiver = build_stage("ofdm-rx")
    os.lseek(0, 0, os.SEEK_SET)
    while block := os.read(0, call_samples * SAMPLE_BYTES):
        yield receiver.process(np.frombuffer(block, np.complex64))


def main(call_samples: int) -> None:
    # The first turn pays for start-up. The second keeps nothing, so it needs no fresh memory.
    frames = [it for it in outputs(call_samples) if it.size]
    started_s = time.process_time()
    sizes = [it.size for it in outputs(call_samples) if it.size]
    spent_s = time.process_time() - started_s
    if sizes != [it.size for it in frames]:
        sys.exit("the two turns gave different frames")
    if frames:
        for data in build_stage("deframe").stream([np.concatenate(frames)]):
            sys.stdout.buffer.write(data.tobytes())
    rate = os.fstat(0).st_size / SAMPLE_BYTES / spent_s / 1e6
    sys.stdout.buffer.write(f"\nanswers {len(frames)}\nrate {rate}\n".encode())


if __name__ == "__main__":
    main(int(sys.argv[1]))
