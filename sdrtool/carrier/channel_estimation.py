"""The channel that a preamble came through, by least squares.

The model is z = A h + noise. The columns of A are the preamble at 16 delays a symbol apart, and
with A = Q R the estimate is h = R^-1 Q^H z.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples, power
from sdrtool.burst.plain_frames import CLEAN_NOISE
from sdrtool.burst.waveform import Signal
from sdrtool.carrier.config import CarrierConfig
from sdrtool.carrier.matched_filter import CarrierBursts, MatchedFilter, leading
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import match_rows
from sdrtool.kernels.tracking import CHANNEL_TAPS, CURSOR_TAP, LEAD_SYMBOLS

HARMLESS_POWER = 1e-4  # Distortion this far below the signal is left alone.
_MOST_NOISE = 100  # A preamble that explains next to nothing counts as having this variance.
_TAPS = CHANNEL_TAPS // 2  # These are a symbol apart.
_CURSOR = CURSOR_TAP // 2
# These are times the power that noise alone gives the estimate. It passes them once in some 5000.
_ECHO_THRESHOLD = 2.4
_DC_THRESHOLD = 9
_DETECTOR_TIMING_ERROR = 0.03  # It is in symbols, at a high SNR.


@frozen
class ChannelEstimate:
    taps: Samples  # [burst, tap]
    noise: Floats  # This is the variance that they leave.


@frozen
class _Model:
    """Rows of symbols times `to_coordinates` are Q^H z, and those times `to_taps` are h."""

    to_coordinates: Samples
    to_taps: Samples
    echo_noise_gain: float  # Noise of variance 1 puts this power into the taps beside the cursor.

    @property
    def length(self) -> int:
        """How many symbols it uses. The preamble's last ones overlap the unknown header."""
        return len(self.to_coordinates)


def flat_equaliser(config: CarrierConfig, symbols: Ragged) -> tuple[Samples, Floats]:
    """1 / h for a channel of one tap, h = sum z conj(a) / n; and the noise variance after that."""
    length = config.preamble.size
    sums, energies = match_rows(leading(symbols, length), config.preamble)
    explained = np.maximum(power(sums) / length, 1e-6)
    noise = (energies - explained) / explained * (length / (length - 1))
    inverse_gains = (sums.conj() / explained).astype(np.complex64)
    return inverse_gains, np.minimum(np.maximum(noise, CLEAN_NOISE), _MOST_NOISE).astype(np.float32)


def shows_echoes(config: CarrierConfig, symbols: Ragged) -> Mask:
    """Whether the taps beside the cursor hold more than noise explains, and enough to harm."""
    model = _model(config)
    channel = _least_squares(model, leading(symbols, model.length))
    echoes = _energy(channel.taps) - power(channel.taps[:, _CURSOR])
    by_chance = channel.noise * model.echo_noise_gain
    return (echoes > _ECHO_THRESHOLD * by_chance) & (echoes - by_chance > HARMLESS_POWER)


def estimate_t2_channel(config: CarrierConfig, t2: Ragged) -> ChannelEstimate:
    """T/2-spaced taps: an estimate at each sampling phase, from rows that start LEAD_SYMBOLS early.

    Each tap is shrunk by |h|^2 / (|h|^2 + its error's variance), as by a Wiener filter.
    """
    model = _model(config)
    received = leading(t2, 2 * (LEAD_SYMBOLS + model.length))[:, 2 * LEAD_SYMBOLS :]
    on_time = _least_squares(model, np.ascontiguousarray(received[:, 0::2]))
    midway = _least_squares(model, np.ascontiguousarray(received[:, 1::2]))
    taps = np.stack([on_time.taps, midway.taps], axis=2).reshape(-1, CHANNEL_TAPS)
    noise = (on_time.noise + midway.noise) / 2
    powers = power(taps)
    shrinkage = powers / (powers + noise[:, None] / config.preamble.size)
    return ChannelEstimate(taps * shrinkage.astype(np.float32), noise)


