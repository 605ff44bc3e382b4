"""A waveform of your own: DFT-spread OFDM, which is the SC-FDMA of LTE's uplink.

Each block of symbols goes through a DFT before OFDM's inverse FFT. So the signal has nearly the low
peak power of a single carrier, and yet one tap for each subcarrier undoes its echoes.

A burst is four preamble blocks, and then slots of six data blocks and a pilot block. The receiver
takes offsets up to 0.3 of a subcarrier, and a channel that stays the same for a burst.

From the shell, give mod, channel and sync `--waveform examples/dft_spread_ofdm.py:DftSpreadOfdm`.
"""

from typing import Any

import numpy as np

import sdrtool as sdr

FFT = 64
PREFIX = 16
BLOCK = PREFIX + FFT
SUBCARRIERS = np.arange(-24, 24)
PREAMBLE_BLOCKS = 4
SLOT_BLOCKS = 7  # The last of them is the pilot.
SLOT_SYMBOLS = (SLOT_BLOCKS - 1) * SUBCARRIERS.size
EARLY_SAMPLES = 4  # The FFT's window starts so early, for echoes ahead of the strongest.

# The known blocks have flat spectra, with phases that both ends draw from one seed.
PREAMBLE, PILOT = np.exp(2j * np.pi * np.random.default_rng(1).random((2, SUBCARRIERS.size)))
# This projects a channel estimate onto the responses that last no longer than the prefix.
_DELAYS = np.exp(-2j * np.pi * np.outer(SUBCARRIERS, np.arange(PREFIX + 1)) / FFT)
SMOOTHING = _DELAYS @ np.linalg.pinv(_DELAYS)


def ofdm_blocks(grid: np.ndarray) -> np.ndarray:
    """The samples of grid[block, subcarrier], at unit power: an inverse FFT and a cyclic prefix."""
    bins = np.zeros((len(grid), FFT), complex)
    bins[:, SUBCARRIERS] = grid
    blocks = np.fft.ifft(bins, norm="ortho") * np.sqrt(FFT / SUBCARRIERS.size)
    return np.hstack([blocks[:, -PREFIX:], blocks]).ravel()


class DftSpreadOfdm:
    preamble = ofdm_blocks(np.tile(PREAMBLE, (PREAMBLE_BLOCKS, 1)))
    symbol_energy = FFT / SUBCARRIERS.size

    def modulate(self, symbols: np.ndarray) -> np.ndarray:
        slots = -(-symbols.size // SLOT_SYMBOLS)
        blocks = np.resize(symbols, (slots, SLOT_BLOCKS - 1, SUBCARRIERS.size))
        spread = np.fft.fft(blocks, norm="ortho")
        with_pilots = np.insert(spread, SLOT_BLOCKS - 1, PILOT, axis=1)
        return ofdm_blocks(with_pilots.reshape(-1, SUBCARRIERS.size))

    def demodulate(self, samples: np.ndarray) -> tuple[np.ndarray, float]:
        """The data symbols at unit gain, and their noise variance."""
        # Remove the prefixes, and transform.
        windows = samples.reshape(-1, BLOCK)[:, PREFIX - EARLY_SAMPLES :][:, :FFT]
        grid = np.fft.fft(windows)[:, SUBCARRIERS]

        # Each known block gives a least-squares estimate of the channel, Y / X.
        blocks = np.arange(len(grid))
        is_preamble = blocks < PREAMBLE_BLOCKS
        is_known = is_preamble | ((blocks - PREAMBLE_BLOCKS + 1) % SLOT_BLOCKS == 0)
        estimates = grid[is_known] / np.where(is_preamble[is_known, None], PREAMBLE, PILOT)

        # Track the common phase from one known block to the next.
        phases = np.unwrap(
            np.angle(estimates @ estimates[is_preamble[is_known]].mean(axis=0).conj())
        )
        estimates *= np.exp(-1j * phases)[:, None]
        grid *= np.exp(-1j * np.interp(blocks, blocks[is_known], phases))[:, None]

        # Average and smooth the estimates. What they leave unexplained is the noise.
        h = SMOOTHING @ estimates.mean(axis=0)
        noise = np.mean(abs(estimates - h) ** 2) + 1e-6 * np.mean(abs(h) ** 2)

        # The MMSE equaliser, W = H* / (|H|^2 + N0), has a gain of mean(W H). Then the inverse DFT.
        weights = h.conj() / (abs(h) ** 2 + noise)
        gain = np.mean(weights * h).real
        symbols = np.fft.ifft(grid[~is_known] * weights, norm="ortho").ravel() / gain
        return symbols, (1 - gain) / gain


def measure(frames: int = 200, **channel: Any) -> sdr.Fields:
    """What `ber` makes of uncoded QPSK over this waveform, through such a channel."""
    waveform = DftSpreadOfdm()
    sender = sdr.Frame(test=frames, fec="none") | sdr.Mod(waveform=waveform)
    receiver = sdr.Sync(waveform=waveform) | sdr.Ber()
    return (sender | sdr.Channel(waveform=waveform, seed=1, **channel) | receiver)()


if __name__ == "__main__":
    print("Eb/N0   offset   and echoes")
    for ebn0_db in range(0, 16, 2):
        plain = measure(ebn0=ebn0_db, cfo="3k")
        echoes = measure(ebn0=ebn0_db, cfo="3k", taps=[1, 0, 0.5j, 0, 0, -0.3])
        print(f"{ebn0_db:2} dB   {plain.ber:.1e}  {echoes.ber:.1e}")
