"""Which subcarriers an OFDM symbol uses, and for what."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import TypeVar

from sdrtool.arrays import Indices
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.kernels.ofdm_grid import Columns

Count = TypeVar("Count", int, Indices)

_DEFAULT_PILOT_SPACING = 14


@frozen
class Layout:
    """`carriers` are all the used bins, signed and rising. `pilots` are some of them."""

    fft_size: int
    prefix: int
    carriers: tuple[int, ...]
    pilots: tuple[int, ...]
    window: int = 0  # Over so many samples of the prefix, one symbol fades into the next.

    def __post_init__(self) -> None:
        if self.prefix > self.fft_size:
            raise SdrtoolError(
                f"--cp {self.prefix} is longer than the symbol, --fft {self.fft_size}"
            )
        if self.window > self.prefix:
            raise SdrtoolError(f"--window {self.window} must fit in the prefix, --cp {self.prefix}")
        if not self.data_count:
            raise SdrtoolError("no carrier is left for data")
        if self.carriers == (0,):
            raise SdrtoolError("carrier 0 alone cannot be told from a radio's DC: add another")

    @cached_property
    def symbol_samples(self) -> int:
        return self.fft_size + self.prefix

    @cached_property
    def clean_prefix(self) -> int:
        """So many samples of the prefix are left for echoes."""
        return self.prefix - self.window

    @cached_property
    def data_count(self) -> int:
        return len(self.carriers) - len(self.pilots)

    @property
    def occupancy(self) -> float:
        """The share of the sample bandwidth that the carriers fill."""
        return len(self.carriers) / self.fft_size

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.fft_size, self.prefix, self.carriers, self.pilots)

    def symbols_for(self, data_cells: Count) -> Count:
        """How many OFDM symbols hold so many data cells."""
        return (data_cells + (self.data_count - 1)) // self.data_count


def make_layout(
    fft_size: int = 64,
    prefix: int | None = None,
    carriers: Sequence[int] | None = None,
    pilots: Sequence[int] | None = None,
    pilot_spacing: int | None = None,
    window: int = 0,
) -> Layout:
    """What is not given is 802.11a's, scaled to `fft_size`."""
    if carriers is None:
        edge = fft_size * 26 // 64
        carriers = [k for k in range(-edge, edge + 1) if k]
    if not carriers:
        raise SdrtoolError("--carriers lists none")
    if pilot_spacing is not None:
        pilots = _comb(carriers, pilot_spacing)
    elif pilots is None:
        pilots = _default_pilots(sorted(carriers))
    for name, bins in ("carriers", carriers), ("pilots", pilots):
        _check_bins(name, bins, fft_size)
    low, high = min(carriers), max(carriers)
    for pilot in pilots:
        if not low <= pilot <= high:
            raise SdrtoolError(
                f"pilot {pilot} is outside the band of the carriers, {low} to {high}"
            )
    prefix = fft_size // 4 if prefix is None else prefix
    used = tuple(sorted({*carriers, *pilots}))
    return Layout(fft_size, prefix, used, tuple(sorted(pilots)), window)


def _check_bins(name: str, bins: Sequence[int], fft_size: int) -> None:
    lowest, highest = -(fft_size // 2), (fft_size - 1) // 2
    for k, count in Counter(bins).items():
        if not lowest <= k <= highest:
            raise SdrtoolError(
                f"--{name}: bin {k} is outside --fft {fft_size}, "
                f"whose signed bins run from {lowest} to {highest}"
            )
        if count > 1:
            raise SdrtoolError(f"--{name} overlap: bin {k} is listed {count} times")


def _comb(carriers: Sequence[int], spacing: int) -> list[int]:
    """On each side of DC, every `spacing`-th carrier, from the innermost outwards."""
    below = sorted((k for k in carriers if k < 0), reverse=True)
    return below[::spacing] + sorted(k for k in carriers if k >= 0)[::spacing]


def _default_pilots(carriers: Sequence[int]) -> list[int]:
    pilots = [k for k in carriers if k % _DEFAULT_PILOT_SPACING == _DEFAULT_PILOT_SPACING // 2]
    if len(pilots) >= 2 and 4 * len(pilots) <= len(carriers):
        return pilots
    quarter = len(carriers) // 4
    return [carriers[quarter], carriers[-1 - quarter]] if len(carriers) >= 6 else []
