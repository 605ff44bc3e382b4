"""The Wi-Fi receiver with several antennas."""

from __future__ import annotations

from sdrtool.burst.waveform import Signal
from sdrtool.frames.header import Headers
from sdrtool.ofdm.mimo_own_steps import OwnMimoOfdm
from sdrtool.ofdm.mimo_receiver import MimoOfdm
from sdrtool.ofdm.receiver import OfdmBursts
from sdrtool.standards.ht_mimo import MeasuringMimoOfdm
from sdrtool.standards.wifi_receiver import WifiOfdm


class MimoWifi(WifiOfdm, MeasuringMimoOfdm):
    def _with_header(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> OfdmBursts:
        matrices = MimoOfdm._before_payload(self, y, bursts, headers)
        return bursts.replace(channels=matrices.common, matrices=matrices)


class OwnMimoWifi(MimoWifi, OwnMimoOfdm):
    """Frames of 802.11a/g go by the chosen methods, and those of 802.11n by our own."""

    has_chosen_methods = True
