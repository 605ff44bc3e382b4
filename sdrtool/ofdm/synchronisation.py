"""Synchronisation: from a rough start to the level, the whole carrier offset, timing and DC."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples, constant, power, selection_if_any
from sdrtool.burst.waveform import Signal
from sdrtool.kernels.ofdm_records import SyncEstimates
from sdrtool.kernels.repeats import average_repeats, place_windows, search_offsets, whiten_averages
from sdrtool.kernels.samples import match_rows
from sdrtool.ofdm.detection import integer_offset_reach
from sdrtool.ofdm.standard import Standard

# The power of a DC estimate must be so many times its own variance.
_DC_EVIDENCE = constant(8, np.float32)
_SHORT_TRAINING_COHERENCE = 0.85  # An echo can give a training symbol 0.5.
# Beyond so many integer offsets each way, they are guessed first, and only the nearest are tried.
_MOST_TRIED_OFFSETS = 64
_OFFSETS_AROUND_GUESS = 3
_LEAST_CARRIERS_TO_GUESS = 600  # With fewer, the guess would fail before the header does.
# A delay profile's sharpness is 2 for noise, and at least half the subcarriers for a single path.
_SHARP = 5.5
_BLURRED = 3.5
_LEAST_CARRIERS_FOR_SHARPNESS = 24


def burst_starts(standard: Standard, sync: SyncEstimates) -> Array:
    """Where each burst's strongest path begins."""
    return sync.window.astype(float) + sync.delay - standard.training_offset


