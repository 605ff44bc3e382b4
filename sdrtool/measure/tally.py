"""Running totals of errors, frames and SNR, in bounded memory."""

from copy import copy

import numpy as np

from sdrtool.arrays import Array, Indices
from sdrtool.measure.interval import (
    VarianceEstimate,
    binomial_variance,
    variance_from_frames,
    variance_from_runs,
    variance_from_series,
)
from sdrtool.measure.results import is_fading, mean_evm_db, mean_snr_db

_MAX_BLOCKS = 512  # So many show how errors are correlated in time, and cost little.
_SNR_LIMIT_DB = 200  # An SNR beyond it, either way, is no measurement.
_START_TOLERANCE_FRAMES = 0.01  # A frame's start is only an estimate, so this much is forgiven.


class _Course:
    """How whole numbers ran in time, as their sums over a fixed number of blocks of frames.

    Whenever the blocks are full, neighbours are joined, so that each holds twice as many frames.
    """

    def __init__(self) -> None:
        self._frames_per_block = 1
        self._sums = np.zeros(_MAX_BLOCKS)

    def add(self, places: Indices, values: Indices) -> None:
        """Add the values of the frames at these places in the stream."""
        self._make_room(int(places.max(initial=0)) + 1)
        blocks = places // self._frames_per_block
        self._sums = self._sums + np.bincount(blocks, weights=values, minlength=_MAX_BLOCKS)

    def blocks(self, frames: int) -> tuple[Array, Array]:
        """Return how many of the first `frames` frames each block holds, and its sum."""
        whole = copy(self)
        whole._make_room(frames)
        starts = np.arange(0, frames, whole._frames_per_block)
        return np.diff(starts, append=frames), whole._sums[: starts.size]

    def _make_room(self, frames: int) -> None:
        while frames > _MAX_BLOCKS * self._frames_per_block:
            pairs = self._sums.reshape(-1, 2).sum(axis=1)
            self._sums = np.concatenate([pairs, np.zeros_like(pairs)])
            self._frames_per_block *= 2


def _dependent_variance(
    trials: Array, counts: Array, independent_variance: float
) -> VarianceEstimate | None:
    """Return the variance of a count over blocks, or None if its frames seem independent.

    A fade that outlasts a block correlates it with the next, and a shorter one makes blocks differ.
    """
    has_trials = trials > 0
    trials = trials[has_trials]
    counts = counts[has_trials]
    return variance_from_series(trials, counts) or variance_from_runs(
        trials, counts, independent_variance
    )


class ErrorTally:
    """Sums each frame's errors and their squares, and keeps their course in time."""

    def __init__(self) -> None:
        self.frames = 0
        self.bits = 0
        self.errors = 0
        self.errors_squared = 0
        self._bits_course = _Course()
        self._errors_course = _Course()

    def add(self, bits: Indices, errors: Indices) -> None:
        """Add frames, given the bits and the errors of each."""
        places = np.arange(self.frames, self.frames + errors.size)
        self._bits_course.add(places, bits)
        self._errors_course.add(places, errors)
        self.frames += errors.size
        self.bits += int(bits.sum())
        self.errors += int(errors.sum())
        self.errors_squared += int((errors * errors).sum())

    def counts(self) -> dict[str, int]:
        """Return the totals under their keys in a result."""
        return {
            "bits": self.bits,
            "bit_errors": self.errors,
            "bit_errors_squared": self.errors_squared,
            "frames": self.frames,
        }

    @property
    def independent_variance(self) -> float:
        return variance_from_frames(self.frames, self.errors, self.errors_squared).variance

    def dependent_variance(self) -> VarianceEstimate | None:
        """Return the error count's variance if errors are correlated in time, and else None."""
        _, bits = self._bits_course.blocks(self.frames)
        _, errors = self._errors_course.blocks(self.frames)
        if self.frames <= _MAX_BLOCKS:  # Each block is one frame, so none can hide a fade.
            return variance_from_series(bits, errors)
        return _dependent_variance(bits, errors, self.independent_variance)


class FailureTally:
    """Keeps the places of the good frames among those sent. All the others are lost or wrong."""

    def __init__(self) -> None:
        self._good = _Course()

    def add_good(self, places: Indices) -> None:
        self._good.add(places, np.ones_like(places))

    def dependent_variance(self, frames_sent: int) -> VarianceEstimate | None:
        """Return the failure count's variance if frames fail together, and else None."""
        sent, good = self._good.blocks(frames_sent)
        if not 0 < good.sum() < frames_sent:
            return None
        independent_variance = binomial_variance(frames_sent, int(good.sum()))
        return _dependent_variance(sent, sent - good, independent_variance)


