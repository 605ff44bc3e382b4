"""From a burst's estimates to its soft symbols: tracking, and then sequence detection."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, selection_if_any
from sdrtool.burst.waveform import Signal
from sdrtool.frozen import frozen
from sdrtool.fsk import pulse
from sdrtool.fsk.baseband import Tuner
from sdrtool.fsk.config import Keying
from sdrtool.fsk.estimation import Estimates
from sdrtool.fsk.transmitter import TAIL_SYMBOLS
from sdrtool.kernels import keying as kernels
from sdrtool.kernels.ragged import Ragged
from sdrtool.table import Table

MOST_CLOCK_ERROR = 0.03
# An RC oscillator's rate wanders by so much from one symbol to the next, as a random walk.
_CLOCK_WANDER = 2e-4
# The share of a phase reference that is left after a symbol. 0 needs no steady phase at all, and
# 0.85 is within a few tenths of a dB of coherent detection.
_MEMORIES = (0, 0.5, 0.7, 0.85)
_NARROW_MEMORY = 0.7  # The tracker's own decisions use it, where the tones are close.
_STRONG_ESN0 = 60  # From this ratio on, the choice of memory gains nothing.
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
            state, ratios, starts = kernels.track_levels(baseband.rows, model, state, counts)
            ratios.values *= (4 * _usable_esn0(state)).astype(np.float32).repeat(counts)
        else:
            tracked = kernels.track_keying(baseband.rows, model, state, counts + model.tail)
            state, outputs, decisions, starts = tracked
            ratios = self._decide(outputs, decisions, state)

        starts.values *= tuner.factor
        starts.values += baseband.origins.repeat(starts.lengths)
        last = starts.values[starts.starts + starts.lengths - 1] + state["period"] * tuner.factor
        # The mean energy of OOK is half that of a pulse, by which the tracker goes.
        esn0 = (0.5 if model.is_on_off else 1) / (state["noise"] + 1e-12)
        return Symbols(
            soft=ratios.like(-ratios.values).part(0, counts),
            starts=starts.part(0, counts),
            end=np.ceil(np.minimum(last, first + lengths)).astype(np.int64) + 2 * tuner.margin,
            esn0=esn0,
            cfo_cycles=self._cfo_cycles(estimates, state),
        )

    def _decide(self, outputs: Ragged, decisions: Ragged, state: Array) -> Ragged:
        """Each symbol's log-likelihood ratio of 1 to 0, over as many symbols as the phase allows.

        A transmitter may or may not keep its phase, so each burst takes the memory that explains
        it best.
        """
        model = self._model
        turns = kernels.learn_turns(outputs, decisions, model, state["deviation"])
        esn0 = _usable_esn0(state)
        memories = np.full(len(outputs), float(model.memory))
        if (weak := selection_if_any(state["noise"] > 1 / _STRONG_ESN0)) is not None:
            choices = np.array(_MEMORIES[1:] if self._keying.is_narrow else _MEMORIES)
            some = outputs[weak], turns[weak], model.is_on_off, esn0[weak]
            likelihoods = [
                kernels.detect_sequence(*some, np.full(len(some[0]), it)) for it in choices
            ]
            memories[weak] = choices[np.argmax(likelihoods, axis=0)]
        ratios = outputs.empty_like(np.float32)
        kernels.detect_sequence(outputs, turns, model.is_on_off, esn0, memories, ratios)
        return ratios

    def _cfo_cycles(self, estimates: Estimates, state: Array) -> Array:
        if self._keying.is_audio:
            return estimates.tuning_cycles
        return estimates.tuning_cycles + state["mean_frequency"] / self._keying.sps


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
