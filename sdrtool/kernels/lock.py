"""An adaptive equaliser inside a Costas loop: csrc/lock.h. `t2` are T/2-spaced samples."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.frozen import frozen
from sdrtool.kernels.native import ffi, lib, pointer, struct_pointer
from sdrtool.kernels.ragged import Ragged

MAX_TAPS = 32
RULES = ("none", "cma", "lms", "auto")  # A rule's place here is its number in SETTINGS.

# These mirror sdr_lock_settings, sdr_lock_hint and sdr_lock_state.
SETTINGS = np.dtype(
    [
        ("bits", "i4"),
        ("rule", "i4"),
        ("step", "f4"),
        ("modulus", "f4"),
        ("open_error", "f4"),
        ("phase_gain", "f4"),
        ("frequency_gain", "f4"),
        ("sweep_gain", "f4"),
    ]
)
HINT = np.dtype([("phase", "f8"), ("frequency", "f8"), ("present", "i4"), ("found", "i4")])
_STATE = np.dtype(
    [
        ("carrier", "f8", 3),
        ("gain", "f4"),
        ("error", "f4"),
        ("raised", "f4", 2),
        ("adapting", "i4"),
        ("found", "i4"),
    ]
)
_CLOSED_EYE = 1.5  # Symbols that fall anywhere have so many times the `open_error`.


@frozen
class AdaptiveFilters:
    """The taps and the loop's state of some equalisers, as the kernels keep them."""

    n_taps: int
    taps: Floats
    states: Array

    @classmethod
    def untrained(cls, count: int, n_taps: int) -> AdaptiveFilters:
        """Each is a delay of n_taps // 2 samples."""
        if not 1 <= n_taps <= MAX_TAPS:
            raise ValueError(f"the equaliser takes 1 to {MAX_TAPS} taps, got {n_taps}")
        taps = np.zeros((count, 2, MAX_TAPS, 2), np.float32)
        taps[:, 0, n_taps // 2] = 1
        states = np.zeros(count, _STATE)
        states["gain"] = 1
        states["error"] = 1
        states["adapting"] = 1
        return cls(n_taps, taps, states)


def adapt_rows(
    filters: AdaptiveFilters, t2: Ragged, known: Ragged, lengths: Array, settings: Array
) -> tuple[Ragged, AdaptiveFilters]:
    """So many equalised symbols of each row, and its filter after them.

    Each row starts with its `known` symbols, and with the carrier loop at rest.
    """
    count = len(lengths)
    if np.any(t2.lengths < 2 * (lengths - 1) + MAX_TAPS):
        raise ValueError("a row of samples ends before its last symbol's taps")
    after = AdaptiveFilters(filters.n_taps, filters.taps.copy(), filters.states.copy())
    after.states["carrier"] = 0
    equalised = Ragged.empty(lengths, np.complex64)
    locked = equalised.empty_like(np.complex64)
    lib.sdr_lock_rows(
        t2.pointer(np.complex64, count),
        known.pointer(np.complex64, count),
        struct_pointer(settings, "sdr_lock_settings", count),
        struct_pointer(after.states, "sdr_lock_state", count),
        pointer(after.taps, np.float32),
        after.n_taps,
        equalised.pointer(np.complex64),
        locked.pointer(np.complex64),
    )
    return equalised, after


def filter_rows(t2: Ragged, taps: Array, lengths: Array) -> Ragged:
    """So many symbols of each row, through fixed complex `taps`, which are [row, tap]."""
    count, n_taps = taps.shape
    filters = AdaptiveFilters.untrained(count, n_taps)
    filters.taps[:, :, :n_taps] = np.stack([taps.real, taps.imag], axis=1)[..., None]
    settings = np.zeros(count, SETTINGS)
    settings["bits"] = 2
    no_training = Ragged.of_rows(np.empty((count, 0), np.complex64))
    return adapt_rows(filters, t2, no_training, lengths, settings)[0]


class LockLoop:
    """One equaliser on an endless signal. It keeps its state from call to call."""

    def __init__(self, settings: Array, n_taps: int) -> None:
        self._settings = settings
        self._filter = AdaptiveFilters.untrained(1, n_taps)
        # The eye starts just closed, so that a clean signal soon opens it.
        self._filter.states["error"] = np.minimum(_CLOSED_EYE * settings["open_error"], 1)

    def run(
        self, t2: Samples, count: int, hints: Array, tolerance: float = 0
    ) -> tuple[Samples, Samples, Array]:
        """`count` symbols as equalised and as locked, and the frequency after each hint's hop."""
        if not hints.size or count % hints.size:
            raise ValueError("hints must share the symbols evenly")
        equalised = np.empty(count, np.complex64)
        locked = np.empty(count, np.complex64)
        frequencies = np.empty(hints.size)
        lib.sdr_lock(
            pointer(t2, np.complex64, 2 * (count - 1) + MAX_TAPS),
            count,
            ffi.NULL,
            0,
            struct_pointer(hints, "sdr_lock_hint"),
            count // hints.size,
            tolerance,
            struct_pointer(self._settings, "sdr_lock_settings", 1),
            struct_pointer(self._filter.states, "sdr_lock_state"),
            pointer(self._filter.taps, np.float32),
            self._filter.n_taps,
            pointer(equalised, np.complex64),
            pointer(locked, np.complex64),
            pointer(frequencies, np.float64),
        )
        return equalised, locked, frequencies