class FadeTally:
    """Judges from the frames' SNRs how long a fade lasts."""

    def __init__(self) -> None:
        self._levels = ErrorTally()  # It sums whole decibels in the place of errors.

    def add(self, snr_db: Array) -> None:
        levels = np.rint(snr_db[np.abs(snr_db) < _SNR_LIMIT_DB]).astype(np.int64)
        self._levels.add(np.ones_like(levels), levels)

    @property
    def frames_per_fade(self) -> float:
        """The SNR's integrated autocorrelation time, which is 1 for independent frames."""
        dependent = self._levels.dependent_variance()
        if not dependent:
            return 1.0
        frames = dependent.variance / self._levels.independent_variance
        return round(min(max(frames, 1.0), self._levels.frames), 1)


class SnrTally:
    """Averages the frames' measured SNRs."""

    def __init__(self) -> None:
        self._count = 0
        self._snr_sum = 0.0
        self._inverse_sum = 0.0

    def add(self, snr_db: Array) -> None:
        snrs = 10 ** (snr_db[np.abs(snr_db) < _SNR_LIMIT_DB] / 10)
        self._count += snrs.size
        self._snr_sum = _add_in_order(self._snr_sum, snrs)
        self._inverse_sum = _add_in_order(self._inverse_sum, 1 / snrs)

    @property
    def mean_db(self) -> float | None:
        return mean_snr_db(self._count, self._snr_sum, self._inverse_sum)

    @property
    def is_fading(self) -> bool:
        return is_fading(self._count, self._snr_sum, self._inverse_sum)


class SymbolTally:
    """Counts the received frames' payload symbols, their error, and the bits that they deliver."""

    def __init__(self) -> None:
        self._frames = 0
        self._symbols = 0
        self._good_bits = 0
        self._measured_symbols = 0
        self._error_energy = 0.0

    def add(self, symbols: Indices, good_bits: Indices, evm_db: Array) -> None:
        self._frames += symbols.size
        self._symbols += int(symbols.sum())
        self._good_bits += int(good_bits.sum())
        is_measured = np.abs(evm_db) < _SNR_LIMIT_DB
        measured = symbols[is_measured]
        self._measured_symbols += int(measured.sum())
        energies = measured * 10 ** (evm_db[is_measured] / 10)
        self._error_energy = _add_in_order(self._error_energy, energies)

    @property
    def evm_db(self) -> float | None:
        return mean_evm_db(self._measured_symbols, self._error_energy)

    def goodput_bits_per_symbol(self, frames_sent: int) -> float | None:
        """A lost frame is taken to be as long as the mean of those that were received."""
        if not self._symbols:
            return 0.0 if frames_sent else None
        return self._good_bits / self._symbols * self._frames / max(frames_sent, self._frames)


def _add_in_order(total: float, terms: Array) -> float:
    """Add one term after another, so that the rounding does not depend on the batches."""
    return float(np.concatenate([[total], terms]).cumsum()[-1])


class SentTally:
    """Judges from the received headers how many frames were sent while the input ran.

    A sequence number that does not rise begins another pass of the message.
    """

    def __init__(self) -> None:
        self._first_two: list[tuple[int, float]] = []  # Each is a sequence number and a start.
        self._frames_in_earlier_passes = 0
        self._longest_pass = 0
        self._last_seq = -1
        self._pass_ended = False

    def add(self, seqs: Array, starts: Array, are_last: Array) -> Indices:
        """Note received frames, and return their places among those sent since the first received.

        `are_last` says which are flagged as their message's last.
        """
        places = []
        wanted = 2 - len(self._first_two)
        self._first_two += zip(seqs[:wanted].tolist(), starts[:wanted].tolist(), strict=True)
        for seq, is_last in zip(seqs.tolist(), are_last.tolist(), strict=True):
            if seq <= self._last_seq:
                self._close_pass()
            self._last_seq = seq
            self._pass_ended = is_last
            places.append(self._frames_in_earlier_passes + seq - self._first_two[0][0])
        return np.array(places, np.int64)

    @property
    def frames_sent(self) -> int:
        if not self._first_two:
            return 0
        frames_in_this_pass = self._last_seq + 1
        return self._frames_in_earlier_passes + frames_in_this_pass - self._sent_before_input()

    def _close_pass(self) -> None:
        """A pass whose last frame was lost is taken to be as long as the longest so far."""
        frames_seen = self._last_seq + 1
        self._longest_pass = max(self._longest_pass, frames_seen)
        self._frames_in_earlier_passes += frames_seen if self._pass_ended else self._longest_pass

    def _sent_before_input(self) -> int:
        """Frames before the first one received are lost only if the input had room for them."""
        seq, start = self._first_two[0]
        next_seq, next_start = self._first_two[-1]
        if next_seq <= seq or not next_start > start >= 0:
            return seq
        spacing_samples = (next_start - start) / (next_seq - seq)
        room_frames = int(start / spacing_samples + _START_TOLERANCE_FRAMES)
        return max(seq - room_frames, 0)
