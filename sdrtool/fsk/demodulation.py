"""From a burst's estimates to its soft symbols: tracking, and then sequence detection."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Samples, selection_if_any
from sdrtool.burst.waveform import Signal
from sdrtool.frozen import frozen
from sdrtool.fsk import pulse
from sdrtool.fsk.audio_equaliser import equalise
from sdrtool.fsk.baseband import Tuner
from sdrtool.fsk.config import Keying
from sdrtool.fsk.estimation import Estimates
from sdrtool.fsk.transmitter import TAIL_SYMBOLS
from sdrtool.kernels import keying as kernels
from sdrtool.kernels.ragged import Ragged
from sdrtool.table import Table, amended

MOST_CLOCK_ERROR = 0.03
# An RC oscillator's rate wanders by so much from one symbol to the next, as a random walk.
_CLOCK_WANDER = 2e-4
# The share of a phase reference that is left after a symbol. 0 needs no steady phase at all, and
# 0.85 is within a few tenths of a dB of coherent detection.
_MEMORIES = (0, 0.5, 0.7, 0.85)
_NARROW_MEMORY = 0.7  # The tracker's own decisions use it, where the tones are close.
_STRONG_ESN0 = 60  # From this ratio on, a second look gains nothing.
_LEAST_STEADY_SYMBOLS = 80  # Fewer are only a sync word, or a length.
_MOST_ESN0 = 100  # Above it, the model errs by more than the noise.
# The carrier loop's gain suits its error: a step of phase is far less noisy than half a symbol's.
_NARROW_FREQUENCY_GAIN = 0.04
_FREQUENCY_GAIN = 0.015


@frozen
class Symbols(Table):
    """Some symbols of each burst, and what they showed."""

    soft: Ragged  # These are log-likelihood ratios, positive for 0.
    starts: Ragged  # These are their times in the stream.
    end: Indices  # The stream must have come so far, or they are not to be trusted.
    esn0: Array  # It is that of a symbol of mean energy.
    cfo_cycles: Array


@frozen
class _Track(Table):
    """What `track_keying` gives."""

    state: Array
    outputs: Ragged
    decisions: Ragged
    starts: Ragged


class Demodulator:
    def __init__(self, keying: Keying, tuner: Tuner) -> None:
        self._keying = keying
        self._tuner = tuner
        self._model = _model(keying, tuner.per_symbol)

    def demodulate(self, y: Signal, estimates: Estimates, counts: Indices) -> Symbols:
        """So many symbols of each burst, from its first known one on."""
        sps = self._keying.sps
        tuner = self._tuner
        model = self._model
        state = estimates.state.copy()
        first = state["time"] - sps
        lengths = (counts + model.tail + 2) * sps * (1 + MOST_CLOCK_ERROR)
        baseband = tuner.tune(y, first, lengths, estimates.tuning_cycles, estimates.dc)
        state["time"] = baseband.row_times(state["time"])
        state["period"] /= tuner.factor

        if self._keying.is_audio:
            state, values, starts = kernels.track_levels(baseband.rows, model, state, counts)
            ratios, errors = equalise(values)
            state["noise"] = 2 * errors
            state["noise_sum"] = state["noise"] * state["symbols_seen"]
            ratios.values *= (4 * _usable_esn0(state)).astype(np.float32).repeat(counts)
            last = _last_end(starts, state)
        else:
            track = _Track(*kernels.track_keying(baseband.rows, model, state, counts + model.tail))
            last = _last_end(track.starts, track.state)
            is_weak = track.state["noise"] > 1 / _STRONG_ESN0
            if (weak := selection_if_any(is_weak & (counts >= _LEAST_STEADY_SYMBOLS))) is not None:
                track = amended(track, weak, self._steadied(baseband.rows[weak], track[weak]))
                last = np.maximum(last, _last_end(track.starts, track.state))
            state, starts = track.state, track.starts
            ratios = self._decide(track, is_weak)

        last = baseband.origins + last * tuner.factor
        starts = starts.like(starts.flat() * tuner.factor + baseband.origins.repeat(starts.lengths))
        # The mean energy of OOK is half that of a pulse, by which the tracker goes.
        esn0 = (0.5 if model.is_on_off else 1) / (_mean(state, "noise") + 1e-12)
        frequency = 0 if self._keying.is_audio else _mean(state, "frequency")
        return Symbols(
            soft=ratios.like(-ratios.values).part(0, counts),
            starts=starts.part(0, counts),
            end=np.ceil(np.minimum(last, first + lengths)).astype(np.int64) + 2 * tuner.margin,
            esn0=esn0,
            cfo_cycles=estimates.tuning_cycles + frequency / sps,
        )

    def _steadied(self, rows: Ragged, track: _Track) -> _Track:
        """The loops' jitter costs half a dB, so try again with a fixed clock and carrier.

        Those are the means of the tracked ones. Each burst keeps the track that explains it better.
        """
        state = np.zeros_like(track.state)
        state["time"], state["period"] = _straight_line(track.starts)
        state["frequency"] = _mean(track.state, "frequency")
        state["level"] = np.maximum(_mean(track.state, "level"), track.state["level"] / 4)
        for name in "deviation", "noise":
            state[name] = track.state[name]
        model = self._model._replace(clock_wander=0, frequency_gain=0)
        steady = _Track(*kernels.track_keying(rows, model, state, track.starts.lengths))
        # Each track's outputs are at its own level, but the noise is the same for both.
        esn0 = _usable_esn0(track.state)
        gains = _mean(steady.state, "level") / (_mean(track.state, "level") + 1e-300)
        before = self._likelihoods(track.outputs, self._turns(track), esn0, model.memory)
        after = self._likelihoods(
            steady.outputs, self._turns(steady), esn0 * gains**2, model.memory
        )
        better = np.flatnonzero(after > before)
        return amended(track, better, steady[better])

    def _decide(self, track: _Track, is_weak: Mask) -> Ragged:
        """Each symbol's log-likelihood ratio of 1 to 0, over as many symbols as the phase allows.

        A transmitter may or may not keep its phase, so each weak burst takes the memory that
        explains it best.
        """
        outputs = track.outputs
        turns = self._turns(track)
        esn0 = _usable_esn0(track.state)
        memories = np.full(len(track), float(self._model.memory))
        if (weak := selection_if_any(is_weak)) is not None:
            choices = np.array(_MEMORIES[1:] if self._keying.is_narrow else _MEMORIES)
            scores = [
                self._likelihoods(outputs[weak], turns[weak], esn0[weak], it) for it in choices
            ]
            memories[weak] = choices[np.argmax(scores, axis=0)]
        ratios = outputs.empty_like(np.float32)
        kernels.detect_sequence(outputs, turns, self._model.is_on_off, esn0, memories, ratios)
        return ratios

    def _turns(self, track: _Track) -> Samples:
        deviations = track.state["deviation"]
        return kernels.learn_turns(track.outputs, track.decisions, self._model, deviations)

    def _likelihoods(self, outputs: Ragged, turns: Samples, esn0: Array, memory: float) -> Array:
        memories = np.full(len(outputs), memory)
        return kernels.detect_sequence(outputs, turns, self._model.is_on_off, esn0, memories)


def _mean(state: Array, name: str) -> Array:
    """It is the first estimate if the tracker has seen no pulse."""
    seen = state["symbols_seen"]
    return np.where(seen > 0, state[f"{name}_sum"] / np.maximum(seen, 1), state[name])


def _last_end(starts: Ragged, state: Array) -> Array:
    return starts.values[starts.starts + starts.lengths - 1] + state["period"]


def _straight_line(rows: Ragged) -> tuple[Array, Array]:
    """The first value and the slope of each row's least-squares line."""
    counts = rows.lengths
    middles = (counts - 1) / 2
    moments = rows.like(rows.flat() * (rows.places() - middles.repeat(counts))).sums()
    slopes = 12 * moments / (counts * (counts**2.0 - 1))
    return rows.sums() / counts - slopes * middles, slopes


def _usable_esn0(state: Array) -> Array:
    return 1 / (state["noise"] + 1 / _MOST_ESN0)


def _model(keying: Keying, per_symbol: int) -> kernels.KeyingModel:
    """Each pattern's phase counts from the middle of its symbol."""
    times = np.concatenate([pulse.points(per_symbol), [0, 0.5, 1]])
    *paths, first, middle, last = pulse.paths(times, keying.bt, length=3).T
    places = np.arange(4)
    passed = pulse.integral(2.0 - places, keying.bt) - pulse.integral(1.0 - places, keying.bt)
    is_narrow = keying.is_narrow and not keying.is_audio
    return kernels.KeyingModel(
        paths=np.stack([*(paths - middle), last - first], axis=1).astype(np.float32),
        steps=(pulse.patterns(4) @ passed).astype(np.float32),
        is_on_off=keying.is_on_off,
        memory=_NARROW_MEMORY * is_narrow,
        clock_wander=_CLOCK_WANDER**2,
        frequency_gain=_NARROW_FREQUENCY_GAIN if is_narrow else _FREQUENCY_GAIN,
        tail=TAIL_SYMBOLS * is_narrow,
    )
