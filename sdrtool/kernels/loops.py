"""The frequency and timing loops of the continuous receiver: csrc/loops.h."""

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.kernels.matched import ONE, FilterBank
from sdrtool.kernels.native import MAX_LANES, ffi, lib, pointer, struct_pointer

BLOCK_SYMBOLS = 32
MAX_SPS = 64
_MOST_SYMBOLS = 48  # A block gives no more than so many.
_MAX_EDGE_TAPS = 1024

FLL_BLOCK = np.dtype([("frequency", "f8"), ("power", "f8"), ("dc", "c8")])
TIMING_BLOCK = np.dtype(
    [("frequency", "f8"), ("late", "f8"), ("drift", "f8"), ("gain", "f4"), ("found", "i4")]
)


class BandEdgeFll:
    """The frequency-locked loop, with its state."""

    def __init__(
        self,
        sps: int,
        cosine: FilterBank,
        sine: FilterBank,
        gain: float,
        limit: float,
        signal_mean: float = 0,
    ) -> None:
        if not 0 < sps <= MAX_SPS or not cosine.n_taps == sine.n_taps <= _MAX_EDGE_TAPS:
            raise ValueError("the banks or the samples a symbol do not suit the kernel")
        self.history = cosine.n_taps
        self._sps = sps
        self._banks = cosine, sine
        self._gain = gain
        self._limit = limit
        self._state = ffi.new("sdr_fll_state *", {"signal_mean": signal_mean})

    def run(self, samples: Samples, hints: Array) -> Array:
        """`samples` are `history` of them, and then a block for each hint."""
        blocks = np.empty(hints.size, FLL_BLOCK)
        needed = self.history + hints.size * BLOCK_SYMBOLS * self._sps
        source = pointer(samples, np.complex64, needed)
        lib.sdr_band_edge_fll(
            source + 2 * self.history,
            hints.size,
            self._sps,
            *(bank.arguments[0] for bank in self._banks),
            self.history,
            self._gain,
            self._limit,
            pointer(hints, np.float64),
            self._state,
            struct_pointer(blocks, "sdr_fll_block"),
        )
        return blocks


def derotate_blocks(blocks: Samples, dcs: Samples, steps: Array, phase: int) -> tuple[Samples, int]:
    """Each row less its DC, derotated by its step of phase; and the phase that comes next."""
    count, width = blocks.shape
    if width % MAX_LANES:
        raise ValueError(f"rows must be a multiple of {MAX_LANES} long, got {width}")
    result = np.empty(blocks.size, np.complex64)
    phase = lib.sdr_derotate_blocks(
        pointer(blocks, np.complex64),
        count,
        width,
        pointer(dcs, np.complex64, count),
        pointer(steps, np.uint32, count),
        phase % ONE,
        pointer(result, np.complex64),
    )
    return result, phase


class TimingLoop:
    """The timing loop and its matched filter, with their state."""

    def __init__(
        self,
        sps: int,
        bank: FilterBank,
        gains: tuple[float, float],
        most_drift: float,
        tolerance: float,
        patience_blocks: int,
    ) -> None:
        if not 0 < sps <= MAX_SPS or not 0 <= most_drift <= 0.05:
            raise ValueError("the samples a symbol or the drift do not suit the kernel")
        self.margin = bank.n_taps // 2 + sps
        self._sps = sps
        self._bank = bank
        settings = *gains, most_drift, tolerance, patience_blocks
        self._settings = ffi.new("sdr_timing_settings *", settings)
        self._state = ffi.new("sdr_timing_state *")

    def run(self, samples: Samples, blocks: Array) -> tuple[Samples, Array]:
        """The T/2-spaced samples and the positions of the symbols in all `blocks` but the last.

        `samples` are those of all the blocks, with `margin` more before and after.
        """
        count = blocks.size - 1
        t2 = np.empty(2 * _MOST_SYMBOLS * count, np.complex64)
        positions = np.empty(_MOST_SYMBOLS * count)
        needed = 2 * self.margin + blocks.size * BLOCK_SYMBOLS * self._sps
        source = pointer(samples, np.complex64, needed)
        symbols = lib.sdr_recover_timing(
            source + 2 * self.margin,
            count,
            self._sps,
            *self._bank.arguments,
            struct_pointer(blocks, "sdr_timing_block"),
            self._settings,
            self._state,
            pointer(t2, np.complex64),
            pointer(positions, np.float64),
        )
        return t2[: 2 * symbols], positions[:symbols]
