"""A constellation of your own: DVB-S2's 16-APSK, beside 16-QAM, over OFDM.

From the shell, give both ends `--scheme examples/apsk16.py:POINTS`, or a file of these points.
"""

import numpy as np

import sdrtool as sdr

RING_RATIO = 2.85
# A point's place in the table is its label. Labels 0 to 11 are on the outer ring.
OUTER_DEGREES = [45, -45, 135, -135, 15, -15, 165, -165, 75, -75, 105, -105]
INNER_DEGREES = [45, -45, 135, -135]
RADII = np.repeat([RING_RATIO, 1], [12, 4])
POINTS = RADII * np.exp(1j * np.radians(OUTER_DEGREES + INNER_DEGREES))


def bit_error_rate(ebn0_db: float, own: bool = True, frames: int = 100) -> float:
    """The header tells whether a frame is in the receiver's --scheme, or in a built-in one."""
    sender = sdr.Frame(test=frames, fec="none", scheme=POINTS if own else "16qam") | sdr.OfdmTx()
    channel = sdr.Channel(ebn0=ebn0_db, cfo="2k", seed=1)
    receiver = sdr.OfdmRx(scheme=POINTS) | sdr.Ber(scheme=POINTS)
    return (sender | channel | receiver)().ber


if __name__ == "__main__":
    print("Eb/N0   16-APSK  16-QAM")
    for ebn0_db in range(6, 15, 2):
        apsk, qam = bit_error_rate(ebn0_db), bit_error_rate(ebn0_db, own=False)
        print(f"{ebn0_db:2} dB   {apsk:.1e}  {qam:.1e}")
