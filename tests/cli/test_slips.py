"""Natural slips and combinations: each works, or is refused with a remedy that does."""

import json

import numpy as np
import pytest
from support import feed, message, noise, shell, through

from sdrtool import SdrtoolError, build_stage


def test_trim_suits_every_waveform():
    air = through("mod", through("frame", b"hello"), sps=4)
    assert through("deframe", through("sync", air, trim=True)).tobytes() == b"hello"


def test_sync_told_of_another_waveform_blames_its_options():
    air = through("mod", through("frame", b"hello"), sps=4)
    with pytest.raises(SdrtoolError, match="leave out the options"):
        through("sync", air, method="cp")


def test_a_carrier_link_without_sps_still_makes_a_waveform(tmp_path):
    (link := tmp_path / "a.toml").write_text("[carrier]\nrolloff = 0.2\n")
    frames = through("frame", b"hello")
    air = through("mod", frames, link=str(link))
    assert air.tobytes() == through("mod", frames, sps=4, rolloff=0.2).tobytes()


def test_link_keeps_tables_added_below_its_figures(tmp_path):
    line = r"(sdrtool link dbpsk; printf '[channel]\nsnr = 12\n') > a.toml; sdrtool link a.toml"
    text = shell(line, cwd=tmp_path).stdout.decode()
    assert "[channel]\nsnr = 12\n" in text
    assert text.count("bit rate") == 1


def test_a_gps_link_is_figured_at_its_own_rate(tmp_path):
    (tmp_path / "a.toml").write_text('[spread]\ncode = "gps"\n')
    assert (
        json.loads(shell("sdrtool link a.toml --json", cwd=tmp_path).stdout)["rate_hz"] == 4.092e6
    )


def test_a_misplaced_key_is_sent_to_its_table(tmp_path):
    (link := tmp_path / "a.toml").write_text("[ofdm]\nsnr = 3\n")
    with pytest.raises(SdrtoolError, match=r"belongs in \[channel\]"):
        build_stage("frame", link=str(link))


@pytest.mark.parametrize("order", [16, 64, 256])
def test_qam_written_backwards_keeps_its_order(order):
    with pytest.raises(SdrtoolError, match=f"did you mean {order}qam"):
        build_stage("frame", scheme=f"QAM{order}")


def test_a_file_as_an_argument_is_sent_to_its_option():
    result = shell("sdrtool ofdm-rx air.cf32")
    assert result.returncode == 2 and "'air.cf32': name files with -i" in result.stderr


@pytest.mark.parametrize("link", ["wifi", "gnuradio-ofdm"])
def test_ber_on_foreign_frames_names_a_way_that_works(link, tmp_path):
    def heard(frames):
        return through("ofdm-rx", through("ofdm-tx", frames, link=link), link=link)

    with pytest.raises(SdrtoolError, match="--repeat N"):
        through("ber", heard(through("frame", message(100), link=link)))
    (sent := tmp_path / "sent").write_bytes(message(100))
    frames = heard(through("frame", message(100), repeat=3, link=link))
    result = json.loads(through("ber", frames, reference=str(sent), json=True).tobytes())
    assert (result["bits"], result["bit_errors"]) == (2400, 0)
    assert not result["raw_ber"]


@pytest.mark.parametrize("name, options", [("ber", {}), ("demod", {}), ("mod", {"scheme": "bpsk"})])
def test_bare_symbols_are_never_taken_for_bits(name, options):
    frames = through("ofdm-rx", through("ofdm-tx", noise(100), bare=True))
    with pytest.raises(SdrtoolError, match="bare symbols"):
        through(name, frames, **options)


def test_a_standard_takes_no_bare_symbols():
    with pytest.raises(SdrtoolError, match="--bare"):
        build_stage("ofdm-tx", link="wifi", bare=True)


@pytest.mark.parametrize("estimator", ["ls", "auto"])
def test_the_measured_snr_does_not_depend_on_where_a_burst_starts(estimator):
    link = "ofdm-1024-split"  # one training symbol, and a header of one symbol
    air = through("ofdm-tx", through("frame", test=5, size=200, link=link), link=link, gap=284)
    stage, reports = build_stage("ofdm-rx", link=link, estimator=estimator), []
    stage.on_report = reports.append
    feed(stage, through("channel", air, link=link, snr=20, seed=1))
    # From 632 carriers, an estimate has a deviation of 0.17 dB.
    assert [report["snr_db"] for report in reports] == pytest.approx([20] * 5, abs=0.8)


@pytest.mark.parametrize("link", ["ofdm-64", "ofdm-512-bpsk", "ofdm-1024-split", "ofdm-256-comb"])
def test_sync_reports_the_true_snr(link):
    air = through("ofdm-tx", through("frame", test=6, size=100, link=link), link=link, gap=237)
    stage, reports = build_stage("sync", link=link), []
    stage.on_report = reports.append
    feed(stage, through("channel", air, link=link, snr=20, seed=1), 499)
    # From 150 cells or more, an estimate has a deviation of 0.35 dB at most.
    assert [report["snr_db"] for report in reports] == pytest.approx([20] * 6, abs=1.4)


