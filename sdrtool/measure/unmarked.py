"""Knowing test frames by their payload, where the header can't mark them, as Wi-Fi's can't."""

import math

import numpy as np

from sdrtool.arrays import Array, Bytes, Indices, Mask
from sdrtool.dsp.sequences import splitmix64_seeds
from sdrtool.kernels.bits import count_differences, random_rows
from sdrtool.kernels.ragged import Ragged

_WORD_BYTES = 8  # Any one word of the pattern shows its seed, so it is no evidence for that seed.
MIN_PAYLOAD_BYTES = 2 * _WORD_BYTES
_COMPARED_BYTES = 256
_MATCH_SIGMAS = 6  # Other data comes this near to a given pattern once in 10^9 tries.
_MAX_FRAMES_SKIPPED = 256  # A frame with no clean word is looked for this far after the last.


class PatternFinder:
    """Finds the seed of each payload, whose two halves are the message ID and sequence number."""

    def __init__(self) -> None:
        self._next_seed = 0

    def identify(self, payloads: Ragged) -> tuple[Indices, Indices, Mask]:
        """Return the frames' IDs and sequence numbers, and which of them are test frames."""
        found = [self._seed_of(payloads.row(index)) for index in range(len(payloads))]
        seeds = np.array([seed or 0 for seed in found], np.uint64)
        ids, seqs = np.divmod(seeds, np.uint64(2**32))
        is_test = np.array([seed is not None for seed in found], bool)
        return ids.astype(np.int64), seqs.astype(np.int64), is_test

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


def _nearest(head: Bytes, seeds: Array) -> int | None:
    """Return the seed whose pattern differs least from `head`, unless chance could explain it."""
    patterns = random_rows(seeds, np.full(seeds.size, head.size))
    errors = count_differences(patterns, Ragged.single(head))
    telling_bits = 8 * (head.size - _WORD_BYTES)
    most_errors = (telling_bits - _MATCH_SIGMAS * math.sqrt(telling_bits)) / 2
    return int(seeds[errors.argmin()]) if errors.min() <= most_errors else None
