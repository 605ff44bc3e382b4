"""shift, filter, resample and slice, against closed forms."""

import tracemalloc

import numpy as np
import pytest
from support import feed, noise, shell, through

from sdrtool import SdrtoolError, build_stage


def tone(cycles_per_sample, count):
    return np.exp(2j * np.pi * cycles_per_sample * np.arange(count)).astype(np.complex64)


def test_shift_adds_to_every_frequency_without_drift():
    shifted = through("shift", tone(0.1, 1_000_000), by="-123456.789", rate="2M")
    assert abs(shifted - tone(0.1 - 123456.789 / 2e6, 1_000_000)).max() < 1e-6


@pytest.mark.parametrize("depth_db", [20, 60, 100])
@pytest.mark.parametrize(
    ("options", "bands"),
    [
        ({"low_pass": "100k"}, [(-0.1, 0.1)]),
        ({"low_pass": "490k"}, [(-0.49, 0.49)]),
        ({"high_pass": "100k"}, [(-1, -0.1), (0.1, 1)]),
        ({"band_pass": "-300k,-50k"}, [(-0.3, -0.05)]),
        ({"band_pass": "10k,200k", "real": True}, [(-0.2, -0.01), (0.01, 0.2)]),
    ],
)
def test_a_design_meets_its_mask_and_adds_no_delay(options, bands, depth_db):
    impulse = np.roll(np.arange(8192) == 0, 4096).astype(np.complex64)
    output = through("filter", impulse, transition="16k", attenuation=depth_db, **options)
    response, frequencies = np.fft.fft(np.roll(output, -4096)), np.fft.fftfreq(8192)
    ideal = sum((low < frequencies) & (frequencies < high) for low, high in bands)
    off_slopes = abs(frequencies[:, None] - np.ravel(bands)).min(axis=1) >= 0.008
    assert abs(response - ideal)[off_slopes].max() < 10 ** (-depth_db / 20)


def test_audio_stays_real_or_gets_a_warning():
    audio, warnings = noise(3000).real.astype(np.complex64), []
    assert not through("filter", audio, band_pass="300,3k", real=True, rate="48k").imag.any()
    stage = build_stage("filter", band_pass="300,3k", rate="48k")
    stage.on_warning = warnings.append
    assert feed(stage, audio).imag.any() and "--real" in warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n-0.25+1j\n2e-1\n",
        "\ufeff# mine\r\n0.5, -0.25+1i, .2\r\n",
        "[0.5 -0.25 + 1i 0.2];",
        " (5.0e-01+0.0e+00j)\n (-2.5e-01+1.0e+00j)\n (2.0e-01+0.0e+00j)\n",
    ],
)
def test_taps_from_a_file_are_convolved(tmp_path, text):
    (tmp_path / "taps.txt").write_text(text)
    x = noise(500)
    output = through("filter", x, taps=tmp_path / "taps.txt")
    assert abs(output - np.convolve(x, [0.5, -0.25 + 1j, 0.2])[:500]).max() < 1e-5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,25\n0,5\n", "decimal commas"),
        ("0,25;0,5;0,25", "decimal commas"),
        ("1 0\n0 1\n", "two columns"),
        ("1\ntaps\n1\n", "line 2"),
        ("1\nnan\n", "line 2"),
        ("1\n#DIV/0!\n", "line 2"),
        ("1\n(0.5)\n", "round brackets"),
        ("1,(0.5),2", "round brackets"),
        ("\N{EN DASH}0.25\n0.5\n", "line 1"),
        ("25%\n50%\n", "percentage"),
        ('1,"1,200.5"', "thousands"),
        ("0.25,,0.25", "empty"),
        ("n,h\n0,\n1,0.5\n", "one number each"),
        ("0.2,0.4,0.2\n1,-0.4,0.2\n", "IIR"),
        ("0.2,0.4,\n1,-0.4,0.2\n", "IIR"),
        ("b = [0.2 0.4]\na = [1 -0.4]\n", "IIR"),
        ("[[0.2, 0.4, 0.2], [1, -0.4, 0.2]]", "IIR"),
        ("1 2 1 1 -0.4 0.2\n" * 3, "second-order sections"),
        ("restype,iir\nb,0.2,0.4\na,1,-0.4\n", "IIR"),
        ("", "from 1 to"),
        ("\0\0\x80?", "binary"),
    ],
)
def test_doubtful_taps_are_refused(tmp_path, text, message):
    (tmp_path / "taps.txt").write_text(text)
    with pytest.raises(SdrtoolError, match=message):
        build_stage("filter", taps=tmp_path / "taps.txt")


