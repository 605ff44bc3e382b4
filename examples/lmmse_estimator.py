"""A channel estimator of your own: LMMSE, for paths anywhere within a window of delays.

From the shell, give `ofdm-rx --estimator examples/lmmse_estimator.py:lmmse`.
"""

import numpy as np

import sdrtool as sdr

REACH_SAMPLES = 4  # Paths may lie so far each way from the strongest, whose delay is 0.


def lmmse(grid: sdr.Grid) -> np.ndarray:
    """H = R (R + N0 / E)^-1 H_ls, where R is the correlation of H and E the training's energy."""
    y, x, n0 = grid.y[:, 0], grid.x[:, 0], grid.n0[0, 0]
    energy = np.sum(abs(x) ** 2, axis=0)
    least_squares = np.sum(y * x.conj(), axis=0) / energy
    # Delays that are spread evenly give a sinc. The grid comes at a power of about 1.
    spacings = np.subtract.outer(grid.frequencies, grid.frequencies)
    correlation = np.sinc(2 * REACH_SAMPLES * spacings)
    noise = np.diag(n0 / energy)
    return correlation @ np.linalg.solve(correlation + noise, least_squares)


def bit_error_rate(estimator: sdr.Estimator | str, ebn0_db: float, frames: int = 100) -> float:
    sender = sdr.Frame(test=frames, fec="none") | sdr.OfdmTx()
    channel = sdr.Channel(ebn0=ebn0_db, taps=[1, 0, 0.4j], cfo="2k", seed=1)
    return (sender | channel | sdr.OfdmRx(estimator=estimator) | sdr.Ber())().ber


if __name__ == "__main__":
    print("Eb/N0   LS       LMMSE")
    for ebn0_db in range(4, 13, 2):
        ls, own = bit_error_rate("ls", ebn0_db), bit_error_rate(lmmse, ebn0_db)
        print(f"{ebn0_db:2} dB   {ls:.1e}  {own:.1e}")
