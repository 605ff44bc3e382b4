"""What the truth says of a waveform, and which ideal receiver takes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.carrier.transmitter import CarrierModulator
from sdrtool.ofdm.mimo_receiver import MimoOfdm
from sdrtool.ofdm.native import NativeOfdm
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.transmitter import OfdmModulator
from sdrtool.ofdm.two_senders import TwoSenderOfdm
from sdrtool.spread.transmitter import SpreadModulator
from sdrtool.standards.gnuradio import GnuRadioOfdm
from sdrtool.truth.carrier import IdealCarrier, IdealFrames
from sdrtool.truth.mimo import IdealMimoOfdm
from sdrtool.truth.ofdm import IdealOfdm
from sdrtool.truth.records import Record
from sdrtool.truth.spread import IdealSpread

if TYPE_CHECKING:
    from sdrtool.truth.ideal import IdealReceiver
    from sdrtool.truth.knowledge import KnownChannel

# For each kind, the command that has its ideal receiver, and that receiver.
IDEAL_RECEIVERS: dict[str, tuple[str, Any]] = {
    "frames": ("sync", IdealFrames),
    "carrier": ("sync", IdealCarrier),
    "ofdm": ("ofdm-rx", IdealOfdm),
    "spread": ("despread", IdealSpread),
}


def describe(waveform: AnyWaveform) -> Record:
    """Its kind, and all that says where a payload's symbols lie, under the options' names."""
    if isinstance(waveform, PlainFrames):
        return {"kind": "frames"}
    if isinstance(waveform, CarrierModulator):
        carrier = waveform.config
        return {
            "kind": "carrier",
            "sps": carrier.sps,
            "rolloff": carrier.rolloff,
            "preamble": carrier.preamble_name,
            "pilot-period": carrier.pilot_period,
        }
    if isinstance(waveform, OfdmModulator):
        layout = waveform.layout
        return {
            "kind": "ofdm",
            **_describe_standard(waveform.standard),
            "fft": layout.fft_size,
            "cp": layout.prefix,
            "carriers": list(layout.carriers),
            "pilots": list(layout.pilots),
            "training": waveform.standard.n_training,
        }
    if isinstance(waveform, SpreadModulator):
        spread = waveform.config
        return {
            "kind": "spread",
            "length": spread.family.length,
            "user": spread.user,
            "code": spread.family.codes[spread.user - 1].tolist(),
            "sps": spread.sps,
            "rolloff": spread.rolloff,
            "pilot-interval": spread.pilot_interval,
        }
    return {"kind": "own"}


def _describe_standard(standard: Standard) -> Record:
    if isinstance(standard, TwoSenderOfdm):
        return {"standard": "sdrtool", "preamble": standard.preamble_style, "mimo": standard.mimo}
    if isinstance(standard, NativeOfdm):
        return {"standard": "sdrtool", "preamble": standard.preamble_style}
    if isinstance(standard, GnuRadioOfdm):
        return {"standard": "gnuradio", "scheme": standard.scheme.name}
    return {"standard": "wifi"}


def ideal_receiver(waveform: AnyWaveform, channel: KnownChannel) -> IdealReceiver:
    if isinstance(waveform, MimoOfdm):
        return IdealMimoOfdm(waveform, channel)
    _, receiver = IDEAL_RECEIVERS[describe(waveform)["kind"]]
    return receiver(waveform, channel)
