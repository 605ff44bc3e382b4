"""Running totals of errors, frames and SNR, in bounded memory."""

import numpy as np

from sdrtool.arrays import Array, Bytes, Indices
from sdrtool.measure.interval import Spread, spread_of_series
from sdrtool.measure.results import is_fading, mean_snr_db

_MAX_BLOCKS = 512
_SNR_LIMIT_DB = 200
_ONES = np.array([byte.bit_count() for byte in range(256)], np.uint8)


def differing_bits(heard: Bytes, sent: Bytes) -> Indices:
    """For each row."""
    return _ONES.take(heard ^ sent).sum(axis=1, dtype=np.int64)


class ErrorTally:
    """Errors per frame. It keeps their course in time too, in blocks that double as it grows."""

    def __init__(self) -> None:
        self.frames = self.bits = self.errors = self.errors_squared = 0
        self._frames_per_block = 1
        self._blocks = np.zeros((2, _MAX_BLOCKS))  # bits, errors

    def add(self, bits: Indices, errors: Indices) -> None:
        while self.frames + errors.size > _MAX_BLOCKS * self._frames_per_block:
            halved = self._blocks.reshape(2, -1, 2).sum(axis=2)
            self._blocks = np.concatenate([halved, np.zeros_like(halved)], axis=1)
            self._frames_per_block *= 2
        places = np.arange(self.frames, self.frames + errors.size) // self._frames_per_block
        self._blocks[0] += np.bincount(places, bits, _MAX_BLOCKS)
        self._blocks[1] += np.bincount(places, errors, _MAX_BLOCKS)
        self.frames += errors.size
        self.bits += int(bits.sum())
        self.errors += int(errors.sum())
        self.errors_squared += int((errors * errors).sum())

    def counts(self) -> dict[str, int]:
        return {
            "bits": self.bits,
            "bit_errors": self.errors,
            "bit_errors_squared": self.errors_squared,
            "frames": self.frames,
        }

    def dependent_spread(self) -> Spread | None:
        bits, errors = self._blocks[:, : -(-self.frames // self._frames_per_block)]
        return spread_of_series(bits, errors)


class SnrTally:
    """The mean of each frame's measured SNR."""

    def __init__(self) -> None:
        self._count = 0
        self._sums = np.zeros(2)  # of the linear SNRs, and of their inverses

    def add(self, snr_db: Array) -> None:
        snrs = 10 ** (snr_db[np.abs(snr_db) < _SNR_LIMIT_DB] / 10)
        self._count += snrs.size
        # Added one after another, so that the rounding does not depend on the batches.
        terms = np.concatenate([self._sums[:, None], [snrs, 1 / snrs]], axis=1)
        self._sums = terms.cumsum(axis=1)[:, -1]

    @property
    def mean_db(self) -> float | None:
        return mean_snr_db(self._count, *self._sums.tolist())

    @property
    def is_fading(self) -> bool:
        return is_fading(self._count, *self._sums.tolist())


class SentTally:
    """How many frames were sent while the input ran, judged from the headers that were heard.

    A sequence number that does not rise begins another pass of the message.
    """

    def __init__(self) -> None:
        self._first: list[tuple[int, float]] = []  # the first two frames' numbers and starts
        self._earlier_passes = 0  # frames in them
        self._longest_pass = 0
        self._last_seq = -1
        self._pass_ended = False

    def add(self, seqs: Array, starts: Array, are_last: Array) -> None:
        wanted = 2 - len(self._first)
        self._first += zip(seqs[:wanted].tolist(), starts[:wanted].tolist(), strict=True)
        for seq, is_last in zip(seqs.tolist(), are_last.tolist(), strict=True):
            if seq <= self._last_seq:
                self._longest_pass = max(self._longest_pass, self._last_seq + 1)
                length = self._last_seq + 1 if self._pass_ended else self._longest_pass
                self._earlier_passes += length
            self._last_seq, self._pass_ended = seq, is_last

    @property
    def frames_sent(self) -> int:
        if not self._first:
            return 0
        return self._earlier_passes + self._last_seq + 1 - self._sent_before_input()

    def _sent_before_input(self) -> int:
        """Frames before the first one heard are lost only if the input had room for them."""
        (seq, start), (next_seq, next_start) = self._first[0], self._first[-1]
        if next_seq <= seq or not next_start > start >= 0:
            return seq
        spacing = (next_start - start) / (next_seq - seq)
        return max(seq - int(start / spacing + 0.01), 0)
