"""The OFDM receiver for Wi-Fi: 802.11a, g and n in one pass."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Selection, groups
from sdrtool.burst.mixed_batches import Continued, merged
from sdrtool.burst.waveform import HeaderTry, Signal
from sdrtool.frames.header import WIFI_HT, Headers
from sdrtool.frames.ht_bits import spatial_streams
from sdrtool.ofdm.receiver import OfdmBursts, Payloads
from sdrtool.standards.wifi_measures import MeasuringOfdm
from sdrtool.table import amended

if TYPE_CHECKING:
    from sdrtool.standards.ht_receiver import HtOfdm

# An HT-LTF is so like L-LTF that it may pass for a preamble, which then seems to start between so
# many samples after its frame does. It does not repeat, though, so its coherence stays low.
_FALSE_STARTS_SAMPLES = np.array([[320], [760]])
_MOST_FALSE_COHERENCE = 0.8
_REMEMBERED_SAMPLES = 3000  # No candidate waits nearly so long for its header.
_TOO_FEW_ANTENNAS = "802.11n with two streams (they need --rx-antennas 2)"
_METHODS_UNHEEDED = (
    "frames of 802.11n go by the default methods: --estimator, --tracking, --tracker "
    "and a detector of your own act only on 802.11a/g"
)


class WifiOfdm(MeasuringOfdm):
    """All frames are found, and their headers read, alike. Those of 802.11n are then handed on."""

    stream_detector: str | None = None  # It names the method that separates two streams.
    has_chosen_methods = False  # Options have put other steps in the place of our own.
    _later_starts = np.empty(0)  # Those of the latest frames of 802.11n and later, in order.

    def for_stream(self, rate_hz: float) -> WifiOfdm:
        own = super().for_stream(rate_hz)
        own._ht_receivers = {}
        return own

    @cached_property
    def _ht_receivers(self) -> dict[int, HtOfdm]:
        """Each is made when its variant first comes."""
        return {}

    def detect(self, y: Signal, span: range) -> OfdmBursts:
        if (starts := self._later_starts).size:
            self._later_starts = starts[starts > span.start - _REMEMBERED_SAMPLES]
        return super().detect(y, span)

    def read_headers(self, y: Signal, bursts: OfdmBursts, attempt: int) -> HeaderTry[OfdmBursts]:
        result = super().read_headers(y, bursts, attempt)
        if WIFI_HT not in result.headers.bit_format.tolist() and not result.skipped:
            return result
        assert result.is_final is not None
        is_later = result.is_final.copy()
        is_later[result.is_found] = result.headers.bit_format == WIFI_HT
        self._later_starts = np.sort(np.append(self._later_starts, bursts.start[is_later]))
        if not self.only_recognises:
            is_inseparable = spatial_streams(result.headers.id) > self.antennas
            result = result.skipping(is_inseparable, _TOO_FEW_ANTENNAS)
        found = np.flatnonzero(result.is_found)
        segments = result.bursts.segments
        for receiver, which in self._by_receiver(result.headers):
            if receiver is not None:
                first = receiver.first_segments(result.bursts[found[which]], result.headers[which])
                segments = amended(segments, found[which], first)
        return result.with_bursts(result.bursts.replace(segments=segments))

    def are_spurious(self, bursts: OfdmBursts) -> Mask | None:
        starts = self._later_starts
        if not starts.size:
            return None
        before_latest, before_earliest = starts.searchsorted(bursts.start - _FALSE_STARTS_SAMPLES)
        return (before_latest > before_earliest) & (bursts.sync.coherence < _MOST_FALSE_COHERENCE)

    def end(self, y: Signal, bursts: OfdmBursts | Continued, headers: Headers) -> Indices:
        return bursts.end if isinstance(bursts, Continued) else super().end(y, bursts, headers)

    def demodulate(self, y: Signal, bursts: OfdmBursts | Continued, headers: Headers) -> Payloads:
        if isinstance(bursts, OfdmBursts) and WIFI_HT not in headers.bit_format.tolist():
            return super().demodulate(y, bursts, headers)
        parts = []
        for receiver, which in self._by_receiver(headers):
            some = bursts[which]
            own = some.as_they_were() if isinstance(some, Continued) else some
            if receiver is None:
                payloads = super().demodulate(y, own, headers[which])
            else:
                payloads = self._demodulate_ht(receiver, y, own, headers[which])
            parts.append((which, payloads))
        return merged(parts, y, headers, super().end)

    def caveat(self, headers: Headers) -> str | None:
        is_chosen = self.has_chosen_methods or self.detect_again is not None
        return _METHODS_UNHEEDED if is_chosen and WIFI_HT in headers.bit_format else None

    def symbol_energy(self, headers: Headers) -> Array:
        energies = super().symbol_energy(headers)
        if WIFI_HT in headers.bit_format.tolist():
            for receiver, which in self._by_receiver(headers):
                if receiver is not None:
                    energies[which] = receiver.symbol_energy(headers[which])
        return energies

    def _demodulate_ht(
        self, receiver: HtOfdm, y: Signal, bursts: OfdmBursts, headers: Headers
    ) -> Payloads:
        if not bursts.is_resumed:
            bursts = self._with_header(y, bursts, headers)
            cfo_cycles = self.tracker.cfo_cycles(bursts.sync, bursts.channels)
            bursts = receiver.take_over(
                y, bursts.replace(sync=bursts.sync.replace(cfo_cycles=cfo_cycles))
            )
        receiver.traces = self.traces
        return receiver.receive(y, bursts, headers)

    def _with_header(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> OfdmBursts:
        """The decoded header is further training, for the offset and the noise."""
        header = self._header(y, bursts.sync, headers)
        return bursts.replace(channels=self.estimator.with_header(header, bursts.channels))

    def _by_receiver(self, headers: Headers) -> Iterator[tuple[HtOfdm | None, Selection]]:
        """The frames that share a receiver. Those of 802.11a/g have None."""
        from sdrtool.standards.ht import variants

        for key, which in groups((variants(headers.id) + 1) * (headers.bit_format == WIFI_HT)):
            if key and key not in self._ht_receivers:
                self._ht_receivers[key] = self._ht_receiver(key - 1)
            yield self._ht_receivers.get(key), which

    def _ht_receiver(self, variant: int) -> HtOfdm:
        from sdrtool.standards.ht import ht_standard
        from sdrtool.standards.ht_receiver import HtOfdm

        standard = ht_standard(variant)
        if self.antennas * len(standard.senders) == 1:
            receiver = HtOfdm(standard, self.max_cfo_cycles)
        else:
            from sdrtool.standards.ht_mimo import HtMimoOfdm

            receiver = HtMimoOfdm(
                standard, self.max_cfo_cycles, self.antennas, self.stream_detector
            )
        receiver.rate_hz = self.rate_hz
        receiver.gives_channels = self.gives_channels
        return receiver
