"""The adjacent-channel power ratio and spectrum masks, on signals whose spectra are known."""

import json

import numpy as np
import pytest
from support import feed, noise, slow, through
from sweep.running import table_of

from sdrtool import SdrtoolError, build_stage

RATE_HZ = 80e6
TIMES_S = np.arange(1 << 15) / RATE_HZ
WIFI_MASK = "9 MHz, 0\n11 MHz, -20\n20 MHz, -28\n30 MHz, -40\n"  # It is that of 802.11a.


def tones(levels_db):
    """A tone at each frequency in MHz."""
    parts = (
        10 ** (db / 20) * np.exp(2e6j * np.pi * mhz * TIMES_S) for mhz, db in levels_db.items()
    )
    return sum(parts).astype(np.complex64)


@pytest.fixture
def inspect(tmp_path):
    def facts(samples, mask=None, block_size=None, **options):
        if mask is not None:
            (tmp_path / "mask").write_bytes(mask.encode())
            options["mask"] = str(tmp_path / "mask")
        stage = build_stage("info", **{"json": True, "rate": RATE_HZ, **options})
        found = json.loads(feed(stage, samples, block_size).tobytes())
        return {**found, "fails": stage.data_missing}

    return facts


def test_acpr_is_the_power_in_each_channel(inspect):
    # The tone at 10 MHz lies between the channels.
    signal = tones({1: 0, -19: -30, 27: -47, 10: -3})
    facts = inspect(signal, acpr_spacing="20M", acpr_width="18M")
    found = [facts[key] for key in ("acpr_db", "acpr_lower_db", "acpr_upper_db")]
    assert found == pytest.approx([-30, -30, -47], abs=0.02)


def test_noise_counts_by_the_channels_width(inspect):
    facts = inspect(tones({0: 0}) + noise(TIMES_S.size, 1e-3), acpr_spacing="20M", acpr_width="8M")
    # The channel holds 3277 independent samples, so its power is known to 0.08 dB.
    assert facts["acpr_upper_db"] == pytest.approx(-40, abs=0.35)


@pytest.mark.parametrize(("mhz", "limit_dbr"), [(15.5, -24), (-25, -34), (37.01, -40)])
@pytest.mark.parametrize("margin_db", [1, -1])
def test_a_spur_is_held_to_the_mask_at_its_offset(inspect, mhz, limit_dbr, margin_db):
    facts = inspect(tones({2: -7, mhz: -7 + limit_dbr - margin_db}), WIFI_MASK)
    assert facts["mask_margin_db"] == pytest.approx(margin_db, abs=0.1)
    assert facts["mask_worst_hz"] == pytest.approx(1e6 * mhz, abs=20e3)
    assert facts["mask_met"] == (margin_db > 0) != facts["fails"]
    assert facts["mask_rbw_hz"] == 100e3
    assert facts["mask_reference_db_per_hz"] == pytest.approx(-7 - 50, abs=0.1)


def test_wifi_meets_its_mask_until_it_is_clipped_however_it_is_cut(inspect):
    sent = through("ofdm-tx", through("frame", link="wifi", test=2), link="wifi", window=4)
    signal = through("resample", sent, rate="20M", to="80M")
    facts = inspect(signal, WIFI_MASK, acpr_spacing="20M")
    assert facts["mask_met"] and facts == inspect(signal, WIFI_MASK, 999, acpr_spacing="20M")
    assert inspect(np.exp(1j * np.angle(signal)).astype(np.complex64), WIFI_MASK)["fails"]


@pytest.mark.parametrize(
    "mask",
    [
        "\ufeffFor 20 MHz\r\nOffset (MHz);Level (dBr)\r\n9,0;0\r\n11,0;-20\r\n20;-28\r\n30;-40",
        "# MHz dBr\n9 0\n11 \u221220\n20 -28  # the next channel\n30 -40\n",
        "offset,level\nMHz,dBr\n9,0\n11,-20\n20,-28\n30,-40\n",
        "level_dbr,offset_khz,note\n0,9000,a\n-20,11000,b\n-28,20000,c\n-40,30000,d\n",
        "\u00b19M\t0 dBr\n\u00b111M\t-20 dBr\n\u00b120M\t-28 dBr\n\u00b130M\t-40 dBr\n",
        "-30e6,-40\n-9e6,0\n9e6,0\n11e6,-20\n20e6,-28\n30e6,-40\n",
    ],
)
def test_a_mask_is_read_as_people_type_it(inspect, mask):
    facts = inspect(tones({0: 0, 15.5: -30})[:4096], mask)
    assert facts["mask_margin_db"] == pytest.approx(6, abs=0.1)


@pytest.mark.parametrize(
    ("mask", "options", "cause"),
    [
        (WIFI_MASK, {"rate": "20M"}, "needs 60 MS/s"),
        (None, {"acpr_spacing": "30M"}, "needs 90 MS/s"),
        (None, {"acpr_spacing": "10M", "acpr_width": "11M"}, "overlap"),
        (None, {"acpr_spacing": 20}, "too narrow"),
        (None, {"acpr_width": "1M"}, "needs --acpr-spacing"),
        ("9,0\n11,-20\n", {}, "give its offsets a unit"),
        ("9M,0\n11M,20\n", {}, "some are negative"),
        ("9M,0\n20M,-28\n11M,-20\n", {}, "in order"),
        ("9M,n/a\n11M,-20\n20M,-28\n30M,-40\n", {}, "line 1"),
        ("9M,0\n11M,-20 dBm\n", {}, "not dBm"),
        ("", {}, "write an offset"),
    ],
)
def test_what_cannot_be_measured_is_refused(inspect, mask, options, cause):
    with pytest.raises(SdrtoolError, match=cause):
        inspect(tones({0: 0}), mask, **options)


@pytest.mark.parametrize("samples", [np.zeros(4096, np.complex64), noise(100), noise(0)])
def test_no_spectrum_does_not_pass(inspect, samples):
    facts = inspect(samples, WIFI_MASK, acpr_spacing="20M")
    assert facts["fails"] and facts["mask_margin_db"] is facts["acpr_db"] is None


@pytest.mark.parametrize("joint", ["|", slow("| cat |")])
def test_in_a_sweep_a_broken_mask_is_a_row(tmp_path, joint):
    (tmp_path / "mask").write_text("100k, -20\n")
    template = f"tone --samples 20k --freq {{freq}} {joint} info --mask {tmp_path}/mask"
    inside, outside = table_of(template, over="freq=0,200k")
    assert float(inside["mask_margin_db"]) > 40 and float(outside["mask_margin_db"]) == -20
