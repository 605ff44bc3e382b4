"""What several antennas add to a channel: their correlation, fixed matrices and directions."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array
from sdrtool.channel.config import ChannelConfig, Paths


def correlation_root(config: ChannelConfig, paths: Paths) -> Array:
    """Return the matrix that gives independent gains the covariance of the Kronecker model.

    Its rows and columns are the pairs of antennas, with the sending one changing faster.
    """
    receiving = _root_at_one_end(config.rx_antennas, paths.rx_correlation)
    sending = _root_at_one_end(config.tx_antennas, paths.tx_correlation)
    return np.kron(receiving, sending)


def correlation_at_one_end(antennas: int, coefficient: float) -> Array:
    """R[i, k] = c^(((i - k) / (N - 1))^2), as in 3GPP TS 36.101, annex B.2.3."""
    places = np.linspace(0, 1, antennas)
    return coefficient ** ((places - places[:, None]) ** 2)


def _root_at_one_end(antennas: int, coefficient: float) -> Array:
    # R may be singular, which would stop a Cholesky factorisation.
    values, vectors = np.linalg.eigh(correlation_at_one_end(antennas, coefficient))
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def steady_matrix(config: ChannelConfig, paths: Paths) -> Array:
    """Return the gains of all that does not fade, as [rx, tx], with a mean power of 1."""
    shape = config.rx_antennas, config.tx_antennas
    if paths.matrix:
        matrix = np.array(paths.matrix, np.complex128)
        # Dividing the parts cannot overflow, as a complex division by a tiny number does.
        parts = matrix.view(np.float64)
        parts /= np.abs(parts).max()
        return matrix / np.sqrt(np.mean(np.abs(matrix) ** 2))
    if paths.fading:  # A line of sight comes from straight ahead.
        return np.ones(shape)
    # The columns of a Fourier matrix are orthogonal, so two streams do not disturb each other.
    rx, tx = np.indices(shape)
    return np.exp(-2j * np.pi * rx * tx / config.rx_antennas).round(15)


def arrival_cycles(angle_deg: float, antenna: int) -> float:
    """Return a plane wave's phase at one of a row of antennas that are half a wavelength apart."""
    return antenna * math.sin(math.radians(angle_deg)) / 2
