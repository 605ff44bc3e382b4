"""Tracking the carrier or the channel through bursts of symbols: csrc/phase.h and csrc/dfe.h."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples, Selection
from sdrtool.frozen import frozen
from sdrtool.kernels.native import ffi, lib, pointer, struct_pointer
from sdrtool.kernels.ragged import Ragged

FIT_SPAN_SYMBOLS = 128
FIT_PHASE_LAGS = 4
LEAD_SYMBOLS = 8  # The equaliser's input starts so long before a burst's first symbol.
CHANNEL_TAPS = 32  # They are T/2-spaced.
CURSOR_TAP = 12  # A symbol's pulse peaks at this one.
FEEDBACK_BLOCK_SYMBOLS = 16  # The channel is updated once for so many.

Settings = Mapping[str, float]  # It has a value for each member of a kernel's struct.

_PHASE_BLOCK_SYMBOLS = 32
_STATE_DOUBLES = 5  # The Kalman smoother keeps so many for each block.
_FIT = np.dtype(
    [
        ("squared_error", "f8"),
        ("leakage", "f8"),
        ("level_change", "f8"),
        ("phase_error", "f8"),
        ("phase_correlation", "f8"),
        ("largest_error", "f8"),
        ("worst_span", "f8"),
        ("power_change", "f8"),
        ("timing_change", "f8"),
    ]
)


@frozen
class KnownSymbols:
    """What a receiver knows of the symbols of some bursts."""

    training: Ragged  # These are each burst's first symbols.
    pilots: Samples  # They serve all bursts, with 0 for each unknown symbol.
    lengths: Indices  # Each burst has so many symbols.
    bits_per_symbol: Indices  # It is that of the unknown ones, or 0 if they may be anything.

    def __getitem__(self, which: Selection) -> KnownSymbols:
        return KnownSymbols(
            self.training[which], self.pilots, self.lengths[which], self.bits_per_symbol[which]
        )

    def arguments(self, symbols: Ragged) -> tuple[Any, ...]:
        """The checked `training`, `pilots` and `bits` of a kernel that works on these rows."""
        count = len(symbols)
        return (
            self.training.pointer(np.complex64, count),
            pointer(self.pilots, np.complex64, int(symbols.lengths.max(initial=0))),
            pointer(self.bits_per_symbol, np.int64, count),
        )


def track_phase(
    symbols: Ragged,
    inverse_gains: Samples,
    known: KnownSymbols,
    noise: Floats,
    wander: Array,
    settings: Settings,
) -> tuple[Ragged, Array]:
    """Each row at unit gain, less its carrier phase; and its frequency, in cycles a symbol."""
    count = len(symbols)
    locked = symbols.empty_like(np.complex64)
    frequencies = np.empty(count)
    work = np.empty(_STATE_DOUBLES * (known.pilots.size // _PHASE_BLOCK_SYMBOLS + 1))
    lib.sdr_track_phase(
        symbols.pointer(np.complex64),
        pointer(inverse_gains, np.complex64, count),
        *known.arguments(symbols),
        pointer(noise, np.float32, count),
        pointer(wander, np.float64, 2 * count),
        _struct("sdr_phase_settings", settings),
        pointer(work, np.float64),
        locked.pointer(np.complex64),
        pointer(frequencies, np.float64),
    )
    return locked, frequencies


def measure_fit(symbols: Ragged, known: KnownSymbols, noise: Floats) -> Array:
    """A record for each row, with the fields of sdr_fit."""
    fits = np.empty(len(symbols), _FIT)
    lib.sdr_measure_fit(
        symbols.pointer(np.complex64),
        *known.arguments(symbols),
        pointer(noise, np.float32, fits.size),
        struct_pointer(fits, "sdr_fit"),
    )
    return fits


def normalised_decision_errors(symbols: Ragged, bits_per_symbol: Indices, noise: Floats) -> Array:
    """Each row's squared distance from its hard decisions, at a mean power of 1 + noise."""
    errors = np.empty(len(symbols))
    lib.sdr_decision_errors(
        symbols.pointer(np.complex64),
        pointer(bits_per_symbol, np.int64, errors.size),
        pointer(noise, np.float32, errors.size),
        pointer(errors, np.float64),
    )
    return errors


def track_and_equalise(
    t2: Ragged,
    taps: Samples,
    noise: Floats,
    colour: Floats,
    known: KnownSymbols,
    settings: Settings,
) -> tuple[Ragged, Ragged]:
    """Unit-gain symbols from T/2-spaced samples, and the reliability of each."""
    if not known.bits_per_symbol.all():
        raise ValueError("symbols of no constellation cannot be fed back")
    if np.any(t2.lengths < 2 * (LEAD_SYMBOLS + known.lengths)):
        raise ValueError("a row of samples ends before its last symbol")
    symbols = Ragged.empty(known.lengths, np.complex64)
    reliability = symbols.empty_like(np.float32)
    count = len(symbols)
    lib.sdr_track_and_equalise(
        t2.pointer(np.complex64, count),
        pointer(taps, np.complex64, count * CHANNEL_TAPS),
        pointer(noise, np.float32, count),
        pointer(colour, np.float32, CHANNEL_TAPS),
        *known.arguments(symbols),
        _struct("sdr_dfe_settings", settings),
        symbols.pointer(np.complex64),
        reliability.pointer(np.float32),
    )
    return symbols, reliability


def _struct(name: str, settings: Settings) -> Any:
    if len(settings) != len(ffi.typeof(name).fields):
        raise TypeError(f"expected a value for each member of {name}")
    return ffi.new(f"{name} *", settings)