def refine_from_preamble(
    config: CarrierConfig, matched: MatchedFilter, y: Signal, bursts: CarrierBursts
) -> CarrierBursts:
    """Fit the DC together with the channel, z = A h + dc u, and read the timing from h.

    u is what a DC of 1 becomes in the matched filter. A DC that noise explains is taken as 0.
    The bursts' `noise` becomes all that the cursor tap does not explain, echoes included.
    """
    model = _model(config)
    counts = np.full(len(bursts), model.length)
    # Taking out one unit less of DC raises the filter's output by u.
    raised = replace(bursts, dc=bursts.dc - 1 / bursts.gain)
    z = matched.sample(y, bursts, counts).values.reshape(-1, model.length)
    u = matched.sample(y, raised, counts).values.reshape(z.shape) - z
    z_coordinates = _times(z, model.to_coordinates)
    u_coordinates = _times(u, model.to_coordinates)

    # The DC is fitted to the parts of z and u that no channel explains.
    product, z_energy = match_rows(z, u)
    explained_product, explained_energy = match_rows(z_coordinates, u_coordinates)
    u_energy = np.maximum(_energy(u) - _energy(u_coordinates), 1e-3).astype(np.float64)
    dc_error = (product - explained_product) / u_energy
    residual = z_energy - explained_energy - power(dc_error) * u_energy
    noise = np.maximum(residual / (model.length - _TAPS - 1), CLEAN_NOISE)
    dc = bursts.dc * bursts.gain + dc_error
    dc[power(dc) * u_energy < _DC_THRESHOLD * noise] = 0

    without_dc = z_coordinates - dc_error.astype(np.complex64)[:, None] * u_coordinates
    taps = _times(without_dc, model.to_taps)
    late = _mueller_mueller_error(config, taps, noise)
    cursor_power = power(taps[:, _CURSOR]) + 1e-12
    echo_power = np.maximum(_energy(taps) - cursor_power - noise * model.echo_noise_gain, 0)
    return replace(
        bursts,
        start=bursts.start - late * config.sps,
        dc=dc / bursts.gain,
        noise=(noise + echo_power) / cursor_power,
    )


def _mueller_mueller_error(config: CarrierConfig, taps: Samples, noise: Array) -> Array:
    """By how many symbols the sampling is late: Re((h[-1] - h[1]) / h[0]) / (2 slope).

    This is Mueller and Mueller's timing function. `slope` is the pulse's, a symbol from its peak.
    """
    before, peak, after = taps[:, _CURSOR - 1 : _CURSOR + 2].T.astype(complex)
    slope = np.pi / 4 * (np.sinc(config.rolloff + 0.5) + np.sinc(config.rolloff - 0.5))
    peak_power = power(peak) + 1e-12
    late = ((before - after) * peak.conj()).real / (2 * slope * peak_power)
    variance = noise / (4 * slope**2 * _model(config).length * peak_power)
    late *= _DETECTOR_TIMING_ERROR**2 / (_DETECTOR_TIMING_ERROR**2 + variance)
    # An error that the detector cannot have made is an echo.
    return np.where(np.abs(late) < 3 * _DETECTOR_TIMING_ERROR, late, 0)


def _least_squares(model: _Model, symbols: Samples) -> ChannelEstimate:
    coordinates = _times(symbols, model.to_coordinates)
    noise = (_energy(symbols) - _energy(coordinates)) / (model.length - _TAPS)
    return ChannelEstimate(_times(coordinates, model.to_taps), np.maximum(noise, CLEAN_NOISE))


@lru_cache(maxsize=4)
def _model(config: CarrierConfig) -> _Model:
    padded = np.concatenate([np.zeros(_TAPS - 1 - _CURSOR), config.preamble])
    rows = np.arange(config.preamble.size - _CURSOR)[:, None]
    q, r = np.linalg.qr(padded[rows + _TAPS - 1 - np.arange(_TAPS)])
    to_taps = np.linalg.inv(r).T
    echo_noise_gain = float(power(np.delete(to_taps, _CURSOR, axis=1)).sum())
    return _Model(q.conj().astype(np.complex64), to_taps.astype(np.complex64), echo_noise_gain)


def _times(rows: Samples, matrix: Samples) -> Samples:
    """A product for each row, so that its rounding does not depend on the others."""
    return (rows[:, None] @ matrix)[:, 0]


def _energy(rows: Samples) -> Floats:
    return match_rows(rows, rows)[1]
