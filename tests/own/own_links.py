"""What the tests of users' own algorithms share."""

import runpy

import numpy as np
from support import ROOT

import sdrtool as sdr

EXAMPLES = ROOT / "examples"
APSK = runpy.run_path(str(EXAMPLES / "apsk16.py"))
REPETITION = runpy.run_path(str(EXAMPLES / "repetition_code.py"))
LMMSE = runpy.run_path(str(EXAMPLES / "lmmse_estimator.py"))
POINTS = APSK["POINTS"] / np.sqrt(np.mean(abs(APSK["POINTS"]) ** 2))
Repetition = REPETITION["Repetition"]

# Each waveform's transmitter, and its receiver's class.
WAVEFORMS = {
    "frames": (sdr.Mod(), sdr.Sync),
    "ofdm": (sdr.OfdmTx(), sdr.OfdmRx),
    "carrier": (sdr.Mod(sps=4), sdr.Sync),
    "spread": (sdr.Spread(), sdr.Despread),
}


def labels_of(points):
    """The bits of each label, as [label, bit]."""
    width = len(points).bit_length() - 1
    return np.arange(len(points))[:, None] >> np.arange(width)[::-1] & 1


def max_log(y, n0, points):
    """Soft bits by their definition, as [..., bit]."""
    distances = abs(y[..., None] - points) ** 2 / np.asarray(n0)[..., None]
    return np.stack(
        [
            distances[..., it == 1].min(-1) - distances[..., it == 0].min(-1)
            for it in labels_of(points).T
        ],
        axis=-1,
    )
