"""A new waveform in one file: DFT-spread OFDM, which is the SC-FDMA of LTE's uplink.

Each block of symbols goes through a DFT before OFDM's inverse FFT. So the signal has nearly the low
peak power of a single carrier, and yet one tap for each subcarrier undoes its echoes.

A burst is four preamble blocks, and then slots of six data blocks and a pilot block. The receiver
takes offsets up to 0.3 of a subcarrier, and a channel that stays the same for a burst. It loops
over bursts in numpy, which is quick to change; the built-in waveforms call kernels instead.
"""

import json
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d

from sdrtool import build_stage
from sdrtool.arrays import Array, Indices, Samples
from sdrtool.burst.waveform import Bursts, Equalised, HeaderTry, Signal, Waveform
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import HEADER_COPIES, Headers
from sdrtool.frames.header_code import COPY_SYMBOLS, header_rows
from sdrtool.kernels.ragged import Ragged

FFT = 64
PREFIX = 16
BLOCK = PREFIX + FFT
SUBCARRIERS = np.arange(-24, 24)
PREAMBLE_BLOCKS = 4
PREAMBLE_SAMPLES = PREAMBLE_BLOCKS * BLOCK
SLOT_BLOCKS = 7  # The last of them is the pilot.
SLOT_SYMBOLS = (SLOT_BLOCKS - 1) * SUBCARRIERS.size
EARLY_SAMPLES = 4  # The FFT's window starts so early, for echoes ahead of the strongest.
THRESHOLD = 0.05  # A clean preamble gives 0.75, and noise about 0.005.

# The known blocks have flat spectra, with phases that both ends draw from one seed.
PREAMBLE, PILOT = np.exp(2j * np.pi * np.random.default_rng(1).random((2, SUBCARRIERS.size)))
# This projects a channel estimate onto the responses that last no longer than the prefix.
_DELAYS = np.exp(-2j * np.pi * np.outer(SUBCARRIERS, np.arange(PREFIX + 1)) / FFT)
SMOOTHING = _DELAYS @ np.linalg.pinv(_DELAYS)


def ofdm_blocks(grid: Array) -> Array:
    """The samples of grid[block, subcarrier], at unit power: an inverse FFT and a cyclic prefix."""
    bins = np.zeros((len(grid), FFT), complex)
    bins[:, SUBCARRIERS] = grid
    blocks = np.fft.ifft(bins, norm="ortho") * np.sqrt(FFT / SUBCARRIERS.size)
    return np.hstack([blocks[:, -PREFIX:], blocks]).ravel()


