"""`node` in simulated time, through real transmitters, `channel` and real receivers."""

from random import Random

import numpy as np
import pytest
from support import ROOT, message, slow, through

from scripts.network import figures
from scripts.network.samples import Radios, SampleAir
from scripts.network.users import Sink, Source, config_of
from sdrtool import read_frames
from sdrtool.network.modes import Mode
from sdrtool.network.node import UserSide
from sdrtool.network.stage import NodeStage


def two_antennas(mimo):
    antennas = {"tx_antennas": 2, "rx_antennas": 2}
    channel = {"snr": 18, "profile": "epa", "doppler": 5, **antennas}
    options = {"mimo": mimo, **antennas}
    return Radios(channel, "ofdm-tx", "ofdm-rx", options, options, 2, is_air_time_told=False)


# The nodes are told the air time of none of these, and must measure it.
WAVEFORMS = {
    "carrier": Radios({"snr": 6, "cfo": "2k"}, "mod", "sync", {"sps": 4}, is_air_time_told=False),
    "spread": Radios({"snr": -3, "cfo": 300}, "spread", "despread", is_air_time_told=False),
    "alamouti": two_antennas("alamouti"),
    "multiplex": two_antennas("multiplex"),
}


@pytest.mark.parametrize(
    ("waveform", "half_duplex", "size"),
    [
        ("carrier", False, 10_000),
        slow("carrier", True, 100_000),
        slow("spread", False, 20_000),
        slow("spread", True, 20_000),
        ("multiplex", False, 20_000),
        slow("multiplex", True, 300_000),
        slow("alamouti", False, 300_000),
    ],
)
def test_a_file_crosses_whole(waveform, half_duplex, size):
    sink = Sink()
    users = UserSide(Source(message(size))), UserSide(sink=sink)
    air = SampleAir(WAVEFORMS[waveform], [(it, {"half_duplex": half_duplex}) for it in users])
    air.run_for(60)
    assert sink.data == message(size)
    for terminal in air.terminals:
        assert terminal.stage.finished and not terminal.stage.data_missing
        assert not terminal.warnings


@pytest.mark.parametrize(
    ("snr_db", "span_s"), [(12, 0.2), *(slow(it, 2) for it in figures.SNRS_DB)]
)
def test_the_chosen_mode_is_near_the_best_fixed_one(snr_db, span_s):
    assert figures.adaptation({"snr": snr_db}, span_s).share > 0.85


@pytest.mark.verify
def test_under_fading_it_beats_every_fixed_mode():
    assert figures.adaptation(figures.ETU, figures.FADING_SPAN_S).share > 1


@pytest.mark.verify
@pytest.mark.parametrize("mode", figures.COMBINED_MODES, ids="-".join)
def test_two_copies_gain_two_and_a_half_db(mode):
    assert figures.combining_gain_db(mode) > 2.5


@pytest.mark.parametrize("mode", [Mode("qpsk", "conv"), Mode("dqpsk", "ldpc")], ids="-".join)
def test_two_copies_pass_where_one_fails(mode):
    snr_db = mode.threshold_db - 3
    assert figures.lost_share(mode, snr_db, copies=1, frames=10) > 0.7
    assert figures.lost_share(mode, snr_db, copies=2, frames=10) < 0.3


@pytest.mark.verify
@pytest.mark.parametrize(("snr_db", "up", "down"), figures.BASE_CASES)
def test_four_users_share_one_frequency(snr_db, up, down):
    use = figures.use_of_base(snr_db, up, down)
    assert use.share > 0.65 and use.least_to_most > 0.8


class Nonces(Random):
    """It draws the one that the recording's receiver drew, and then others."""

    def __init__(self, first):
        super().__init__(1)
        self._first = [first]

    def randrange(self, *limits):
        return self._first.pop() if self._first else super().randrange(*limits)


def test_what_version_1_recorded_is_still_received():
    parts = np.fromfile(ROOT / "tests/recordings/node-1.ci8", np.int8).astype(np.float32)
    frames = through("ofdm-rx", parts.view(np.complex64))
    nonce = int.from_bytes(read_frames(frames)[-1].payload[4:8], "little")
    sink = Sink()
    stage = NodeStage(
        config_of(address=2), UserSide(sink=sink), lambda it: np.ones(len(it)), Nonces(nonce)
    )
    stage.process(frames)
    stage.tick(0)
    assert sink.data == b"sdrtool" and sink.is_closed
