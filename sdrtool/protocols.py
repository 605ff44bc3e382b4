"""What a user's own algorithms are given, and must return. docs/own.md is their manual.

Each call is for one burst, and its arrays are the user's to keep or change. Soft bits are
log-likelihood ratios, ln P(0) / P(1), so they are positive for 0.
"""

from __future__ import annotations

from typing import Any, Protocol

from numpy.typing import ArrayLike, NDArray

from sdrtool.frozen import frozen


@frozen
class Grid:
    """Some symbols of a burst: y[s, :, k] = H[:, :, k] @ x[s, :, k] + noise.

    A single carrier has one subcarrier. Later versions may add fields.
    """

    y: NDArray[Any]  # What was received, as [symbol, rx, subcarrier].
    x: NDArray[Any]  # What is known to have been sent, as [symbol, tx, subcarrier]; 0 for data.
    is_data: NDArray[Any]  # Which cells hold unknown data, as [symbol, subcarrier].
    n0: NDArray[Any]  # The noise variance of each item of y.
    frequencies: NDArray[Any]  # Each subcarrier's, in cycles a sample: its bin over the FFT's size.
    points: NDArray[Any]  # The data's constellation, by label. It is empty if it is not known.


class Estimator(Protocol):
    def __call__(self, grid: Grid, /) -> ArrayLike:
        """The channel H[rx, tx, subcarrier], from the training symbols."""


class Tracker(Protocol):
    def __call__(self, grid: Grid, h: NDArray[Any], /) -> ArrayLike:
        """The channel H[symbol, rx, tx, subcarrier], from h[rx, tx, subcarrier] before the grid."""


class Detector(Protocol):
    def __call__(self, grid: Grid, h: NDArray[Any], /) -> tuple[ArrayLike, ArrayLike] | ArrayLike:
        """From h[symbol, rx, tx, subcarrier], a pair: x[symbol, tx, subcarrier] and its noise
        variance. Or else soft bits alone, as [symbol, tx, subcarrier, bit]."""


class Equaliser(Protocol):
    def __call__(
        self, y: NDArray[Any], x: NDArray[Any], n0: float, points: NDArray[Any], /
    ) -> ArrayLike:
        """An estimate of each x[k], whose pulse peaks at y[2 k]. Unknown symbols are 0 in x."""


class Demapper(Protocol):
    def __call__(self, y: NDArray[Any], n0: NDArray[Any], points: NDArray[Any], /) -> ArrayLike:
        """Soft bits as [symbol, bit], from equalised symbols and the noise variance of each."""


class Code(Protocol):
    def encode(self, bits: NDArray[Any], /) -> ArrayLike:
        """The coded bits of one frame. How many there are depends only on how many came."""

    def decode(self, llr: NDArray[Any], /) -> ArrayLike:
        """The bits, from a soft bit for each coded one. Any padding after them is ignored."""


class Waveform(Protocol):
    @property
    def preamble(self) -> ArrayLike:
        """The samples that open each burst, by which it is found."""

    @property
    def symbol_energy(self) -> float:
        """Es: what one symbol adds to the sum of |sample|^2, less any prefix and pilots."""

    def modulate(self, symbols: NDArray[Any], /) -> ArrayLike:
        """The samples that follow the preamble, with a mean power of 1."""

    def demodulate(self, samples: NDArray[Any], /) -> tuple[ArrayLike, ArrayLike]:
        """The symbols and their noise variance, from the start of a burst or from all of it."""
