"""The BER so far, as CSV: running_ber.py SENT RECEIVED...

The files hold frames. Each received one makes a curve, which is named after its folder.
"""

import sys
from pathlib import Path

import sdrtool as sdr

SAMPLES_PER_MS = 1000
FRAMES_PER_POINT = 5

if __name__ == "__main__":
    sent = {frame.seq: frame.payload for frame in sdr.read_frames(sdr.load(sys.argv[1]))}
    print("time_ms,channel,ber")
    for path in map(Path, sys.argv[2:]):
        name = path.parent.name.removeprefix("fading-")
        bits = errors = 0
        for count, frame in enumerate(sdr.read_frames(sdr.load(path)), 1):
            pairs = zip(frame.payload, sent[frame.seq], strict=False)
            errors += sum((received ^ true).bit_count() for received, true in pairs)
            bits += 8 * len(frame.payload)
            if errors and count % FRAMES_PER_POINT == 0:
                print(frame.start / SAMPLES_PER_MS, name, errors / bits, sep=",")
