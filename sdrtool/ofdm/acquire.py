"""Step two: from a rough start to the DC, level, carrier offset and transform window."""

import math

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.kernels.ofdm_grid import LOCK
from sdrtool.kernels.repeats import fold_repeats, match_offsets, place_windows
from sdrtool.kernels.samples import match_rows
from sdrtool.ofdm.detect import Detections
from sdrtool.ofdm.offset_guess import LEAST_CARRIERS, OffsetGuesser
from sdrtool.ofdm.waveform import OfdmWaveform

_DC_EVIDENCE = 8  # a DC estimate must stand this far above its own variance
# A delay profile's mean square over its squared mean: 2 for noise, K / 2 or more for one path.
SHARP, _BLURRED = 5.5, 3.5
_SHARPNESS_CARRIERS = 24
_STEADY_CARRIERS = 48  # with fewer, a symbol has quiet stretches of its own
_QUIET_SHARE, _QUIET_NOISE = 0.2, 2  # of the preamble's power, and of its noise
_UNFADED_SHARE = 0.6  # of the preamble's power, at its end
_LEAD_COHERENCE = 0.85  # an echo can give a training symbol 0.5
_MOST_TRIED_REACH, _GUESS_REACH = 64, 3  # whole turns each way: of all offsets, and around a guess


