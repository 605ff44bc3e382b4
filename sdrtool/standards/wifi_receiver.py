"""The OFDM receiver for Wi-Fi: 802.11a, g and n in one pass."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Selection, groups
from sdrtool.burst.waveform import Equalised, HeaderTry, Signal
from sdrtool.frames.header import WIFI_HT, Headers
from sdrtool.ofdm.receiver import OfdmBursts, Payloads
from sdrtool.standards.wifi_measures import MeasuringOfdm
from sdrtool.table import amended

if TYPE_CHECKING:
    from sdrtool.standards.ht_receiver import HtOfdm

_TOO_FEW_ANTENNAS = "802.11n with two streams (they need --rx-antennas 2)"


class WifiOfdm(MeasuringOfdm):
    """All frames are found, and their headers read, alike. Those of 802.11n are then handed on."""

    _ht_receivers: dict[int, HtOfdm]  # Each is made when its variant first comes.

    def for_stream(self, rate_hz: float) -> WifiOfdm:
        own = super().for_stream(rate_hz)
        assert isinstance(own, WifiOfdm)
        own._ht_receivers = {}
        return own

    def read_headers(self, y: Signal, bursts: OfdmBursts, attempt: int) -> HeaderTry[OfdmBursts]:
        result = super().read_headers(y, bursts, attempt)
        if WIFI_HT not in result.headers.bit_format.tolist():
            return result
        from sdrtool.standards.ht import variants

        result = result.skipping((variants(result.headers.id) & 6) > 0, _TOO_FEW_ANTENNAS)
        found = np.flatnonzero(result.is_found)
        segments = result.bursts.segments
        for receiver, which in self._by_receiver(result.headers):
            if receiver is not None:
                first = receiver.first_segments(result.bursts[found[which]], result.headers[which])
                segments = amended(segments, found[which], first)
        return result.with_bursts(result.bursts.replace(segments=segments))

    def demodulate(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Payloads:
        if WIFI_HT not in headers.bit_format.tolist():
            return super().demodulate(y, bursts, headers)
        parts = []
        for receiver, which in self._by_receiver(headers):
            if receiver is None:
                payloads = super().demodulate(y, bursts[which], headers[which])
            else:
                payloads = self._demodulate_ht(receiver, y, bursts[which], headers[which])
            parts.append((which, payloads))
        return _merged(parts, bursts)

    def _demodulate_ht(
        self, receiver: HtOfdm, y: Signal, bursts: OfdmBursts, headers: Headers
    ) -> Payloads:
        """The decoded header is further training, for the offset and the noise."""
        if not bursts.is_resumed:
            header = self._header(y, bursts.sync, headers)
            channels = self.estimator.with_header(header, bursts.channels)
            sync = bursts.sync.replace(cfo_cycles=self.tracker.cfo_cycles(bursts.sync, channels))
            bursts = receiver.take_over(y, bursts.replace(sync=sync, channels=channels))
        receiver.traces = self.traces
        return receiver.demodulate(y, bursts, headers)

    def _by_receiver(self, headers: Headers) -> Iterator[tuple[HtOfdm | None, Selection]]:
        """The frames that share a receiver. Those of 802.11a/g have None."""
        from sdrtool.standards.ht import ht_standard, variants
        from sdrtool.standards.ht_receiver import HtOfdm

        for key, which in groups((variants(headers.id) + 1) * (headers.bit_format == WIFI_HT)):
            if key and key not in self._ht_receivers:
                receiver = HtOfdm(ht_standard(key - 1), self.max_cfo_cycles)
                receiver.rate_hz = self.rate_hz
                receiver.detect_again = self.detect_again
                receiver.gives_channels = self.gives_channels
                self._ht_receivers[key] = receiver
            yield self._ht_receivers.get(key), which


def _merged(parts: list[tuple[Selection, Payloads]], bursts: OfdmBursts) -> Payloads:
    """The payloads of all the bursts, from those of some. A column that one part has, all get."""
    if len(parts) == 1:
        return parts[0][1]
    goes_on = any(payloads.bursts is not None for _, payloads in parts)
    has_soft_bits = any(payloads.has_soft_bits is not None for _, payloads in parts)
    filled = []
    for which, payloads in parts:
        none = np.zeros(len(payloads), bool)
        if goes_on and payloads.bursts is None:
            ended = bursts[which].replace(levels=np.zeros((none.size, 3)))
            payloads = payloads.replace(is_unfinished=none, bursts=ended)
        if has_soft_bits and payloads.has_soft_bits is None:
            payloads = payloads.replace(has_soft_bits=none)
        filled.append(payloads)
    return Equalised.concatenate(filled)[np.argsort(np.concatenate([it for it, _ in parts]))]
