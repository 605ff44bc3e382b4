"""What holds for every link, from `frame` to `deframe`."""

import numpy as np
import pytest
from all_links import LINKS
from frame_format import CODES, SCHEMES, SCRAMBLER_SEED, hard_bits, interleaver, stream_bits
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from program import preset, preset_names
from support import ROOT, feed, message, noise, through

from sdrtool import build_stage

every_link = pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
seeded = settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
LINES = [b"one\n", b"and a second\n", b"3\n"]


def bursts_of(link, lines, **options):
    framer = build_stage("frame", link=link.preset, lines=True)
    return [link.transmit(framer.process(line), **options) for line in lines]


def test_no_preset_is_left_out():
    """Those of packets carry no messages, and are in tests/packets/test_packet_presets.py."""
    of_frames = {name for name in preset_names() if "packet" not in preset(name)}
    of_frames -= {"wifi-p10", "wifi-p5"}  # Their samples are those of wifi.
    assert {it.preset or "ofdm-64" for it in LINKS.values()} == of_frames


@every_link
@pytest.mark.parametrize("channel", [None, {"snr": 25, "seed": 1}], ids=["clean", "noisy"])
def test_a_line_arrives_while_the_input_stays_open(link, channel):
    name, options = link.transmitter
    stages = [
        build_stage("frame", link=link.preset, lines=True),
        build_stage(name, link=link.preset, **options),
        *([build_stage("channel", link=link.preset, **channel)] if channel else []),
        *link.receiving_stages(),
    ]
    for line in LINES:
        block = line
        for stage in stages:
            block = stage.process(block)
        assert block.tobytes() == line


@every_link
def test_a_capture_of_just_the_bursts_decodes(link):
    samples = link.transmit(link.frames(b"exactly"))
    sounding = np.flatnonzero(samples)
    assert link.receive(samples[sounding[0] : sounding[-1] + 1]) == b"exactly"


JUNK = {
    "zeros": 0,
    "nan": np.nan,
    "infinity": complex(np.inf, -np.inf),
    "1e30": 1e30,
    "denormals": 1e-41,
}


@every_link
def test_junk_between_frames_costs_none_of_them(link, level):
    lines = [b"line %d\n" % i for i in range(len(JUNK) + 4)]
    cut = link.transmit(link.frames(message(60), id=99))
    longest = 65535 if link.preset not in ("wifi", "gnuradio-ofdm") else 4091
    name, options = link.transmitter
    transmitter = build_stage(name, link=link.preset, **options)
    pieces = transmitter.stream([link.frames(bytes(longest), size=longest, id=98)])
    announced = np.empty(0, np.complex64)
    while announced.size < cut.size:
        announced = np.concatenate([announced, next(pieces)])
    between = [np.full(1500, it, np.complex64) for it in JUNK.values()]
    between.append(np.pad(noise(1500, 1e28), 300))  # finite, so a filter's tails do reach it
    between += [cut[: cut.size * 4 // 5 - 256], announced[: cut.size * 4 // 5], cut[:0]]
    bursts = bursts_of(link, lines)
    samples = np.concatenate([it for pair in zip(bursts, between, strict=True) for it in pair])
    # If the next header comes after its end, the first cut frame may be mended by its code.
    assert link.receive(samples).replace(message(60), b"") == b"".join(lines)


@every_link
def test_a_payload_that_holds_our_own_frame_is_only_data(link):
    inner = through("frame", b"", fec="none")
    sent = inner.tobytes()[:1100] + np.packbits(inner.view(np.float32) < 0).tobytes()
    assert link.receive(link.transmit(link.frames(sent))) == sent


def test_symbols_that_spell_a_sync_word_and_header_are_only_data():

    inner = through("frame", b"x" * 5, id=5)[: 128 + 288]
    inner[:128] *= np.exp(1j * np.pi / 8)  # onto the constellation
    inner[128:] *= np.exp(1j * np.pi / 8)
    spelled = hard_bits(inner, "256qam")
    places = interleaver(8 * 60_004)
    start = next(
        it for it in range(0, places.size, 8) if places[it:][: spelled.size].max() < 480_000
    )
    bits = np.zeros(places.size, np.uint8)
    bits[places[start:][: spelled.size]] = spelled
    sent = np.packbits(bits ^ stream_bits(SCRAMBLER_SEED, bits.size))[:-4].tobytes()
    frames = through("frame", sent, size=60_000, scheme="256qam", fec="none")
    assert np.abs(frames[272 + start // 8 :][: inner.size] - inner).max() < 0.12
    deframer = build_stage("deframe")
    assert feed(deframer, frames).tobytes() == sent and not deframer.data_missing


WAVEFORMS = st.one_of(
    st.tuples(
        st.just(("ofdm-tx", "ofdm-rx")),
        st.integers(8, 300).flatmap(
            lambda fft: st.fixed_dictionaries(
                {"fft": st.just(fft), "cp": st.integers(0, fft)},
                optional={
                    "pilot_spacing": st.integers(3, 9),
                    "preamble": st.sampled_from(["repeated", "pn"] + ["halves"] * (fft % 2 == 0)),
                    "training": st.integers(2, 7),
                },
            )
        ),
    ),
    st.tuples(
        st.just(("mod", "sync")),
        st.fixed_dictionaries(
            {"sps": st.integers(2, 9), "rolloff": st.sampled_from([0.2, 0.35, 1])},
            optional={"preamble": st.sampled_from(["barker", "pn", "zadoff-chu"])},
        ),
    ),
    st.tuples(
        st.just(("spread", "despread")),
        st.fixed_dictionaries(
            {
                "code": st.sampled_from(["barker", "mseq", "gold", "golay", "zcz"]),
                "sps": st.integers(2, 4),
            }
        ),
    ),
)


@seeded
@given(
    WAVEFORMS,
    st.binary(max_size=150),
    st.fixed_dictionaries(
        {
            "size": st.integers(30, 200),
            "scheme": st.sampled_from(list(SCHEMES)),
            "fec": st.sampled_from(list(CODES)),
        }
    ),
    st.sampled_from([0, 1, 256]),
    st.integers(300, 20_000),
)
def test_any_link_carries_any_payload_however_it_is_cut(waveform, sent, framing, gap, block_size):
    (transmitter, receiver), options = waveform
    samples = through(transmitter, through("frame", sent, **framing), gap=gap, **options)
    samples += noise(samples.size, 1e-5)
    frames = through(receiver, samples, **options)
    assert feed(build_stage(receiver, **options), samples, block_size).tobytes() == frames.tobytes()
    deframer = build_stage("deframe")
    assert feed(deframer, frames).tobytes() == sent and not deframer.data_missing


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/recordings/*/*.c*")), ids=lambda it: it.name
)
def test_what_a_release_recorded_still_decodes(path):
    parts = np.fromfile(path, np.int8 if path.suffix == ".ci8" else np.float32)
    link = LINKS[path.name.split(".")[0]]
    assert link.receive(parts.astype(np.float32).view(np.complex64)) == b"sdrtool"
