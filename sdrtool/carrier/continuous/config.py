"""The settings of the continuous receiver."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.carrier.adaptive import EqualiserConfig
from sdrtool.dsp.constellations import Scheme
from sdrtool.frozen import frozen

if TYPE_CHECKING:
    from sdrtool.carrier.continuous.words import WordOptions


@frozen
class ContinuousConfig:
    """Bandwidths and offsets are in symbol rates. With None, the constellation decides."""

    scheme: Scheme
    sps: float
    rolloff: float
    max_offset: float
    equaliser: EqualiserConfig
    agc_symbols: int | None
    fll_bandwidth: float
    timing_bandwidth: float | None
    carrier_bandwidth: float | None
    keeps_dc: bool = False
    words: WordOptions | None = None

    @property
    def is_qam(self) -> bool:
        return self.scheme.bits_per_symbol > 3

    @property
    def search_blocks(self) -> int:
        """How many blocks each way a measurement of offset or timing weighs."""
        return max(16 if self.is_qam else 4, round(1.4 / self.rolloff))
