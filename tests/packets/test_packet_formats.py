"""The packet format, against published vectors, real packets, and plain loops over bits."""

import binascii
import json
import zlib

import pytest
from crccheck.crc import ALLCRCCLASSES
from support import message, shared_path, through

from sdrtool import SdrtoolError

SPS = 4
PEAK_DELAY = 8 * SPS
LAYOUT_KEYS = ("length", "crc", "min_", "max_")
CMS = {"crc": "crc-16/cms"}


def hex_lines(frames, **options):
    return through("deframe", frames, hex=True, **options).tobytes().decode().split()


def framed(lines, whole=False, **options):
    layout = {key: it for key, it in options.items() if key.startswith(LAYOUT_KEYS)}
    return through("frame", "\n".join(lines).encode(), hex=True, whole=whole, **layout)


def on_air(line, whole=False, **options):
    """The symbols of one packet, read off the peaks of its BPSK pulses."""
    samples = through("mod", framed([line], whole, **options), sps=SPS, gap=0, **options)
    return "".join("01"[int(it < 0)] for it in samples.real[PEAK_DELAY : -PEAK_DELAY + SPS : SPS])


def bits_of(text):
    return "".join(f"{int(digit, 16):04b}" for digit in text)


def after_sync(line, **options):
    return on_air(line, **{"preamble": "none", "sync_word": "2dd4", **options})[16:]


