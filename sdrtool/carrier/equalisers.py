"""The equalisers of bursts: decision feedback from a tracked channel, and LMS or CMA."""

from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Floats, Indices
from sdrtool.burst.disturbance import SQUARED_SPACINGS, shows_disturbance
from sdrtool.burst.waveform import Signal
from sdrtool.carrier.adaptive import EqualiserConfig, lock_settings
from sdrtool.carrier.channel_estimation import estimate_t2_channel
from sdrtool.carrier.config import CarrierConfig
from sdrtool.carrier.feedback_settings import FEEDBACK_SETTINGS
from sdrtool.carrier.matched_filter import CarrierBursts, MatchedFilter
from sdrtool.carrier.tracking import Locked
from sdrtool.dsp.constellations import OWN_SCHEME, SCHEMES_BY_NUMBER, Scheme
from sdrtool.frames.header import Headers
from sdrtool.kernels.lock import MAX_TAPS, RULES, AdaptiveFilters, adapt_rows, filter_rows
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import (
    CHANNEL_TAPS,
    CURSOR_TAP,
    LEAD_SYMBOLS,
    KnownSymbols,
    measure_fit,
    track_and_equalise,
)

LOOK_AHEAD_SYMBOLS = 10  # An equaliser weighs so many after a burst's last.

# The default step is this over the bits a symbol, since a denser constellation bears less jitter.
_STEPS = {"cma": 0.025, "lms": 0.25}
# The training symbols are too few for one pass. The step falls in the last, for a finer result.
_TRAINING_STEPS = (0.5,) * 8 + (0.3, 0.2, 0.1)
_CARRIER_BANDWIDTH = 0.01  # It is that of the Costas loop behind the decisions, in symbol rates.
# With steady noise, the mean of its variance times the mean of its reciprocal stays below this.
_MOST_NOISE_SPREAD = 1.15
# Wrong decisions hide a lost channel once the noise is this share of the points' squared spacing.
_BLIND_NOISE = 1 / 8
_TRACKING_SLACK = 2.5  # The taps' own errors persist, so its output is judged so much more mildly.


def equalise_with_feedback(config: CarrierConfig, t2: Ragged, known: KnownSymbols) -> Locked:
    """A fractionally spaced MMSE decision-feedback equaliser, computed from a tracked channel.

    Rows of `t2` begin LEAD_SYMBOLS early.
    x[k] = w^H z[k] - sum b[i] d[k - i], with w = (H H^H + N0 C + delta I)^-1 h. H holds the pulses
    of the symbols not yet decided, C is the noise's colour, delta is diagonal loading, and d are
    soft decisions. Each channel tap starts from the preamble's estimate, and has a Kalman filter of
    its value and slope. That follows the carrier too. Their settings are in feedback_settings.py.
    """
    channel = estimate_t2_channel(config, t2)
    colour = _noise_colour(config.rolloff)
    symbols, reliability = track_and_equalise(
        t2, channel.taps, channel.noise, colour, known, FEEDBACK_SETTINGS
    )
    del t2  # That of the longest burst takes tens of megabytes.
    esn0 = reliability.sums() / known.lengths
    noise = reliability.like(1 / reliability.values).sums() / known.lengths
    fits = measure_fit(symbols, known, noise.astype(np.float32))
    is_disturbed = shows_disturbance(fits, known, noise, _TRACKING_SLACK)
    is_disturbed |= noise * esn0 > _MOST_NOISE_SPREAD
    is_disturbed |= noise > _BLIND_NOISE * SQUARED_SPACINGS[known.bits_per_symbol]
    return Locked(symbols, reliability, esn0, noise, np.zeros(noise.size), is_disturbed)


def equalise_from_preamble(config: CarrierConfig, t2: Ragged, lengths: Indices) -> Ragged:
    """A fixed linear MMSE filter: x[k] = w^H z[k], with w = (H H^H + N0 C + delta I)^-1 h.

    H holds the pulses of all symbols, as the preamble shows them. It makes no decisions, so nothing
    leads it astray, and the carrier's phase and any steps in gain pass through it.
    """
    channel = estimate_t2_channel(config, t2)
    samples = np.arange(MAX_TAPS)
    symbols = np.arange(-MAX_TAPS // 2, MAX_TAPS // 2)
    taps = samples[:, None] - 2 * (LEAD_SYMBOLS + symbols) + CURSOR_TAP
    padded = np.pad(channel.taps.astype(complex), ((0, 0), (0, 1)))
    pulses = np.ascontiguousarray(padded[:, taps.clip(-1, CHANNEL_TAPS)])
    colour = _noise_colour(config.rolloff)[np.abs(samples[:, None] - samples)]
    noise = channel.noise[:, None, None] * (
        colour + FEEDBACK_SETTINGS["noise_loading"] * np.eye(MAX_TAPS)
    )
    covariance = pulses @ pulses.conj().transpose(0, 2, 1) + noise
    weights = np.linalg.solve(covariance, pulses[:, :, symbols == 0])[:, :, 0]
    return filter_rows(t2, weights.conj(), lengths)


def equalise_linearly(
    equaliser: EqualiserConfig,
    matched: MatchedFilter,
    y: Signal,
    bursts: CarrierBursts,
    known: KnownSymbols,
    headers: Headers,
) -> Ragged:
    """A T/2-spaced adaptive filter: x = w^T z, and then w += step e conj(z).

    It is trained on the preamble and header. After those, e = d - x for LMS (Widrow and Hoff), or
    x (R - |x|^2) for CMA (Godard). Where symbols cannot be decided, the taps stay as trained.
    """
    counts = 2 * known.lengths + MAX_TAPS
    t2 = matched.sample(y, bursts, counts, per_symbol=2, first_symbol=-(equaliser.taps // 2) / 2)
    settings = _settings_by_scheme(equaliser, headers.own.scheme)[headers.scheme]
    settings["rule"][known.bits_per_symbol == 0] = RULES.index("none")
    filters = AdaptiveFilters.untrained(len(bursts), equaliser.taps)
    training = settings.copy()
    for step in _TRAINING_STEPS:
        training["step"] = step
        _, filters = adapt_rows(filters, t2, known.training, known.training.lengths, training)
    symbols, _ = adapt_rows(filters, t2, known.training, known.lengths, settings)
    return symbols


@lru_cache
def _settings_by_scheme(equaliser: EqualiserConfig, own: Scheme | None) -> Array:
    settings = []
    for number, built_in in enumerate(SCHEMES_BY_NUMBER):
        scheme = own if own and number == OWN_SCHEME else built_in
        step = equaliser.step or _STEPS.get(equaliser.rule, 0) / scheme.bits_per_symbol
        settings.append(lock_settings(scheme, equaliser.rule, step, _CARRIER_BANDWIDTH))
    return np.concatenate(settings)


@lru_cache
def _noise_colour(rolloff: float) -> Floats:
    """The autocorrelation of white noise after the matched filter: a raised cosine, at T/2."""
    lags = np.arange(CHANNEL_TAPS) / 2
    skirts = np.sinc(rolloff * lags + 0.5) + np.sinc(rolloff * lags - 0.5)
    return (np.sinc(lags) * skirts * np.pi / 4).astype(np.float32)