def test_printed_taps_are_the_filter(tmp_path):
    printed = through("filter", band_pass="10k,200k", print_taps=True).tobytes()
    (tmp_path / "taps.txt").write_bytes(printed)
    np.save(tmp_path / "taps.npy", [complex(line) for line in printed.decode().split()])
    x, delay = noise(2000), printed.count(b"\n") // 2
    designed = through("filter", x, band_pass="10k,200k")
    for name in "taps.txt", "taps.npy":
        assert np.array_equal(through("filter", x, taps=tmp_path / name)[delay:], designed[:-delay])


@pytest.mark.parametrize("to_hz", [1e3, 44_100, 250e3, 999_983, 1e6, 1e6 * 2**0.5, 61.44e6])
def test_resample_keeps_the_passband_in_time_and_rejects_aliases(to_hz):
    ratio = to_hz / 1e6
    narrower = min(ratio, 1)
    count = round(300 / narrower)
    for share in 0.03, -0.27, 0.42:
        output = through("resample", tone(share * narrower, count), to=to_hz)
        assert abs(output.size - count * ratio) < 1
        error = abs(output - tone(share * narrower / ratio, output.size))
        assert error[output.size // 4 : -output.size // 4].max() < 1e-4  # -80 dB
    for share in (0.58, 0.61, -1.3) if ratio < 0.3 else ():
        assert abs(through("resample", tone(share * ratio, count), to=to_hz)[75:-75]).max() < 1e-4


@pytest.mark.parametrize("to_hz", [100, 3900, 3907, 1e10])  # 3906.25 parts two steps from one
def test_resample_holds_its_tightest_filter_in_little_memory(to_hz):
    options = {"to": to_hz, "passband": 0.96, "attenuation": 110}
    ratio = to_hz / 1e6
    narrower = min(ratio, 1)
    edge, alias = (tone(it * narrower, round(220 / narrower)) for it in (0.48, 0.52))
    tracemalloc.start()
    sizes = [it.size for it in build_stage("resample", **options).stream([edge])]
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 60e6 and abs(sum(sizes) - edge.size * ratio) < 1
    if ratio < 1:
        error = through("resample", edge + alias, **options) - tone(0.48, sum(sizes))
        assert abs(error[105:-105]).max() < 2 * 10 ** (-110 / 20)  # once for each tone


def test_resample_takes_a_file_to_the_rate_of_a_link(tmp_path):
    (tmp_path / "my.toml").write_text('rate = "3M"\n[ofdm]\n')
    line = "sdrtool convert --rate 2M -o x.wav && sdrtool resample --link my.toml -i x.wav"
    assert len(shell(line, noise(1000).tobytes(), tmp_path).stdout) == 8 * 1500


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"start": 10, "stop": 25}, slice(10, 25)),
        ({"start": "1ms", "duration": "0.5ms"}, slice(1000, 1500)),
        ({"start": "2k", "samples": 0}, slice(0)),
        ({"stop": "0.5s", "rate": 100}, slice(50)),
        ({"start": 2990}, slice(2990, None)),
    ],
)
def test_slice(options, kept):
    assert np.array_equal(feed(build_stage("slice", **options), noise(3000), 7), noise(3000)[kept])


def test_slice_ends_an_endless_input_and_warns_of_a_short_one():
    assert len(shell("sdrtool slice --start 1M --samples 5 < /dev/zero").stdout) == 40
    assert "ends after 3 samples" in shell("sdrtool slice --stop 9", bytes(24)).stderr


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("shift", {"by": "12345"}),
        ("filter", {"low_pass": "100k"}),
        ("filter", {"band_pass": "100k,300k"}),
        ("resample", {"to": "0.37M"}),
        ("resample", {"to": "2.7M"}),
        ("resample", {"to": "3k"}),
        ("convert", {"to": "ci16", "gain": -3, "swap_iq": True}),
    ],
)
def test_any_split_gives_the_same_finite_output(name, options):
    x = noise(1500)
    x[[100, 200, 300]] = np.nan, np.inf, 1e30
    whole = through(name, x, **options)
    assert np.isfinite(whole).all()
    for size in 1, 7, 1024:
        assert feed(build_stage(name, **options), x, size).tobytes() == whole.tobytes()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("shift", {}, "--by"),
        ("shift", {"by": "2M"}, "more than the sample rate"),
        ("filter", {}, "give one of"),
        ("filter", {"low_pass": "500k"}, "half the sample rate"),
        ("filter", {"low_pass": 1}, "over the limit"),
        ("filter", {"low_pass": "1k", "transition": "9k"}, "at most 2 kHz"),
        ("filter", {"band_pass": "3k,1k"}, "lower edge"),
        ("resample", {"to": 1}, "two steps"),
        ("slice", {"start": 1.5}, "seconds with an s"),
        ("slice", {"start": 5, "stop": 4}, "before --start"),
        ("slice", {"samples": 5, "stop": 4}, "only one"),
    ],
)
def test_bad_options_name_the_cause(name, options, message):
    with pytest.raises(SdrtoolError, match=message):
        build_stage(name, **options)
