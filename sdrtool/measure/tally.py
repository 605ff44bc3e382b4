"""Running totals of errors, frames and SNR, in bounded memory."""

import numpy as np

from sdrtool.arrays import Array, Indices
from sdrtool.measure.interval import VarianceEstimate, variance_from_series
from sdrtool.measure.results import is_fading, mean_snr_db

_MAX_BLOCKS = 512  # So many show how errors are correlated in time, and cost little.
_SNR_LIMIT_DB = 200  # An SNR beyond it, either way, is no measurement.
_START_TOLERANCE_FRAMES = 0.01  # A frame's start is only an estimate, so this much is forgiven.
_ONES_IN_BYTE = np.array([byte.bit_count() for byte in range(256)], np.uint8)


class ErrorTally:
    """Sums each frame's errors, and their squares.

    It keeps their course in time too, as a fixed number of blocks of frames. Whenever those are
    full, neighbours are joined, so that each block holds twice as many frames.
    """

    def __init__(self) -> None:
        self.frames = 0
        self.bits = 0
        self.errors = 0
        self.errors_squared = 0
        self._frames_per_block = 1
        self._block_bits = np.zeros(_MAX_BLOCKS)
        self._block_errors = np.zeros(_MAX_BLOCKS)

    def add(self, bits: Indices, errors: Indices) -> None:
        """Add frames, given the bits and the errors of each."""
        while self.frames + errors.size > _MAX_BLOCKS * self._frames_per_block:
            self._block_bits = _join_neighbours(self._block_bits)
            self._block_errors = _join_neighbours(self._block_errors)
            self._frames_per_block *= 2
        blocks = np.arange(self.frames, self.frames + errors.size) // self._frames_per_block
        self._block_bits += np.bincount(blocks, weights=bits, minlength=_MAX_BLOCKS)
        self._block_errors += np.bincount(blocks, weights=errors, minlength=_MAX_BLOCKS)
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

    def dependent_variance(self) -> VarianceEstimate | None:
        """Return the error count's variance if errors are correlated in time, and else None."""
        used = (self.frames + self._frames_per_block - 1) // self._frames_per_block
        return variance_from_series(self._block_bits[:used], self._block_errors[:used])


def _join_neighbours(blocks: Array) -> Array:
    """Sum the blocks in pairs, which leaves the second half empty."""
    sums = blocks.reshape(-1, 2).sum(axis=1)
    return np.concatenate([sums, np.zeros_like(sums)])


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

    def add(self, seqs: Array, starts: Array, are_last: Array) -> None:
        """Note received frames. `are_last` says which are flagged as their message's last."""
        wanted = 2 - len(self._first_two)
        self._first_two += zip(seqs[:wanted].tolist(), starts[:wanted].tolist(), strict=True)
        for seq, is_last in zip(seqs.tolist(), are_last.tolist(), strict=True):
            if seq <= self._last_seq:
                self._close_pass()
            self._last_seq = seq
            self._pass_ended = is_last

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
