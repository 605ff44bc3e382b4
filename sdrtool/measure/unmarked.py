"""Knowing test frames by their payload, where the header can't mark them, as Wi-Fi's can't."""

import math
from functools import cache

import numpy as np

from sdrtool.arrays import Array, Bytes, Indices, Mask
from sdrtool.dsp.sequences import splitmix64_seeds
from sdrtool.kernels.bits import count_differences, random_rows
from sdrtool.kernels.ragged import Ragged

_WORD_BYTES = 8  # Any one word of the pattern shows its seed, so it is no evidence for that seed.
MIN_PAYLOAD_BYTES = 2 * _WORD_BYTES
_COMPARED_BYTES = 256
_MATCH_SIGMAS = 6  # Other data comes this near to a given pattern once in 10^9 tries.
_MOST_CHANCE = 1e-4  # A short payload has too few bits for that, and must be as unlikely as this.
_MAX_FRAMES_SKIPPED = 256  # A frame with no clean word is looked for this far after the last.


class PatternFinder:
    """Finds the seed of each payload, whose two halves are the message ID and sequence number."""

    def __init__(self, message_id: int = 0) -> None:
        self._next_seed = message_id << 32

    def identify(self, payloads: Ragged, may_be_short: Mask) -> tuple[Indices, Indices, Mask]:
        """Return the frames' IDs and sequence numbers, and which of them are test frames.

        One that `may_be_short` is known at any length, if it is among the next of the last ID.
        """
        is_short = may_be_short & (payloads.lengths < MIN_PAYLOAD_BYTES)
        found = [
            (self._seed_of_short if is_short[index] else self._seed_of)(payloads.row(index))
            for index in range(len(payloads))
        ]
        seeds = np.array([seed or 0 for seed in found], np.uint64)
        ids, seqs = np.divmod(seeds, np.uint64(2**32))
        is_test = np.array([seed is not None for seed in found], bool)
        return ids.astype(np.int64), seqs.astype(np.int64), is_test

    def _seed_of_short(self, payload: Bytes) -> int | None:
        """A nearer seed is likelier, so it may have more errors."""
        bits = 8 * payload.size
        steps = np.arange(_MAX_FRAMES_SKIPPED, dtype=np.uint64)
        patterns = random_rows(
            np.uint64(self._next_seed) + steps, np.full(steps.size, payload.size)
        )
        errors = count_differences(patterns, Ragged.single(payload))
        # This is how often other data would come as near to one of the seeds so far.
        chances = _chances_of_errors(bits)[errors] * (steps + 1)
        best = int(chances.argmin())
        if chances[best] > _MOST_CHANCE and (errors[best] or not bits):
            return None
        seed = (self._next_seed + best) % 2**64
        self._next_seed = (seed + 1) % 2**64
        return seed

    def _seed_of(self, payload: Bytes) -> int | None:
        if payload.size < MIN_PAYLOAD_BYTES:
            return None
        head = payload[: min(payload.size // _WORD_BYTES * _WORD_BYTES, _COMPARED_BYTES)].copy()
        expected = np.uint64(self._next_seed) + np.arange(_MAX_FRAMES_SKIPPED, dtype=np.uint64)
        seed = _nearest(head, expected[:1])
        if seed is None:
            seed = _nearest(head, np.concatenate([splitmix64_seeds(head.view("<u8")), expected]))
        if seed is not None:
            self._next_seed = (seed + 1) % 2**64
        return seed


@cache
def _chances_of_errors(bits: int) -> Array:
    """For each count, the chance that random bits differ from given ones in no more places."""
    return np.cumsum([math.comb(bits, count) / 2**bits for count in range(bits + 1)])


def _nearest(head: Bytes, seeds: Array) -> int | None:
    """Return the seed whose pattern differs least from `head`, unless chance could explain it."""
    patterns = random_rows(seeds, np.full(seeds.size, head.size))
    errors = count_differences(patterns, Ragged.single(head))
    telling_bits = 8 * (head.size - _WORD_BYTES)
    most_errors = (telling_bits - _MATCH_SIGMAS * math.sqrt(telling_bits)) / 2
    return int(seeds[errors.argmin()]) if errors.min() <= most_errors else None
