"""From timed bursts to unit-gain symbols: equalisation and carrier tracking."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples
from sdrtool.carrier.config import CarrierConfig
from sdrtool.carrier.loops import EqualiserConfig
from sdrtool.carrier.matched_filter import pulse_bank, sample_bursts
from sdrtool.carrier.sounding import fit_dc_and_timing, sound
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.constellations import Scheme
from sdrtool.frames.reader import CLEAN_NOISE
from sdrtool.kernels import burst as kernels
from sdrtool.kernels.burst import CHANNEL_TAPS, DFE_BLOCK, FIT_SPAN, LEAD, TRAIL, Known
from sdrtool.kernels.samples import match_rows

LOOK_AHEAD = 10  # symbols after a burst's last that an equaliser weighs
_HARMLESS = 1e-4  # distortion of a lower power than this is left alone
_SIGMAS = 4.5
_STEPS = {"none": 0, "cma": 0.025, "lms": 0.25}  # over the bits a symbol
_TRAINING_PASSES = (0.5,) * 8 + (0.3, 0.2, 0.1)  # the adaptive equaliser's step in each
_CARRIER_BANDWIDTH = 0.01  # of the loop that gives it its decisions


@dataclass
class Equalised:
    """A row for each burst."""

    symbols: Samples
    reliability: Floats  # for each block of DFE_BLOCK symbols
    varies: Mask  # if not, a row's reliability is the same throughout
    frequency: Array  # the carrier offset that was left, in cycles a symbol
    unlocked: Samples | None = None  # the symbols before carrier tracking, if they were asked for


class BurstEqualiser:
    """Reads bursts from a buffer that holds `sps` samples a symbol."""

    def __init__(self, config: CarrierConfig, sps: int, buffer: SampleBuffer) -> None:
        self._config, self._sps, self._buffer = config, sps, buffer
        self._bank = pulse_bank(sps, config.rolloff)
        self.reach = (LOOK_AHEAD + 2) * sps + self._bank.n_taps // 2  # samples past the last peak
        lags, rolloff = np.arange(CHANNEL_TAPS) / 2, config.rolloff
        skirts = np.sinc(rolloff * lags + 0.5) + np.sinc(rolloff * lags - 0.5)
        self._colour = (np.sinc(lags) * skirts * np.pi / 4).astype(np.float32)  # a raised cosine

    def ends(self, bursts: Array, length: Array | float) -> Array:
        """The sample before which all must have arrived, for bursts of `length` symbols."""
        last = bursts["delay"] + (length + LOOK_AHEAD) * bursts["symbol_samples"]
        return bursts["origin"] + np.ceil(last).astype(np.int64) + self._bank.n_taps // 2 + 1

    def sample(self, bursts: Array, first: int, end: int, per_symbol: int = 1) -> Samples:
        return sample_bursts(self._buffer, self._bank, bursts, first, end, per_symbol)

    def refined(self, bursts: Array) -> Array:
        """With the DC and timing that fit each preamble, in place of the detector's rough ones."""
        bursts = bursts.copy()
        length, gains = self._config.preamble.size, bursts["gain"]
        both = bursts.take(np.arange(2 * bursts.size), mode="wrap")
        both["dc"][bursts.size :] -= 1 / gains
        symbols, raised = self.sample(both, 0, length).reshape(2, bursts.size, length)
        dc, late = fit_dc_and_timing(self._config, symbols, raised - symbols, bursts["dc"] * gains)
        bursts["dc"] = dc / gains
        bursts["delay"] -= late * self._sps
        return bursts

    def plain(self, bursts: Array, length: int) -> tuple[Samples, Floats]:
        """The first `length` symbols at the preamble's level and phase, and its noise."""
        symbols = self.sample(bursts, 0, length)
        return symbols, self._level(symbols)

    def best(
        self, bursts: Array, known: Known, keep_unlocked: bool = False, echoes_only: bool = False
    ) -> Equalised:
        """Take the channel as flat, and track and equalise it where that does not fit; with
        `echoes_only`, just where the preamble already shows that it will not."""
        symbols = self.sample(bursts, 0, known.pilots.size)
        sounding = sound(self._config, symbols)
        result, misfit = self._lock(symbols, known, keep_unlocked)
        hard = (misfit & (not echoes_only)) | (sounding.echo > _HARMLESS)
        if hard.all():  # one long burst would otherwise be held twice
            del symbols, result
            symbols, reliability = self._track(bursts, known)
            unlocked = symbols if keep_unlocked else None
            return Equalised(symbols, reliability, hard, np.zeros(hard.size), unlocked)
        if hard.any():
            result.symbols[hard], result.reliability[hard] = self._track(bursts[hard], known[hard])
            result.varies[hard], result.frequency[hard] = True, 0
            if result.unlocked is not None:
                result.unlocked[hard] = result.symbols[hard]
        return result

    def as_told(
        self, bursts: Array, known: Known, scheme: Scheme, eq: EqualiserConfig, keep_unlocked: bool
    ) -> Equalised:
        if eq.rule == "auto" and known.bits_per_symbol:
            return self.best(bursts, known, keep_unlocked)
        if eq.rule in ("cma", "lms") and known.bits_per_symbol:
            symbols = self._adapt(bursts, known, scheme, eq)
        else:
            symbols = self.sample(bursts, 0, known.pilots.size)
            # The user's own symbols cannot be decided, so their taps stay as they were trained.
            echoes = (sound(self._config, symbols).echo > _HARMLESS) & (eq.rule != "none")
            fixed = replace(eq, rule="none")
            symbols[echoes] = self._adapt(bursts[echoes], known[echoes], scheme, fixed)
        return self._lock(symbols, known, keep_unlocked)[0]

    def _halves(self, bursts: Array, length: int) -> Samples:
        halves = self.sample(bursts, -LEAD, length + TRAIL, 2)
        halves[:, 2 * (LEAD + length + LOOK_AHEAD) :] = 0  # it may not have arrived
        return halves

    def _level(self, symbols: Samples) -> Floats:
        """Bring the rows to unit gain on the preamble, in place, and return its noise."""
        preamble = self._config.preamble
        sums, energies = match_rows(np.ascontiguousarray(symbols[:, : preamble.size]), preamble)
        signal = np.maximum(np.abs(sums) ** 2 / preamble.size, np.float32(1e-6))
        symbols *= (sums.conj() / signal)[:, None]
        noise = (energies - signal) / signal * (preamble.size / (preamble.size - 1))
        return np.minimum(np.maximum(noise, np.float32(CLEAN_NOISE)), np.float32(100))

    def _lock(self, symbols: Samples, known: Known, keep_unlocked: bool) -> tuple[Equalised, Mask]:
        """Level and carrier tracking, in place. Also tells which rows are not just noisy."""
        noise = self._level(symbols)
        unlocked = symbols.copy() if keep_unlocked else None
        phases = kernels.track_phase(symbols, known, noise)
        fits = kernels.measure_fit(symbols, known, noise)
        length = symbols.shape[1]
        left = np.maximum(fits["squares"].sum(axis=1) / length, np.float32(CLEAN_NOISE))
        turned = (phases[:, -1] - phases[:, 0]) / (2 * np.pi * kernels.PHASE_BLOCK)
        reliability = (1 / left)[:, None].repeat(-(-length // DFE_BLOCK), axis=1)
        varies, frequency = np.zeros(len(symbols), bool), turned / (phases.shape[1] - 1)
        result = Equalised(symbols, reliability, varies, frequency, unlocked)
        return result, _is_misfit(fits, length, noise, left)

    def _track(self, bursts: Array, known: Known) -> tuple[Samples, Floats]:
        halves = self._halves(bursts, known.pilots.size)
        on_time, midway = (sound(self._config, halves[:, 2 * LEAD + half :: 2]) for half in (0, 1))
        taps = np.stack([on_time.taps, midway.taps], axis=2).reshape(bursts.size, CHANNEL_TAPS)
        noise = (on_time.noise + midway.noise) / 2
        # A tap that hardly stands out of its own error is better taken as smaller.
        power, error = np.abs(taps) ** 2, noise[:, None] / self._config.preamble.size
        taps *= power / (power + error)
        return kernels.track_and_equalise(halves, taps, noise, self._colour, known)

    def _adapt(self, bursts: Array, known: Known, scheme: Scheme, eq: EqualiserConfig) -> Samples:
        """CMA or LMS, from taps trained on the preamble and header."""
        length = known.pilots.size
        halves = self._halves(bursts, length)[:, 2 * LEAD - eq.taps // 2 :]
        symbols = np.empty((bursts.size, length), np.complex64)
        for row, training in enumerate(known.training):
            loop = eq.loop(scheme, _CARRIER_BANDWIDTH, _STEPS[eq.rule] / scheme.bits_per_symbol)
            for step in _TRAINING_PASSES:
                loop.train(halves[row], training, step)
            symbols[row] = loop.run(halves[row], length, training)[0]
        return symbols


def _is_misfit(fits: Array, length: int, first_noise: Floats, noise: Floats) -> Mask:
    """Whether the errors grow, the level moves, or symbols leak into their neighbours."""
    grown = noise > 1.5 * first_noise + _HARMLESS
    leak = (
        np.abs(fits["before"].sum(axis=1)) ** 2 + np.abs(fits["after"].sum(axis=1)) ** 2
    ) / length
    leaks = leak > noise * (12 + 0.02 * length) + _HARMLESS * length
    excess = fits["excess"] - fits["excess"].mean(axis=1, keepdims=True)
    spans = fits.shape[1]
    by_chance = noise * (FIT_SPAN / 2) * (1.2 * spans + _SIGMAS * (2 * spans) ** 0.5)
    moves = (excess**2).sum(axis=1) > by_chance + _HARMLESS * FIT_SPAN * length
    return grown | leaks | moves
