"""The product's frames, against the reference that is written from docs/frames.md."""

import struct
import zlib

import numpy as np
import pytest
from frame_format import (
    CODES,
    DIFFERENTIAL,
    SCHEMES,
    build_frame,
    points,
    read_header,
    read_message,
    splitmix,
    stream,
)
from program import options_of
from support import message, through


def test_the_references_splitmix64_has_its_published_values():
    assert splitmix(1234567, 2).tolist() == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize("code", CODES)
def test_a_decoder_written_from_the_page_reads_every_kind_of_frame(code):
    sent = message(270)
    for scheme in SCHEMES:
        frames = through("frame", sent, size=251, scheme=scheme, fec=code)
        assert read_message(frames) == (sent, [(scheme, code)] * 2)


def test_that_decoder_reads_a_receivers_frames_and_an_empty_last_one():
    air = through("ofdm-tx", through("frame", message(60), size=30))
    assert read_message(through("ofdm-rx", air)) == (message(60), [("qpsk", "conv")] * 3)


def test_a_message_is_framed_as_documented():
    sent = message(130)
    message_id, ending = zlib.crc32(sent[:100]), struct.pack("<I", zlib.crc32(sent))
    expected = [
        build_frame(sent[:100], message_id, 0, 0),
        build_frame(sent[100:], message_id, 1, 1, ending),
    ]
    np.testing.assert_allclose(
        through("frame", sent, size=100), np.concatenate(expected), atol=1e-6
    )


def test_test_frames_are_as_documented():
    expected = [build_frame(stream(7 << 32 | seq, 20), 7, seq, 4 + seq) for seq in (0, 1)]
    frames = through("frame", test=2, size=20, id=7)
    np.testing.assert_allclose(frames, np.concatenate(expected), atol=1e-6)


def test_no_early_test_frame_is_scrambled_into_one_point():
    symbols = through("frame", test=16, fec="none", scheme="16qam").reshape(16, -1)[:, 272:]
    np.testing.assert_allclose((np.abs(symbols) ** 2).mean(axis=1), 1, atol=0.06)


def test_sync_word_and_header_take_under_5_percent():
    assert (128 + 2 * 144) / through("frame", test=1).size < 0.05


def test_the_trailer_is_as_documented():
    clean = through("ofdm-tx", through("frame", test=1, size=100, fec="none"))
    air = through("channel", clean, snr=20, cfo=500, delay=2**24 + 3.25, rate="2M", seed=1)
    trailer = through("ofdm-rx", air, rate="2M")[128 + 288 + 416 :].view(np.float32)
    assert trailer[:6].tolist() == [0.578125, 1, trailer.size / 2, 13, 1, 3]
    fraction, rate_hz, snr_db, esn0_db, cfo_hz, evm_db, period = trailer[6:13]
    assert (fraction, rate_hz, period) == (pytest.approx(0.25, abs=0.02), 2e6, 48)
    assert (snr_db, esn0_db, -evm_db) == pytest.approx((20, 20.9, 20.9), abs=0.6)
    assert cfo_hz == pytest.approx(500, abs=30)
    np.testing.assert_allclose(10 * np.log10(trailer[13:61]), 20.9, atol=0.8)


def test_header_numbers_never_change():
    numbers = [read_header(through("frame", test=1, fec=code)).mcs & 15 for code in CODES]
    assert numbers == list(range(9))


@pytest.mark.parametrize(("option", "names"), [("fec", CODES), ("scheme", SCHEMES)])
def test_the_reference_knows_every_code_and_scheme_on_offer(option, names):
    assert f"One of {', '.join(names)}, FILE" in options_of("frame")[option].text


@pytest.mark.parametrize("scheme", [it for it in SCHEMES if it not in DIFFERENTIAL])
def test_constellations_have_unit_power_and_gray_labels(scheme):
    decided = through("demod", points(scheme), bare=True, scheme=scheme)
    bits = through("demod", decided, bare=True, scheme=scheme, bits=True).reshape(decided.size, -1)
    distances = np.abs(decided[:, None] - decided) + 9 * np.eye(decided.size)
    for a, b in np.argwhere(distances < 1.01 * distances.min()):
        assert np.count_nonzero(bits[a] != bits[b]) == 1
    assert np.mean(np.abs(decided) ** 2) == pytest.approx(1)
    np.testing.assert_array_equal(decided, points(scheme))