def test_a_crc_has_the_catalogues_check_value():
    for crc in [it for it in ALLCRCCLASSES if it.width() <= 64][::4]:
        size = -(-crc.width() // 8)
        frames = framed([b"123456789".hex()], length=9 + size, crc=crc._names[0], crc_order="big")
        assert int(hex_lines(frames)[0][18:], 16) == crc.check_result(), crc._names


@pytest.mark.parametrize(
    ("options", "check"),
    [
        ({"crc": "CRC32"}, zlib.crc32(b"\x03abc").to_bytes(4, "little")),
        ({"crc": "width=16 poly=0x1021"}, binascii.crc_hqx(b"\x03abc", 0).to_bytes(2, "big")),
        (
            {"crc": {"width": 16, "poly": 0x11021, "init": "0x1d0f"}, "crc_from": 1},
            binascii.crc_hqx(b"abc", 0x1D0F).to_bytes(2, "big"),
        ),
        (
            {"crc": "crc-16/xmodem", "crc_order": "little"},
            binascii.crc_hqx(b"\x03abc", 0).to_bytes(2, "little"),
        ),
    ],
)
def test_a_crcs_parameters_reach_and_order(options, check):
    assert hex_lines(framed(["616263"], **options)) == ["03616263" + check.hex()]


@pytest.mark.parametrize(
    ("options", "packet"),
    [
        ({"length": "byte", "length_offset": 2}, "a1a201a3"),
        ({"length": "word"}, "0003a1a2a3"),
        ({"length": "word", "length_order": "little", "length_add": 0}, "0500a1a2a3"),
        ({"length": 3}, "a1a2a3"),
    ],
)
def test_the_length_field(options, packet):
    frames = framed(["A1 a2 0xa3  # a remark\r"], **options)
    assert hex_lines(frames) == [packet]
    assert through("deframe", frames).tobytes().hex() == "a1a2a3"


@pytest.mark.parametrize(
    ("whitening", "sequence"),
    [
        ("pn9-cc1101", "ffe11d9aed853324"),
        ("pn9-si4463", "87b859b7a1cc2457"),
        ("ccsds", "ff480ec09a0d70bc"),
        ("ble-37", "8dd257a13da766b0"),
        ("taps=9+4 start=111111111 order=lsb", "ffe11d9aed853324"),
    ],
)
def test_whitening_is_the_published_sequence(whitening, sequence):
    assert after_sync("00" * 8, length=8, whitening=whitening) == bits_of(sequence)
    later = after_sync("00" * 9, length=9, whitening=whitening, whitening_from=1)
    assert later == bits_of("00" + sequence)


@pytest.mark.parametrize(
    ("options", "symbols"),
    [
        ({"bit_order": "lsb"}, "10100011"),
        ({"invert": True}, "00111010"),
        ({"line_code": "nrzi"}, "00101100"),
        ({"line_code": "manchester"}, "0101101010011001"),
        ({"line_code": "manchester-thomas"}, "1010010101100110"),
        ({"symbol_table": "100,110"}, "110110100100100110100110"),
        ({"symbol_table": ["10", "1000"]}, "10001000101010100010100" + "01"),
    ],
)
def test_line_codes(options, symbols):
    assert after_sync("c5", length=1, **options) == symbols


def test_a_sync_word_may_be_written_as_a_data_sheet_has_it():
    assert on_air("01", preamble="none", sync_word="0x2D, 0xD4").startswith(bits_of("2dd4"))


def test_a_length_in_bits_leaves_out_the_last_bytes_zeros():
    assert after_sync("9b80e6f32", length="36 bits") == bits_of("9b80e6f32")
    with pytest.raises(SdrtoolError, match="must be 0"):
        after_sync("9b80e6f321", length="36 bits")


def test_hdlc_is_stuffed_and_scrambled_as_ax25_has_it():
    payload = b"\x7e\xff\xff\x1f" + message(20)
    [packet] = hex_lines(framed([payload.hex()], length="hdlc"))
    symbols = on_air(payload.hex(), length="hdlc", line_code="g3ruh+nrzi", flags=4)
    same = [int(a == b) for a, b in zip("0" + symbols, symbols, strict=False)]
    data = "".join(str(same[n] ^ same[n - 12] ^ same[n - 17]) for n in range(17, len(same)))
    bits = "".join(f"{byte:08b}"[::-1] for byte in bytes.fromhex(packet))
    assert data.endswith("01111110" + bits.replace("11111", "111110") + "01111110" * 2)


def test_real_packets_get_their_own_length_crc_and_symbols():
    listed = json.loads(shared_path("captures/packets/expected.json").read_text())["captures"]
    captures = {it["file"].split("_")[0]: it for it in listed}
    for name, options, payload in [
        ("homematic", CMS, slice(2, -4)),
        ("lucky7", {"length": 37, **CMS}, slice(-4)),
        ("tigrisat", {"length": "hdlc"}, slice(-4)),
    ]:
        packets = [it["hex"] for it in captures[name]["packets"]]
        assert hex_lines(framed([it[payload] for it in packets], **options)) == packets
    [packet] = captures["radiohead"]["packets"]
    table = captures["radiohead"]["packet"]["nibble_codes"]
    sent = after_sync(packet["hex"][2:-4], length_add=0, crc="crc-16/x-25", symbol_table=table)
    assert sent.startswith(bits_of(packet["symbols_hex"]))


FORMATS = [
    {"whitening": "pn9-cc1101"},
    {"length": 7, "line_code": "manchester", "invert": True},
    {"length": "word", "length_offset": 1, "line_code": "g3ruh,nrzi", "bit_order": "lsb"},
    {"symbol_table": "100,10000"},
    {"symbol_table": "00,011,1010,11"},
    {"fec": "conv", "whitening": "ccsds"},
    {"fec": "hamming", "length": 20},
    {"fec": "ldpc-3/4", "symbol_table": "000,011,101,110"},
    {"length": "hdlc", "line_code": "nrzi", "flags": 40},
]


@pytest.mark.parametrize("options", FORMATS, ids=str)
def test_test_packets_of_each_format_are_counted(options):
    options = {**CMS, **options}
    layout = {key: it for key, it in options.items() if key.startswith(LAYOUT_KEYS)}
    size = {} if isinstance(options.get("length"), int) else {"size": 17}
    air = through("mod", through("frame", test=5, **size, **layout), **options)
    noisy = through("channel", air, snr=9, cfo=9e3, ppm=300, delay=2.6, seed=1)
    result = json.loads(through("ber", through("sync", noisy, **options), json=True).tobytes())
    assert (result["frames"], result["frames_sent"], result["frame_errors"]) == (5, 5, 0)


def test_a_packet_with_a_wrong_crc_stays_wrong():
    lines = ["02310a2817", "02310a2816"]
    frames = through("sync", through("mod", framed(lines, whole=True, **CMS), **CMS), **CMS)
    assert hex_lines(frames) == lines[:1]
    text = through("deframe", frames, json=True, keep_bad=True).tobytes()
    listed = [json.loads(line) for line in text.splitlines()]
    assert [(it["hex"], it["crc_ok"]) for it in listed] == [(lines[0], True), (lines[1], False)]


def test_a_frame_that_is_damaged_later_does_not_pass():
    frames = framed(["0102"], **CMS)
    frames[128 + 4 * 144 + 3] *= -1
    assert hex_lines(frames) == []


def test_our_own_frames_keep_their_boundaries():
    frames = through("frame", b"a\nbc\n", lines=True, id=7)
    assert hex_lines(frames) == ["610a", "62630a"]
    last = json.loads(through("deframe", frames, json=True).tobytes().splitlines()[-1])
    assert (last["hex"], last["id"], last["seq"]) == ("62630a", 7, 1)
    pcap = through("deframe", frames, pcap=True).tobytes()
    assert (pcap[20], pcap[40:42], pcap[58:]) == (147, b"a\n", b"bc\n")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"crc": "crc-16/cmss"}, "crc-16/cms"),
        ({"crc": "width=16"}, "needs poly="),
        ({"crc": "width=8 poly=0x8005"}, "does not fit"),
        ({"length": 2, **CMS}, "no packet fits"),
        ({"length": "bytes"}, "did you mean byte"),
        ({"length": 9, "length_add": 1}, "needs --length byte"),
        ({"length": "hdlc", "fec": "conv"}, "no fec"),
        ({"length": "36bits", **CMS}, "needs whole bytes"),
        ({"symbol_table": "1,0,11"}, "2, 4, 16 or 256"),
        ({"symbol_table": [10, 110]}, "needs quotes"),
        ({"whitening": "taps=9+4 start=111"}, "as many bits"),
        ({"pilot_period": 8, **CMS}, "not for these packets"),
    ],
)
def test_mistakes_are_named(options, complaint):
    with pytest.raises(SdrtoolError, match=complaint):
        through("mod", **options)


@pytest.mark.parametrize(("line", "complaint"), [("1 2", "pairs of hex"), ("00" * 256, "0 to 255")])
def test_a_bad_line_of_hex_is_named(line, complaint):
    with pytest.raises(SdrtoolError, match=f"line 2 .*{complaint}"):
        framed(["00", line], **CMS)
