"""A user's own waveform, which only modulates and demodulates, as a whole `Waveform`.

A burst is the user's preamble, and then their modulation of our header and the payload.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from sdrtool import protocols, returned
from sdrtool.arrays import Array, Floats, Indices, Mask, Samples, power
from sdrtool.burst.waveform import UNIMPAIRED_ERROR, Bursts, Equalised, HeaderTry, Signal, Waveform
from sdrtool.dsp.constellations import QPSK
from sdrtool.dsp.sequences import random_bits
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import HEADER_COPIES, Headers
from sdrtool.frames.header_code import COPY_SYMBOLS, header_rows
from sdrtool.kernels.ragged import Ragged
from sdrtool.stage import silence

_PARTS = 4  # The preamble is matched in so many parts, so that an offset spoils none of them.
_PREAMBLE_SAMPLES = range(128, 4097)
# Noise or data that fill the preamble's band give a metric of about 1 over its degrees of freedom.
# The threshold is so many times that, which they pass about once in 1e8 tries.
_THRESHOLD_RATIO = 16
_HIGHEST_THRESHOLD = 0.4  # A clean preamble gives 0.75.
_TRIAL_SYMBOLS = 8192  # The power is measured on so many.
_MOST_POWER_ERROR_DB = 0.3


class OwnWaveform(Waveform[Bursts]):
    def __init__(self, own: protocols.Waveform) -> None:
        self._own = own
        self._body_samples = lru_cache(maxsize=None)(lambda count: self._trial_body(count).size)
        preamble = returned.row(own.modulate, own.preamble, "its preamble", np.complex64)
        if preamble.size not in _PREAMBLE_SAMPLES or not preamble.any():
            raise SdrtoolError(
                f"--waveform: its preamble must be a signal of {_PREAMBLE_SAMPLES[0]} to "
                f"{_PREAMBLE_SAMPLES[-1]} samples, and has {np.count_nonzero(preamble)}"
            )
        energy = returned.shaped(own.modulate, own.symbol_energy, "symbol_energy", float, ())
        if energy <= 0:
            raise SdrtoolError(f"--waveform: its symbol_energy must be above 0, and is {energy}")
        power_db = 10 * np.log10(power(self._trial_body(_TRIAL_SYMBOLS)).mean() + 1e-30)
        if abs(power_db) > _MOST_POWER_ERROR_DB:
            raise returned.fault(own.modulate, f"must give a power of 0 dB, not {power_db:.1f}")
        self._preamble = preamble
        self._symbol_energy = float(energy)
        self._parts = preamble[: preamble.size // _PARTS * _PARTS].reshape(_PARTS, -1)
        freedom = _degrees_of_freedom(self._parts)
        self._threshold = min(_THRESHOLD_RATIO / freedom, _HIGHEST_THRESHOLD)
        self.look_back = preamble.size
        self.look_ahead = 2 * preamble.size
        self.end_slack = preamble.size // 8  # The strongest path, which times it, may be late.

    def modulate(self, frames: Frames, gap: int) -> Iterator[Samples]:
        headers = frames.headers
        bursts = Ragged.join(header_rows(headers, headers.copies * COPY_SYMBOLS), frames.symbols)
        for symbols in map(bursts.row, range(len(bursts))):
            body = self._body(symbols.copy())
            if body.size != self._body_samples(symbols.size):
                raise returned.fault(
                    self._own.modulate, "must give equal lengths for equal lengths"
                )
            yield np.concatenate([self._preamble, body])
            yield from silence(gap)

    def burst_samples(self, headers: Headers) -> Indices:
        return self._samples_for(_symbol_counts(headers))

    def symbol_energy(self, headers: Headers) -> Array:
        return np.full(len(headers), self._symbol_energy)

    def detect(self, y: Signal, span: range) -> Bursts:
        """Correlate with each part of the preamble, and multiply each result by the one before.

        The sum of those products peaks at a burst's start, and its phase is the carrier offset's.
        """
        first = span.start - self.look_back
        samples = y.between(first, span.stop + self.look_ahead - 1)[0].astype(complex)
        parts = self._parts
        length = parts.shape[1]
        energies = np.convolve(power(samples), np.ones(parts.size), "valid")
        matches = [
            np.correlate(samples[index * length :], part)[: energies.size]
            for index, part in enumerate(parts)
        ]
        sums = np.sum([it.conj() * following for it, following in pairwise(matches)], axis=0)
        metric = np.abs(sums) / (power(parts).sum() / _PARTS * energies + 1e-30)
        is_peak = metric == maximum_filter1d(metric, 2 * self.look_back)
        is_peak &= metric > self._threshold
        peaks = self.look_back + np.flatnonzero(is_peak[self.look_back :][: len(span)])
        cfo_cycles = np.angle(sums)[peaks] / (2 * np.pi * length)
        return Bursts(first + peaks, (first + peaks).astype(float), cfo_cycles)

    def header_end(self, bursts: Bursts, attempt: int) -> Indices:
        return bursts.position + self._samples_for(_copy_counts(bursts, attempt))

    def read_headers(self, y: Signal, bursts: Bursts, attempt: int) -> HeaderTry[Bursts]:
        rows = self._demodulate(y, bursts, _copy_counts(bursts, attempt))
        symbols, reliability = (it.values.reshape(len(bursts), -1) for it in rows)
        return HeaderTry.of_symbols(bursts, symbols, reliability, HEADER_COPIES[attempt])

    def end(self, y: Signal, bursts: Bursts, headers: Headers) -> Indices:
        return bursts.position + self.burst_samples(headers)

    def demodulate(self, y: Signal, bursts: Bursts, headers: Headers) -> Equalised[Bursts]:
        counts = _symbol_counts(headers)
        symbols, reliability = self._demodulate(y, bursts, counts)
        payload = headers.copies * COPY_SYMBOLS, headers.payload_symbols
        reception = self.reception(bursts, headers, reliability.sums() / counts)
        return Equalised(symbols.part(*payload), reliability.part(*payload), reception)

    def is_unimpaired(self, y: Signal, bursts: Bursts) -> Mask:
        errors = y.windows(bursts.position, self._preamble.size) - self._preamble
        return np.abs(errors).max(axis=1) < UNIMPAIRED_ERROR

    def _body(self, symbols: Samples) -> Samples:
        modulate = self._own.modulate
        return returned.row(modulate, modulate(symbols), "samples", np.complex64)

    def _trial_body(self, count: int) -> Samples:
        return self._body(QPSK.modulate(random_bits(1, 2 * count)[None])[0])

    def _samples_for(self, counts: Indices) -> Indices:
        """The length of a burst with so many symbols of header and payload."""
        bodies = np.array([self._body_samples(count) for count in counts.tolist()], np.int64)
        return self._preamble.size + bodies

    def _demodulate(self, y: Signal, bursts: Bursts, counts: Indices) -> tuple[Ragged, Ragged]:
        """So many of each burst's first symbols, and their reliabilities."""
        demodulate = self._own.demodulate
        rows = y.rows(bursts.position, self._samples_for(counts))
        symbols: list[Samples] = []
        reliability: list[Floats] = []
        for row, count in enumerate(counts.tolist()):
            samples = rows.row(row)
            carrier = np.exp(-2j * np.pi * bursts.cfo_cycles[row] * np.arange(samples.size))
            result = demodulate(np.multiply(carrier, samples).astype(np.complex64))
            estimates, noise = returned.symbols_and_noise(demodulate, result)
            x = returned.row(demodulate, estimates, "symbols", np.complex64, least=count)
            symbols.append(x[:count])
            reliability.append(returned.reliability(demodulate, noise, x)[:count])
        return (
            Ragged.of_flat(np.concatenate(symbols), counts),
            Ragged.of_flat(np.concatenate(reliability), counts),
        )


def _symbol_counts(headers: Headers) -> Indices:
    return headers.copies * COPY_SYMBOLS + headers.payload_symbols


def _copy_counts(bursts: Bursts, attempt: int) -> Indices:
    return np.full(len(bursts), HEADER_COPIES[attempt] * COPY_SYMBOLS)


def _degrees_of_freedom(parts: Samples) -> float:
    """The samples times the share of the band that they fill: 2 (sum S)^2 / sum S^2 for each part.

    S is a part's periodogram. The 2 makes up for its own scatter, which doubles the sum of squares.
    """
    spectra = power(np.fft.fft(parts.astype(complex)))
    bins = 2 * spectra.sum(axis=1) ** 2 / ((spectra**2).sum(axis=1) + 1e-300)
    return float(np.minimum(bins, parts.shape[1]).sum())