def samples_for(symbols: Indices) -> Indices:
    """The length of a burst with so many symbols of header and payload."""
    return PREAMBLE_SAMPLES + -(-symbols // SLOT_SYMBOLS) * SLOT_BLOCKS * BLOCK


def equalise(samples: Samples, cfo_cycles: float) -> tuple[Array, float]:
    """One burst's data symbols at unit gain, and their signal-to-noise ratio."""
    # Remove the carrier offset and the prefixes, and transform.
    samples = samples * np.exp(-2j * np.pi * cfo_cycles * np.arange(samples.size))
    windows = samples.reshape(-1, BLOCK)[:, PREFIX - EARLY_SAMPLES :][:, :FFT]
    grid = np.fft.fft(windows)[:, SUBCARRIERS]

    # Each known block gives a least-squares estimate of the channel, Y / X.
    blocks = np.arange(len(grid))
    is_preamble = blocks < PREAMBLE_BLOCKS
    is_known = is_preamble | ((blocks - PREAMBLE_BLOCKS + 1) % SLOT_BLOCKS == 0)
    estimates = grid[is_known] / np.where(is_preamble[is_known, None], PREAMBLE, PILOT)

    # Track the common phase from one known block to the next.
    phases = np.unwrap(np.angle(estimates @ estimates[is_preamble[is_known]].mean(axis=0).conj()))
    estimates *= np.exp(-1j * phases)[:, None]
    grid *= np.exp(-1j * np.interp(blocks, blocks[is_known], phases))[:, None]

    # Average and smooth the estimates. What they leave unexplained is the noise.
    h = SMOOTHING @ estimates.mean(axis=0)
    noise = np.mean(abs(estimates - h) ** 2) + 1e-6 * np.mean(abs(h) ** 2)

    # The MMSE equaliser, W = H* / (|H|^2 + N0), and the inverse DFT. Its gain is the mean of W H.
    weights = h.conj() / (abs(h) ** 2 + noise)
    gain = np.mean(weights * h).real
    symbols = np.fft.ifft(grid[~is_known] * weights, norm="ortho").ravel() / gain
    return symbols.astype(np.complex64), gain / (1 - gain)


class DftSpreadOfdm(Waveform[Bursts]):
    description = "DFT-spread OFDM samples"
    look_back = PREAMBLE_SAMPLES
    look_ahead = 2 * PREAMBLE_SAMPLES
    end_slack = PREFIX  # The strongest path, by which bursts are timed, may be a late one.

    def modulate(self, frames: Frames, gap: int) -> Iterator[Samples]:
        headers = frames.headers
        bursts = Ragged.join(header_rows(headers, headers.copies * COPY_SYMBOLS), frames.symbols)
        for symbols in map(bursts.row, range(len(bursts))):
            slots = -(-symbols.size // SLOT_SYMBOLS)
            blocks = np.resize(symbols, (slots, SLOT_BLOCKS - 1, SUBCARRIERS.size))
            spread = np.fft.fft(blocks, norm="ortho")
            with_pilots = np.insert(spread, SLOT_BLOCKS - 1, PILOT, axis=1)
            grid = np.vstack([*[PREAMBLE] * PREAMBLE_BLOCKS, *with_pilots])
            yield np.append(ofdm_blocks(grid), np.zeros(gap)).astype(np.complex64)

    def burst_samples(self, headers: Headers) -> Indices:
        return samples_for(headers.copies * COPY_SYMBOLS + headers.payload_symbols)

    def symbol_energy(self, headers: Headers) -> Array:
        return np.full(len(headers), FFT / SUBCARRIERS.size)

    def detect(self, y: Signal, span: range) -> Bursts:
        """Correlate with the preamble's block, and multiply the results that lie a block apart.

        The sum of those products peaks at a burst's start, and its phase is the carrier offset's.
        """
        first = span.start - self.look_back
        samples = y.between(first, span.stop + self.look_ahead - 1)[0].astype(complex)
        matches = np.correlate(samples, ofdm_blocks(PREAMBLE[None]))
        products = matches[BLOCK:] * matches[:-BLOCK].conj()
        energies = np.convolve(abs(samples) ** 2, np.ones(PREAMBLE_SAMPLES), "valid")
        sums = sum(products[n * BLOCK :][: energies.size] for n in range(PREAMBLE_BLOCKS - 1))
        metric = np.abs(sums) / (BLOCK * energies + 1e-30)
        is_peak = (metric > THRESHOLD) & (metric == maximum_filter1d(metric, 2 * self.look_back))
        peaks = self.look_back + np.flatnonzero(is_peak[self.look_back :][: len(span)])
        cfo_cycles = np.angle(sums)[peaks] / (2 * np.pi * BLOCK)
        return Bursts(position=first + peaks, start=first + peaks, cfo_cycles=cfo_cycles)

    def header_end(self, bursts: Bursts, attempt: int) -> Indices:
        symbols = np.full(len(bursts), HEADER_COPIES[attempt] * COPY_SYMBOLS)
        return bursts.position + samples_for(symbols)

    def read_headers(self, y: Signal, bursts: Bursts, attempt: int) -> HeaderTry[Bursts]:
        symbols, snr = self._equalise(y, bursts, self.header_end(bursts, attempt))
        rows = symbols.flat().reshape(len(bursts), -1)
        return HeaderTry.of_symbols(bursts, rows, snr[:, None], HEADER_COPIES[attempt])

    def end(self, y: Signal, bursts: Bursts, headers: Headers) -> Indices:
        return bursts.position + self.burst_samples(headers)

    def demodulate(self, y: Signal, bursts: Bursts, headers: Headers) -> Equalised[Bursts]:
        symbols, snr = self._equalise(y, bursts, self.end(y, bursts, headers))
        payloads = symbols.part(headers.copies * COPY_SYMBOLS, headers.payload_symbols)
        reliability = Ragged.of_rows(snr[:, None])
        return Equalised(payloads, reliability, self.reception(bursts, headers, snr))

    def _equalise(self, y: Signal, bursts: Bursts, ends: Indices) -> tuple[Ragged, Array]:
        spans = zip(bursts.position, ends, bursts.cfo_cycles, strict=True)
        results = [equalise(y.between(start, end)[0], cfo) for start, end, cfo in spans]
        symbols = Ragged.concatenate([Ragged.single(symbols) for symbols, _ in results])
        return symbols, np.array([snr for _, snr in results], np.float32)


def measure(frames: int = 200, **channel: object) -> dict[str, float]:
    """What `ber` makes of uncoded QPSK over this waveform, through such a channel."""
    waveform = DftSpreadOfdm()
    blocks = build_stage("frame", test=frames, fec="none").stream()
    blocks = build_stage("mod", waveform=waveform).stream(blocks)
    blocks = build_stage("channel", None, waveform=waveform, seed=1, **channel).stream(blocks)
    blocks = build_stage("sync", waveform=waveform).stream(blocks)
    return json.loads(b"".join(build_stage("ber", json=True).stream(blocks)))


if __name__ == "__main__":
    print("Eb/N0   offset   and echoes")
    for ebn0_db in range(0, 16, 2):
        plain = measure(ebn0=ebn0_db, cfo="3k")
        echoes = measure(ebn0=ebn0_db, cfo="3k", taps=[1, 0, 0.5j, 0, 0, -0.3])
        print(f"{ebn0_db:2} dB   {plain['ber']:.1e}  {echoes['ber']:.1e}")
