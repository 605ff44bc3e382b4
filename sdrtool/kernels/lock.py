"""An adaptive equaliser inside a Costas loop: csrc/lock.h."""

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.kernels.native import ffi, lib, pointer, struct_pointer

MAX_TAPS = 32
RULES = ("none", "cma", "lms", "auto")
HINT = np.dtype([("phase", "f8"), ("frequency", "f8"), ("present", "i4"), ("found", "i4")])
_NOTHING = np.empty(0, np.complex64)


class LockLoop:
    """It starts as a delay of n_taps // 2 halves, and keeps its state from call to call."""

    def __init__(
        self,
        points: Samples,
        rule: str,
        n_taps: int,
        step: float,
        open_error: float,
        loop_gains: tuple[float, float, float],
    ) -> None:
        if not 1 <= n_taps <= MAX_TAPS:
            raise ValueError(f"the equaliser takes 1 to {MAX_TAPS} taps, got {n_taps}")
        modulus = float(np.mean(np.abs(points) ** 4))
        fields = points.size.bit_length() - 1, RULES.index(rule), step, modulus, open_error
        self._settings = ffi.new("sdr_lock_settings *", (*fields, *loop_gains))
        self._state = ffi.new("sdr_lock_state *", {"gain": 1, "error": 1, "adapting": 1})
        self._n_taps = n_taps
        self._taps = np.zeros((2, MAX_TAPS, 2), np.float32)
        self._taps[0, n_taps // 2] = 1

    def train(self, halves: Samples, known: Samples, step: float) -> None:
        """Adapt the taps to known symbols, and start the carrier loop anew."""
        own_step, self._settings.step = self._settings.step, step
        self.run(halves, known.size, known)
        self._settings.step = own_step
        self._state.phase = self._state.frequency = self._state.sweep = 0

    def run(
        self,
        halves: Samples,
        count: int,
        known: Samples = _NOTHING,
        hints: Array | None = None,
        tolerance: float = 0,
    ) -> tuple[Samples, Samples, Array]:
        """`count` symbols as equalised and as locked, and the frequency after each hint's hop."""
        equalised, locked = np.empty(count, np.complex64), np.empty(count, np.complex64)
        frequencies = np.empty(0 if hints is None else hints.size)
        if hints is not None and (not hints.size or count % hints.size or known.size):
            raise ValueError("hints must share the symbols evenly, and none may be known")
        lib.sdr_lock(
            pointer(halves, np.complex64, 2 * (count - 1) + MAX_TAPS),
            count,
            pointer(known, np.complex64),
            known.size,
            ffi.NULL if hints is None else struct_pointer(hints, "sdr_lock_hint"),
            count // max(frequencies.size, 1),
            tolerance,
            self._settings,
            self._state,
            pointer(self._taps, np.float32),
            self._n_taps,
            pointer(equalised, np.complex64),
            pointer(locked, np.complex64),
            pointer(frequencies, np.float64),
        )
        return equalised, locked, frequencies
