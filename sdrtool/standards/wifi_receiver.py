"""The OFDM receiver for Wi-Fi: 802.11a, g and n in one pass."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Indices, decibels, groups, is_everything, selection_if_any
from sdrtool.burst.waveform import Equalised, HeaderTry, Signal
from sdrtool.frames.header import WIFI_HT, Headers
from sdrtool.kernels.ofdm_records import Channels, SyncEstimates
from sdrtool.ofdm.receiver import Ofdm, OfdmBursts, Payloads
from sdrtool.table import amended

if TYPE_CHECKING:
    from sdrtool.standards.ht_receiver import HtOfdm


class WifiOfdm(Ofdm):
    """All frames are found, and their headers read, alike. Those of 802.11n are then handed on."""

    def for_stream(self, rate_hz: float) -> Ofdm:
        own = super().for_stream(rate_hz)
        own._ht_receivers = {}
        return own

    def read_headers(self, y, bursts, attempt):
        result = super().read_headers(y, bursts, attempt)
        if WIFI_HT not in result.headers.bit_format.tolist():
            return result
        from sdrtool.standards.ht import variants
        from sdrtool.frames import ht_bits
        h=result.headers
        bad=(h.bit_format==WIFI_HT)&(variants(h.id)&6>0)
        f=result.is_found.copy(); f[f]=~bad
        result=HeaderTry(result.bursts,f,h[~bad],result.is_final,0,result.skipped+("two",)*int(bad.sum()))
        rows = np.flatnonzero(result.is_found)
        segments = result.bursts.segments
        for receiver, which in self._by_receiver(result.headers):
            if receiver is not None:
                first = receiver.first_segments(result.bursts[rows[which]], result.headers[which])
                segments = amended(segments, rows[which], first)
        return result.with_bursts(result.bursts.replace(segments=segments))

    def demodulate(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Payloads:
        if WIFI_HT not in headers.bit_format.tolist():
            return super().demodulate(y, bursts, headers)
        parts = []
        for receiver, which in self._by_receiver(headers):
            some = bursts[which]
            if receiver is None:
                part = super().demodulate(y, some, headers[which])
            else:
                if not some.is_resumed:
                    some = receiver.take_over(y, some, headers[which])
                part = receiver.demodulate(y, some, headers[which])
            parts.append((np.arange(len(headers))[which], some, part))
        if len(parts)==1: return parts[0][2]
        ps=[p for _,_,p in parts]
        if any(p.bursts is not None for p in ps):
            ps=[p if p.bursts is not None else p.replace(is_unfinished=np.zeros(len(b),bool),bursts=b.replace(levels=np.zeros((len(b),3)))) for _,b,p in parts]
        return Equalised.concatenate(ps)[np.argsort(np.concatenate([r for r,_,_ in parts]))]

    def after_header(self, y, bursts, headers):
        channels = self.estimator.with_header(self._header(y, bursts.sync, headers), bursts.channels)
        return bursts.sync.replace(cfo_cycles=self.tracker.cfo_cycles(bursts.sync, channels)), channels

    def _by_receiver(self, headers):
        from sdrtool.standards.ht import variants, ht_standard
        from sdrtool.standards.ht_receiver import HtOfdm
        for key, which in groups((variants(headers.id) + 1) * (headers.bit_format == WIFI_HT)):
            if key and key not in self._ht_receivers:
                self._ht_receivers[key] = HtOfdm(ht_standard(key - 1), self).for_stream(self.rate_hz)
            yield self._ht_receivers.get(key), which
