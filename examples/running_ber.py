"""The BER so far, as CSV: running_ber.py SENT RECEIVED...

The files hold frames. Each received one makes a curve, which is named after its folder.
"""

import sys
from pathlib import Path

import sdrtool as sdr

STEP_FRAMES = 5

if __name__ == "__main__":
    sent = {frame.seq: frame.payload for frame in sdr.read_frames(Path(sys.argv[1]).read_bytes())}
    print("frames_received,channel,ber")
    for path in map(Path, sys.argv[2:]):
        bits = errors = 0
        for count, frame in enumerate(sdr.read_frames(path.read_bytes()), 1):
            pairs = zip(frame.payload, sent[frame.seq], strict=True)
            errors += sum((received ^ true).bit_count() for received, true in pairs)
            bits += 8 * len(frame.payload)
            if count % STEP_FRAMES == 0:
                print(count, path.parent.name, errors / bits, sep=",")
