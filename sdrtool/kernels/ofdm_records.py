"""What the OFDM kernels know of each burst, as tables of the structs in csrc/ofdm_*.h.

A kernel reads one table and writes a new one, so a step is one call, however many bursts it has.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar, TypeVar

import numpy as np

from sdrtool.arrays import Array, Selection, is_everything
from sdrtool.kernels.native import allocate, ffi, from_buffer

R = TypeVar("R", bound="Records")

# These stand in place of a segment's `bits`.
KNOWN = 0  # Every cell is known, and has been divided out.
PILOTS_ONLY = -1  # The data cells cannot be decided.


class Field:
    """One field of all the records, as an array with the bursts along its first axis.

    A `shape` of None stands for the grid's width.
    """

    def __init__(self, dtype: str, *shape: int | None) -> None:
        self.dtype = dtype
        self.shape = shape

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, records: Records, owner: type) -> Array:
        # The view is kept, and then hides this descriptor.
        view = records.__dict__[self._name] = records.array[self._name]
        return view


class _ArrayOnDemand:
    """Many tables only pass from one kernel to the next, and so never need an array."""

    def __get__(self, records: Records, owner: type) -> Array:
        memory = ffi.buffer(records.pointer)
        array = np.frombuffer(memory, records.record_dtype, records.count)
        records.__dict__["array"] = array
        return array


class Records:
    """A record for each burst. A subclass lists its struct's fields, in order."""

    _C_TYPE: ClassVar[Any]
    _STRUCT_BYTES: ClassVar[int]
    array = _ArrayOnDemand()

    def __init_subclass__(cls) -> None:
        cls._STRUCT_BYTES = ffi.sizeof(cls._C_TYPE.item)

    def __init__(self, array: Array) -> None:
        self.__dict__["array"] = array
        self.count: int = array.size
        self.record_dtype = array.dtype
        self.pointer = from_buffer(self._C_TYPE, array)

    @classmethod
    @cache
    def dtype(cls, width: int = 0) -> np.dtype[Any]:
        """The fields that have a width follow the struct, which ends on its own alignment."""
        fields = {name: it for name, it in vars(cls).items() if isinstance(it, Field)}
        fixed = [(name, it.dtype, it.shape) for name, it in fields.items() if None not in it.shape]
        size = np.dtype(fixed, align=True).itemsize
        if size != cls._STRUCT_BYTES:
            raise TypeError(f"{cls.__name__} does not match its struct")
        padding = [("padding", "u1", (size - np.dtype(fixed).itemsize,))]
        wide = [
            (name, it.dtype, tuple(length or width for length in it.shape))
            for name, it in fields.items()
            if None in it.shape
        ]
        return np.dtype([*fixed, *padding, *wide])

    @classmethod
    def of(cls: type[R], count: int, **fields: Any) -> R:
        """From arrays with an item for each burst, or numbers for all. Other fields are 0."""
        array = np.zeros(count, cls.dtype())
        for name, values in fields.items():
            array[name] = values
        return cls(array)

    @classmethod
    def empty(cls: type[R], count: int, dtype: np.dtype[Any]) -> R:
        """A table for a kernel to fill."""
        records = cls.__new__(cls)
        records.count = count
        records.record_dtype = dtype
        records.pointer = allocate(cls._C_TYPE, count * dtype.itemsize // cls._STRUCT_BYTES + 1)
        return records

    @classmethod
    def concatenate(cls: type[R], parts: Sequence[R]) -> R:
        joined = np.concatenate([part.array.view(np.uint8) for part in parts])
        return cls(joined.view(parts[0].array.dtype))

    def __len__(self) -> int:
        return self.count

    def __getitem__(self: R, which: Selection) -> R:
        if is_everything(which):
            return self
        if isinstance(which, slice):
            return type(self)(self.array[which])
        # These two copy whole records, where indexing would go field by field.
        is_mask = which.dtype == bool
        return type(self)(self.array.compress(which) if is_mask else self.array.take(which))

    def replace(self: R, **fields: Any) -> R:
        """A copy, with these fields changed."""
        array = self.array.view(np.uint8).copy().view(self.array.dtype)
        for name, values in fields.items():
            array[name] = values
        return type(self)(array)

    def empty_like(self: R) -> R:
        return self.empty(self.count, self.record_dtype)


class SyncEstimates(Records):
    """How to bring each burst to baseband and to unit level. Positions count stream samples."""

    _C_TYPE = ffi.typeof("struct sdr_ofdm_sync[]")

    # The detector gives these three.
    rough_start = Field("f8")
    rough_cfo_cycles = Field("f8")
    coherence = Field("f8")  # It is about the share of the power that is signal.

    window = Field("i8")  # Where the FFT window of the first training symbol starts.
    slip = Field("i8")  # It moves every window, to follow the clock. The grid is as if it did not.
    delay = Field("f8")  # That of the strongest path, in samples from the window's start.
    cfo_cycles = Field("f8")  # The carrier offset, in cycles a sample.
    dc = Field("c8")
    gain = Field("f4")  # It brings the received subcarriers to a mean power of 1.
    sharpness = Field("f4")  # The power delay profile's mean square, over its squared mean.
    fitted_dc = Field("c8")  # It becomes `dc` if it is significant.
    dc_significance = Field("f4")  # Its power over its variance.


class Segments(Records):
    """A run of each burst's OFDM symbols, and what they carry. The first training symbol is 0."""

    _C_TYPE = ffi.typeof("struct sdr_ofdm_segment[]")

    first_symbol = Field("i8")
    n_symbols = Field("i8")
    n_data = Field("i8")  # So many data cells are equalised.
    n_decided = Field("i8")  # So many hold points of the constellation, or more than there are.
    end_samples = Field("i8")  # Its last FFT window ends so long after that of symbol 0 starts.
    data_left = Field("i8")  # So many are left for later segments.
    bits = Field("i8")  # Those of a data cell; or KNOWN, or PILOTS_ONLY.
    # A data cell was sent as a point of the constellation, times amplitude exp(j rotation).
    amplitude = Field("f4")
    rotation_rad = Field("f4")
    ample_snr = Field("f4")  # If every subcarrier has this SNR, errors are far too rare to matter.

    def __init__(self, array: Array) -> None:
        super().__init__(array)
        self.total_symbols = sum(self.n_symbols.tolist())


class Channels(Records):
    """Each burst's channel estimate: y[s, k] = h[k] x[s, k] exp(j (phase[s] + slope[s] k)) + noise.

    The estimates for each subcarrier are [burst, antenna, column], and there is one antenna.
    """

    _C_TYPE = ffi.typeof("struct sdr_ofdm_channel[]")

    # These are two Kalman filters, in radians. A rate is the change in one OFDM symbol. The
    # covariances are the angle's variance, its covariance with the rate, and the rate's variance.
    phase = Field("f8")
    phase_rate = Field("f8")
    phase_covariances = Field("f8", 3)
    slope = Field("f8")
    slope_rate = Field("f8")
    slope_covariances = Field("f8", 3)
    # A third, on the natural logarithm of a gain that multiplies h, runs only in disturbed bursts.
    log_gain = Field("f8")
    log_gain_rate = Field("f8")
    log_gain_covariances = Field("f8", 3)
    # For each of the three, the variances that it and its rate were measured to gain in a symbol.
    wander = Field("f8", 3, 2)
    log_noise_gain = Field("f8")  # The part of log_gain that came in steps. The noise has it too.
    next_symbol = Field("i8")  # The filters stand just before this OFDM symbol.
    is_fading = Field("i8")  # Whether h was tracked through the last segment.
    is_disturbed = Field("i8")  # Whether each symbol of that got its own gain and noise.
    gain_steps = Field("i8")  # So many have been found in the burst.
    slips = Field("i8")  # So many samples were found to be dropped or doubled.

    degrees = Field("f4")  # Those of freedom, behind each subcarrier's noise.
    noise_floor = Field("f4")  # The noise of a subcarrier with no interference.
    least_snr = Field("f4")  # That of the worst subcarrier.
    mean_snr = Field("f4")
    delay = Field("f4")  # What h's phase shows to be left of the delay, up to half a sample.
    disturbance = Field("f4")  # It is the most that the residuals behind this estimate showed.
    phase_noise_evidence = Field("f4")  # The log-likelihood of the phase's wander, against none.

    h = Field("c8", 1, None)
    noise = Field("f4", 1, None)
    # These are sums over all the symbols so far, with x as it was known or decided.
    correlation = Field("f4", 1, 2, None)  # The real and the imaginary part of y conj(x).
    energy = Field("f4", 1, None)  # |x|^2
    squared_error = Field("f4", 1, None)  # |y - h x|^2
    # These are for each function of the basis that h is smoothed in.
    envelope = Field("f4", 1, None)  # A bound on the power of its coefficient.
    trend = Field("c8", 1, None)  # That coefficient's change in one symbol.


class Residuals(Records):
    """What tracking through a segment left unexplained."""

    _C_TYPE = ffi.typeof("struct sdr_ofdm_residuals[]")

    n_symbols = Field("f4")  # So many were used.
    prediction_error = Field("f4")  # The mean of |y - h x|^2 / noise.
    fitted_error = Field("f4")  # The same, for the static h that fits these symbols best.
    deviation = Field("f4")  # The standard deviation of either, if the model is right.
    # These are evidence against the model, in standard deviations.
    drift = Field("f4")  # The prediction error is too large for a static h.
    disturbance = Field("f4")  # The loops were too slow, or some symbols fit far worse than others.
    surprise = Field("f4")  # It is the larger of the two.
    # Only `follow` gives these two.
    cost = Field("f4")  # The negative log-likelihood of the whole grid.
    typical_error = Field("f4")  # A geometric mean of |y - h x|^2, over symbols and subcarriers.
    correlation = Field("f4", 1, 2, None)  # The sum of (y - h x) conj(x).
    energy = Field("f4", 1, None)
    squared_error = Field("f4", 1, None)


# These index the three things that a disturbed burst's loops follow.
PHASE, SLOPE, LOG_GAIN = range(3)


class Measurements(Records):
    """What each OFDM symbol alone shows of the phase, the slope and the log of the gain.

    There is a record for each row of a grid.
    """

    _C_TYPE = ffi.typeof("struct sdr_ofdm_measurement[]")

    value = Field("f8", 3)  # The phase is not wrapped, and is that at bin `centre`.
    predicted = Field("f8", 3)  # It is from the symbols before.
    information = Field("f4", 3)  # It is 1 / the value's variance.
    predicted_variance = Field("f4", 3)
    # If they jumped just before or within this symbol: by about how much, and how unsure that is.
    jump = Field("f4", 3)
    jump_variance = Field("f4", 3)
    noise = Field("f4")  # The symbol's noise, over that of its channel.
    misfit = Field("f4")  # Its mean squared error, over the noise that was expected.
    log_noise_gain = Field("f4")  # It is the channel's, before this symbol.
    centre = Field("f4")
    # These are for a symbol whose FFT window a step or a slip has split: what has changed since.
    change = Field("f4", 3)  # This phase is that at bin 0.
    turn_variance = Field("f4")  # That of the phase's change, had there been no jump.
    slip = Field("i4")  # It is 1 for a dropped sample, and -1 for a doubled one.
    is_split = Field("?")