def test_sync_warns_of_a_trace_that_the_waveform_lacks():
    stage, warnings = build_stage("sync"), []
    stage.on_warning, stage.traces = warnings.append, {"locked": print, "metric": len}
    feed(stage, through("ofdm-tx", through("frame", b"hello")))
    assert warnings == ["--trace locked stays empty: the input is OFDM samples"]


@pytest.mark.parametrize(
    ("transmitter", "options", "symbol_energy"),
    [
        ("ofdm-tx", {"cp": 32}, 64 / 52),
        ("ofdm-tx", {"link": "ofdm-256-comb", "cp": 16}, 256 / 152),
        ("mod", {"sps": 3, "preamble": "pn"}, 3),
        ("spread", {"code": "barker", "sps": 2}, 26),
    ],
)
def test_channel_takes_the_transmitters_options(transmitter, options, symbol_energy):
    air = through(transmitter, through("frame", test=1, size=50, fec="none"), **options)
    stage, reports = build_stage("channel", ebn0=10, seed=1, **options), []
    stage.on_report = reports.append
    feed(stage, air)
    assert reports[0]["signal_power"] == 1
    assert reports[0]["noise_power"] == pytest.approx(symbol_energy / 2 / 10)


@pytest.mark.parametrize(
    ("name", "options", "remedy"),
    [
        ("ofdm-tx", {"scheme": "bpsk"}, "sdrtool frame"),
        ("ofdm-rx", {"scramble": True}, "gnuradio-ofdm"),
        ("frame", {"scramble": True}, "gnuradio-ofdm"),
        ("ofdm-rx", {"phase_gain": 0.1}, "--tracking decisions"),
        ("channel", {"eb": "total", "snr": 3}, "--ebn0"),
        ("channel", {"fft": 128, "code": "gold"}, "is not for"),
        ("channel", {"link": "dbpsk", "cp": 8}, "is not for carrier"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(name, options, remedy):
    with pytest.raises(SdrtoolError, match=remedy):
        build_stage(name, **options)


def test_link_none_sets_the_variable_aside(monkeypatch):
    frames = through("frame", b"hello")
    monkeypatch.setenv("SDRTOOL_LINK", "dbpsk")
    with pytest.raises(SdrtoolError, match=r"`sdrtool mod --sps 2` is missing.*--link none"):
        through("sync", frames)
    assert through("deframe", through("sync", frames, link="none")).tobytes() == b"hello"
    assert through("frame", b"hello", link="none").tobytes() == frames.tobytes()


def test_looking_at_a_capture_goes_by_its_own_rate(tmp_path):
    result = shell(
        "sdrtool tone --rate 48k --freq 10k --samples 4800 -o a.sigmf-data && "
        "export SDRTOOL_LINK=wifi && sdrtool info --json -i a.sigmf-data && "
        "sdrtool plot spectrum -i a.sigmf-data -o - && ! sdrtool ofdm-rx -i a.sigmf-data",
        cwd=tmp_path,
    )
    facts, picture = result.stdout.decode().split("\n", 1)
    assert result.returncode == 0 and "--link none" in result.stderr
    assert json.loads(facts)["rate_hz"] == 48e3 and "kHz" in picture and "MHz" not in picture


@pytest.mark.parametrize(("mbps", "length"), [(9, 100), (18, 20)])
def test_info_believes_a_wifi_header_whose_payload_passes(mbps, length):
    text = "".join(f"{n}\n" for n in range(1, 99)).encode()[:length]
    air = through("ofdm-tx", through("frame", text, link="wifi", mbps=mbps), link="wifi")
    mirrored = through("convert", through("channel", air, snr=30, seed=1), swap_iq=True)
    found = json.loads(through("info", mirrored, json=True).tobytes())["waveform"]
    assert (found["iq_swapped"], found["payload_bytes"], found["start"]) == (True, length, 0)


def test_trailers_are_not_taken_for_signal():
    frames = through("ofdm-rx", through("ofdm-tx", through("frame", b"hello")))
    facts = json.loads(through("info", frames, json=True).tobytes())
    assert facts["samples"] == frames.size and abs(facts["peak_db"]) < 0.1

    stage, warnings = build_stage("convert", to="ci16", gain=-3), []
    stage.on_warning = warnings.append
    feed(stage, frames)
    assert "put `sdrtool channel` first" in warnings[0]
    stored = through("convert", through("channel", frames), to="ci16", gain=-3).view(np.int16)
    assert abs(stored).max() < 30000
    assert through("deframe", stored.astype(np.float32).view(np.complex64)).tobytes() == b"hello"


def test_help_is_a_word_too():
    assert shell("sdrtool help frame").stdout == shell("sdrtool frame --help").stdout != b""