class TrainingCorrelator:
    """Synchronises to the training symbol. Its methods are the steps, in order.

    The detector's offset is wrong by an unknown multiple of 1 / `lag`: the integer offset. It is
    searched up to `max_cfo_cycles`.
    """

    def __init__(self, standard: Standard, max_cfo_cycles: float, lag: int | None) -> None:
        layout = standard.layout
        preamble = standard.preamble
        carriers = np.array(layout.carriers)
        self._standard = standard
        self._layout = layout
        self._lag = lag or preamble.repeats.lag
        self._reach = integer_offset_reach(max_cfo_cycles, lag) if lag else 0
        # Repeats add up only if the offset is known at their own lag.
        is_own_lag = self._lag == preamble.repeats.lag
        self._signs = preamble.training_signs if is_own_lag else preamble.training_signs[:1]
        self._signs_change = bool(self._signs.min() < 0)
        self._power = carriers.size / layout.fft_size**2  # This gives each subcarrier 1.
        self._spectrum = np.zeros(layout.fft_size, np.complex64)
        self._spectrum[carriers] = preamble.training[0]
        is_vast = self._reach > _MOST_TRIED_OFFSETS and carriers.size >= _LEAST_CARRIERS_TO_GUESS
        self._guesser = OffsetGuesser(self._spectrum) if is_vast else None
        # Subcarriers on a coarser grid make the delay profile repeat.
        period = layout.fft_size // math.gcd(layout.fft_size, *np.diff(carriers).tolist())
        self._echo_reach = min(layout.prefix + layout.fft_size // 8, (period - 1) // 2)
        # With too few subcarriers, sharpness cannot tell a preamble from noise, and all pass.
        self.can_judge_sharpness = carriers.size >= _LEAST_CARRIERS_FOR_SHARPNESS
        sharp = blurred = 0.0
        if self.can_judge_sharpness:
            sharp = _SHARP
            # This is half the sharpness of echoes that fill the prefix evenly.
            blurred = min(_BLURRED, layout.fft_size / (layout.prefix + 1))
        self.sharp_threshold = constant(sharp, np.float32)
        self.blurred_threshold = constant(blurred, np.float32)

    def average_training(
        self, y: Signal, sync: SyncEstimates, length: int = 0
    ) -> tuple[Samples, SyncEstimates]:
        """The mean of the training symbol's repeats, at unit level and without DC.

        r[n] = the mean over i of s[i] (y[i L + n] - dc) exp(-2 pi j cfo (i L + n)), for n below
        `length`, which by default is the FFT's size.
        """
        return self._average(y, sync, self._signs, length)

    def whiten(self, y: Signal, syncs: list[SyncEstimates], symbols: Samples) -> Samples:
        """Several antennas' such means, with their noise whitened, if the repeats show that."""
        if self._signs.size == 1:
            return symbols
        return whiten_averages(y.samples, y.first, syncs, symbols, self._signs.size, self._lag)

    def is_short_training(self, symbols: Samples) -> Mask:
        """Wi-Fi's short training field repeats at the detector's lag, but also much sooner."""
        shifted = np.roll(symbols, self._standard.preamble.lead_period, axis=1)
        sums, energies = match_rows(symbols, shifted)
        return np.abs(sums) > _SHORT_TRAINING_COHERENCE * energies

    def find_integer_offset(
        self, symbols: Samples, sync: SyncEstimates
    ) -> tuple[Floats, SyncEstimates]:
        """Correlate with the training symbol X at each integer offset, and keep the sharpest.

        The power delay profile is p = |IFFT(FFT(r exp(-2 pi j i n / L)) X*)|^2, and the right i has
        the largest sum of p^2. Returns that profile too.
        """
        spacing = 1 / self._lag
        reach = self._reach
        if self._guesser:
            guesses = spacing * self._guesser.guess(symbols, spacing, reach)
            phasors = np.exp(-2j * np.pi * guesses[:, None] * np.arange(symbols.shape[1]))
            symbols = (symbols * phasors).astype(np.complex64)
            sync = sync.replace(cfo_cycles=sync.cfo_cycles + guesses)
            reach = _OFFSETS_AROUND_GUESS
        return search_offsets(self._layout.columns, symbols, sync, self._spectrum, spacing, reach)

    def delay_profiles(self, symbols: Samples) -> Floats:
        """Those of symbols that have no offset left."""
        blank = SyncEstimates.of(len(symbols))
        return search_offsets(self._layout.columns, symbols, blank, self._spectrum, 0, 0)[0]

    def find_timing(self, profiles: Floats, sync: SyncEstimates) -> SyncEstimates:
        """Place the FFT window where the delay profile leaks least from outside the prefix."""
        prefix = self._layout.clean_prefix
        return place_windows(profiles, sync, prefix // 2, prefix, self._echo_reach)

    def estimate_dc(self, y: Signal, sync: SyncEstimates) -> SyncEstimates:
        """DC is taken out only where there plainly is some, since its estimate adds noise."""
        if not self._signs_change:
            return sync.replace(dc=self._dc_in_empty_subcarrier(y, sync))
        # Repeats that change sign set the symbol apart from DC, which least squares then fits.
        has_dc = sync.dc_significance > _DC_EVIDENCE
        if (which := selection_if_any(has_dc)) is None:
            return sync
        # It is fitted again, now that no window straddles two symbols.
        _, again = self._average(y, sync[which], self._signs)
        dc = np.zeros(len(sync), np.complex64)
        dc[which] = again.fitted_dc * (again.dc_significance > _DC_EVIDENCE)
        return sync.replace(dc=dc)

    def _average(
        self, y: Signal, sync: SyncEstimates, signs: Floats, length: int = 0
    ) -> tuple[Samples, SyncEstimates]:
        size = length or self._layout.fft_size
        return average_repeats(y.samples[0], y.first, sync, signs, self._lag, size, self._power)

    def _dc_in_empty_subcarrier(self, y: Signal, sync: SyncEstimates) -> Samples:
        """With the offset taken out, Y[0] = dc D(cfo) + noise, where D is the Dirichlet kernel.

        A large offset moves the DC out of bin 0, and a subcarrier into the samples' mean. That mean
        then counts as DC only if it stands far above one subcarrier.
        """
        layout = self._layout
        size = layout.fft_size
        subcarrier_power = (size * sync.gain.astype(float)) ** -2
        mean_stands_out = power(sync.fitted_dc) > _DC_EVIDENCE / 2 * subcarrier_power
        from_mean = np.where(mean_stands_out, sync.fitted_dc, 0)
        if 0 in layout.carriers:
            return from_mean

        symbols, first = self._average(y, sync, self._signs[:1])
        cfo = sync.cfo_cycles
        dirichlet = np.exp(-1j * np.pi * (size - 1) * cfo) * (np.sinc(size * cfo) / np.sinc(cfo))
        bin_zero = symbols.sum(axis=1) / (size * first.gain) + first.fitted_dc * dirichlet
        noise = np.maximum(1 - sync.coherence, 1e-4) * layout.occupancy * subcarrier_power
        bin_stands_out = power(bin_zero) > _DC_EVIDENCE * noise
        is_near = np.abs(dirichlet) > 0.5
        from_bin = np.where(bin_stands_out, bin_zero, 0) / np.where(is_near, dirichlet, 1)
        return np.where(is_near, from_bin, from_mean)


class OffsetGuesser:
    """Differential correlation in frequency, for where trying each offset would cost N^2.

    The phase steps Y[k + d] Y*[k] between nearby subcarriers depend little on the channel or the
    timing. So one correlation with the training symbol's own steps scores every offset at once.
    """

    _DISTANCES = 4  # The scores of so many values of d are added up.
    _BINS_PER_SUBCARRIER = 2

    def __init__(self, spectrum: Samples) -> None:
        self._bins = self._BINS_PER_SUBCARRIER * spectrum.size
        gaps, counts = np.unique(np.diff(np.flatnonzero(spectrum)), return_counts=True)
        usual_gap = self._BINS_PER_SUBCARRIER * gaps[counts.argmax()]
        self._distances = usual_gap * np.arange(1, self._DISTANCES + 1)
        sent = np.zeros(self._bins, np.complex128)
        sent[:: self._BINS_PER_SUBCARRIER] = spectrum
        self._sent = [self._steps(sent, distance).conj() for distance in self._distances]

    def guess(self, symbols: Samples, spacing_cycles: float, reach: int) -> Indices:
        """For each symbol, the likeliest multiple of the spacing, up to `reach` each way."""
        received = np.fft.fft(symbols.astype(np.complex128), self._bins)
        scores = sum(
            np.abs(np.fft.ifft(self._steps(received, distance) * sent)) ** 2
            for distance, sent in zip(self._distances, self._sent, strict=True)
        )
        multiples = np.arange(-reach, reach + 1)
        bins = np.rint(multiples * spacing_cycles * self._bins).astype(np.int64)
        return multiples[np.take(scores, bins, axis=1, mode="wrap").argmax(axis=1)]

    @staticmethod
    def _steps(bins: Array, distance: int) -> Array:
        return np.fft.fft(np.multiply(np.roll(bins, -distance, axis=-1), bins.conj()))