class Acquirer:
    """Tries the offsets within `max_cfo` (cycles a sample) that differ by whole turns in `lag`."""

    def __init__(self, waveform: OfdmWaveform, max_cfo: float, lag: int | None) -> None:
        self._waveform, self._layout, self._preamble = waveform, waveform.layout, waveform.preamble
        self._reach = min(math.ceil(max_cfo * lag - 0.4), lag // 2) if lag else 0
        self._lag = lag or self._preamble.repeats.lag
        # Repeats add up only at their own lag.
        self._signs = self._preamble.fold_signs[
            : None if self._lag == self._preamble.repeats.lag else 1
        ]
        self._shows_dc = bool(self._signs.min() < 0)  # changes of sign set them apart from DC
        layout, carriers = self._layout, np.array(waveform.layout.carriers)
        self._spectrum = np.zeros(layout.fft_size, np.complex64)
        self._spectrum[carriers] = self._preamble.training[0]
        is_vast = self._reach > _MOST_TRIED_REACH and carriers.size >= LEAST_CARRIERS
        self._guesser = OffsetGuesser(self._spectrum) if is_vast else None
        self._clean_prefix = layout.prefix - layout.window
        # Half the sharpness of echoes that fill the prefix evenly.
        self.blurred = min(_BLURRED, layout.fft_size / (layout.prefix + 1))
        # Carriers on a coarser grid make the delay profile repeat.
        period = layout.fft_size // math.gcd(layout.fft_size, *np.diff(carriers).tolist())
        self._echo_reach = min(layout.prefix + layout.fft_size // 8, (period - 1) // 2)

    def acquire(
        self, buffer: SampleBuffer, detections: Detections
    ) -> tuple[Detections, Array, Floats]:
        """The candidates that are not a preamble's lead, each one's lock, and how sharply it
        matches the training symbol."""
        starts, cfos, coherence = detections
        layout, lag, expected = self._layout, self._lag, self._clean_prefix // 2
        windows = starts.astype(np.int64) + (self._waveform.training_offset - expected)
        folded, dc, power = self._fold(buffer, windows, cfos)
        if self._preamble.lead_period:
            kept = np.flatnonzero(~self._is_lead(folded))
            starts, cfos, coherence = starts[kept], cfos[kept], coherence[kept]
            windows, folded, dc, power = windows[kept], folded[kept], dc[kept], power[kept]
        gains = np.sqrt(len(layout.carriers) / np.maximum(power, 1e-30)) / layout.fft_size
        folded.view(np.float32)[:] *= gains[:, None]
        turns, profiles, squares = self._match(folded)
        delays, shifts = place_windows(profiles, expected, self._clean_prefix, self._echo_reach)
        locks = np.zeros(starts.size, LOCK)
        locks["window"], locks["delay"] = windows + shifts, delays - shifts
        locks["cfo"], locks["gain"] = cfos + turns / lag, gains
        locks["noise"] = np.maximum(1 - coherence, 1e-4) * layout.occupancy
        if not self._shows_dc:
            locks["dc"] = self._dc_in_empty_carrier(buffer, locks, dc, power)
        elif (has_dc := dc != 0).any():  # again, now that no window straddles two symbols
            again = self._fold(buffer, locks["window"][has_dc], cfos[has_dc])
            locks["dc"][has_dc] = again[1]
        return Detections(starts, cfos, coherence), locks, self._sharpness(profiles, squares)

    def lacks_header(self, buffer: SampleBuffer, starts: Array, locks: Array) -> Mask:
        """Whether only noise follows each preamble, or the next one's lead."""
        layout = self._layout
        if len(layout.carriers) < _STEADY_CARRIERS:
            return np.zeros(locks.size, bool)
        # These samples have always arrived by the time that a start is judged.
        ends = starts.astype(np.int64) + self._waveform.preamble_samples
        rows, shares = self._stretches(buffer, ends + layout.fft_size, locks)
        noise_shares = _QUIET_NOISE * locks["noise"] / layout.occupancy
        is_quiet = shares < np.minimum(_QUIET_SHARE, noise_shares)
        if (quiet := np.flatnonzero(is_quiet)).size:  # a fade would have begun in the preamble
            last_shares = self._stretches(buffer, ends[quiet], locks.take(quiet))[1]
            is_quiet[quiet] = last_shares > _UNFADED_SHARE
        return is_quiet | self._is_lead(rows) if self._preamble.lead_period else is_quiet

    def _stretches(
        self, buffer: SampleBuffer, ends: Indices, locks: Array
    ) -> tuple[Samples, Floats]:
        """Most of a symbol before each end, without DC, and its power over the preamble's."""
        layout, length = self._layout, self._layout.fft_size * 3 // 4
        rows = buffer.rows(ends - length, length)
        rows -= locks["dc"][:, None]
        scale = layout.fft_size**2 / (len(layout.carriers) * length)
        return rows, match_rows(rows, rows)[1] * locks["gain"] ** 2 * scale

    def _is_lead(self, rows: Samples) -> Mask:
        """It repeats at the detector's lag too, but also much sooner, as a tone does."""
        sums, energies = match_rows(rows, np.roll(rows, self._preamble.lead_period, axis=1))
        return np.abs(sums) > _LEAD_COHERENCE * energies

    def _match(self, folded: Samples) -> tuple[Array, Floats, Floats]:
        """Each candidate's offset in whole turns, its delay profile, and that's sum of squares."""
        spacing = 1 / self._lag
        if not self._guesser:
            return match_offsets(folded, self._spectrum, spacing, self._reach)
        guesses = self._guesser.guess(folded, spacing, self._reach)
        turning = np.exp(-2j * np.pi * spacing * guesses[:, None] * np.arange(folded.shape[1]))
        turned = (folded * turning).astype(np.complex64)
        turns, profiles, squares = match_offsets(turned, self._spectrum, spacing, _GUESS_REACH)
        return guesses + turns, profiles, squares

    def _fold(
        self, buffer: SampleBuffer, windows: Indices, cfos: Array
    ) -> tuple[Samples, Samples, Floats]:
        """The mean training symbol, the DC if there plainly is some, and the power."""
        signs, lag, size = self._signs, self._lag, self._layout.fft_size
        folded, dc, _, power, folded_power = fold_repeats(
            buffer.samples, windows - buffer.start, cfos, signs, lag, size
        )
        if self._shows_dc:
            variance = 2 * (power - folded_power) / (size * (signs.size - 1))
        else:  # an offset can put a whole carrier at DC
            variance = power / (2 * len(self._layout.carriers))
        return folded, dc * (np.abs(dc) ** 2 > _DC_EVIDENCE * variance), power

    def _dc_in_empty_carrier(
        self, buffer: SampleBuffer, locks: Array, fallback: Samples, power: Floats
    ) -> Samples:
        """While the offset is small, DC is all that bin 0 holds."""
        layout, size = self._layout, self._layout.fft_size
        if 0 in layout.carriers:
            return fallback
        cfos, windows = locks["cfo"].copy(), locks["window"] - buffer.start
        body = fold_repeats(buffer.samples, windows, cfos, self._signs[:1], size, size)
        turn = (np.pi * cfos).astype(np.float32)
        spin = turn * (size - 1)
        share = (np.cos(spin) - 1j * np.sin(spin)) * (_sinc(turn * size) / _sinc(turn))
        heard = body.mean + body.dc * share
        is_plain = np.abs(heard) ** 2 > _DC_EVIDENCE * locks["noise"] * power / len(layout.carriers)
        is_near = np.abs(share) > 0.5
        return np.where(is_near, is_plain * heard / np.where(is_near, share, 1), fallback)

    def _sharpness(self, profiles: Floats, squares: Floats) -> Floats:
        if len(self._layout.carriers) < _SHARPNESS_CARRIERS:  # too few to tell by
            return np.full(len(profiles), SHARP, np.float32)
        return squares * profiles.shape[1] / (profiles.sum(axis=1) ** 2 + 1e-30)


def _sinc(radians: Floats) -> Floats:
    return np.divide(np.sin(radians), radians, np.ones_like(radians), where=radians != 0)
