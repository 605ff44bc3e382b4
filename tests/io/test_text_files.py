"""Typed files mean the same however an editor saved them, and so do .npy headers of any age."""

import codecs
import io
import json
import struct

import numpy as np
import program
import pytest

from sdrtool import SdrtoolError, build_stage
from tests.support import shell, through

NO_BREAK = "\N{NO-BREAK SPACE}"
SAVERS = {
    "UTF-8": lambda text: text.encode(),
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "big-endian UTF-16": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
}
however_saved = pytest.mark.parametrize("save", SAVERS.values(), ids=SAVERS)
with_either_space = pytest.mark.parametrize("space", [" ", NO_BREAK], ids=["space", "no-break"])


def taps_in(path):
    """The taps that `filter` reads from a file."""
    printed = through("filter", taps=str(path), print_taps=True)
    return [complex(word) for word in printed.tobytes().decode().split()]


@pytest.mark.parametrize(
    "text",
    [
        "restype,fir\r\nfs,48000.0\r\nntaps,3\r\ntaps,0.25,-0.5,2\r\n",
        "Low pass\n\nn,h\n0,0.25\n1,-0.5\n2,2\n",
        "h;n\n0.25;0\n-0.5;1\n2;2\n",
        "re\tim\n0.25\t0\n-0.5\t0\n2\t0\n",
        "h = [0.25 -0.5 ...\n 2]; % from fir1\n",
        "const float taps[3] = {\n0.25f, -0.5f,\n2.0f}; // Q0\n",
        "array([0.25, -0.5,\n 2.], dtype=float32)",
        "[np.float64(0.25),\n np.float64(-0.5),\n np.float64(2.0)]",
    ],
)
def test_taps_are_read_as_programs_and_spreadsheets_save_them(tmp_path, text):
    (tmp_path / "taps.csv").write_text(text)
    assert taps_in(tmp_path / "taps.csv") == [0.25, -0.5, 2]


@however_saved
@with_either_space
def test_a_link_file_gives_its_values(tmp_path, save, space):
    text = '# Größe, 75 µs\nrate = "2M"\n[ofdm]\n[channel]\nphase = "90°"\n'
    (tmp_path / "my.toml").write_bytes(save(text.replace(" ", space)))
    received = through("channel", np.ones(8, np.complex64), link=tmp_path / "my.toml")
    assert received == pytest.approx(np.full(8, 1j), abs=1e-6)


@however_saved
@with_either_space
@pytest.mark.parametrize(
    ("text", "taps"),
    [
        ("1", [1]),
        ("1 2 1\n", [1, 2, 1]),
        ("# für ±3 dB\n0.25\n-0.5\n0.25\n", [0.25, -0.5, 0.25]),
        ("# coding: utf-16\n1 + 2i\n", [1 + 2j]),
        ("1\n" * 50_000 + "2 # é\n", [1] * 50_000 + [2]),
    ],
    ids=["one digit", "short", "comment", "false declaration", "late accent"],
)
def test_taps_give_their_values(tmp_path, save, space, text, taps):
    (tmp_path / "taps.txt").write_bytes(save(text.replace(" ", space)))
    assert taps_in(tmp_path / "taps.txt") == taps


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_taps_may_have_a_typeset_minus_and_comments_in_any_script(tmp_path, encoding):
    text = "\N{MINUS SIGN}1\n2 # 滤波器, фильтр\n"
    (tmp_path / "taps.txt").write_bytes(text.encode(encoding))
    assert taps_in(tmp_path / "taps.txt") == [-1, 2]


@however_saved
@with_either_space
@pytest.mark.parametrize("comment", ["", "# 75 µs\n"], ids=["bare", "comment"])
def test_a_short_code_file_gives_its_chips(tmp_path, save, space, comment):
    # Statistics that are made for prose take so few signs in UTF-8 for Latin-1.
    (tmp_path / "saved.txt").write_bytes(save(f"{comment}+{space}- + + + - -\n"))
    (tmp_path / "plain.txt").write_bytes(b"1 -1 1 1 1 -1 -1\n")
    frames = through("frame", b"hello")
    saved = through("spread", frames, code=str(tmp_path / "saved.txt"))
    plain = through("spread", frames, code=str(tmp_path / "plain.txt"))
    assert saved.size and np.array_equal(saved, plain)


def errors_against(pattern_path, bits):
    """What `ber --bare` counts in 20 periods of `bits`, of which three are flipped."""
    received = np.tile(bits, 20)
    received[[100, 1500, 2500]] ^= 1
    printed = through("ber", received, bare=True, reference=str(pattern_path), json=True)
    result = json.loads(printed.tobytes())
    return result["bit_errors"], result["bits"]


@however_saved
def test_a_pattern_of_digits_gives_its_bits(tmp_path, save):
    bits = np.random.default_rng(1).integers(0, 2, 256, np.uint8)
    lines = [", ".join(map(str, row)) + "\n" for row in bits.reshape(-1, 8)]
    (tmp_path / "pattern.txt").write_bytes(save("".join(lines)))
    assert errors_against(tmp_path / "pattern.txt", bits) == (3, 5120)


@pytest.mark.parametrize("start", [b"\xff\xfe", b"\r\n"], ids=["byte-order mark", "line end"])
def test_a_packed_pattern_may_begin_like_text(tmp_path, start):
    packed = start + np.random.default_rng(1).bytes(30)
    (tmp_path / "pattern.bin").write_bytes(packed)
    bits = np.unpackbits(np.frombuffer(packed, np.uint8))
    assert errors_against(tmp_path / "pattern.bin", bits) == (3, 5120)


@however_saved
def test_sigmf_metadata_gives_its_rate(tmp_path, save):
    fields = {"core:datatype": "ci8", "core:sample_rate": 48000, "core:author": "Müller"}
    text = json.dumps({"global": fields}, indent=2, ensure_ascii=False)
    (tmp_path / "x.sigmf-meta").write_bytes(save(text))
    (tmp_path / "x.sigmf-data").write_bytes(bytes(20))
    facts = json.loads(shell("sdrtool info --json -i x.sigmf-data", cwd=tmp_path).stdout)
    assert (facts["rate_hz"], facts["samples"]) == (48000, 10)


@pytest.mark.parametrize("how", ["UTF-16", "Latin-1", "CR"])
def test_a_long_table_is_read_to_its_last_cell(tmp_path, how):
    pytest.importorskip("matplotlib")
    # Its many two-byte letters make some read end inside one. The bad cell shows what was read.
    rows = "".join(f"{snr},0.5,{'µ' * 99}\n" for snr in range(2000))
    (tmp_path / "table.csv").write_bytes(SAVERS[how](f"snr,ber,note\n{rows}2000,oops,\n"))
    result = shell("sdrtool plot trace -i table.csv --x snr --y ber -o x.svg", cwd=tmp_path)
    assert result.returncode == 2
    assert "line 2002: ber is 'oops'" in result.stderr


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "must hold from 1"),
        (codecs.BOM_UTF8, "must hold from 1"),
        (np.float32([0.25, 0.5]).tobytes(), "it is binary"),
        (np.int16([49, 50, 49]).tobytes(), "it is binary"),
        ("1\r2\rdrei\r".encode("utf-16"), "line 3: 'drei' is not a number"),
        ("1\r\nfünf\r\n".encode("latin-1"), "line 2: 'fünf' is not a number"),
    ],
    ids=["empty", "only a mark", "floats", "integers", "word in UTF-16", "word in Latin-1"],
)
def test_bad_text_is_refused_with_its_cause(tmp_path, data, cause):
    (tmp_path / "taps.txt").write_bytes(data)
    with pytest.raises(SdrtoolError, match=cause):
        build_stage("filter", taps=str(tmp_path / "taps.txt"))


def npy_file(header):
    """A file of version 1 with this header, and the three float32 numbers 1, 2 and 3."""
    start = b"\x93NUMPY\1\0" + struct.pack("<H", len(header))
    return start + header.encode() + np.array([1, 2, 3], "<f4").tobytes()


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)], ids=str)
@pytest.mark.parametrize("dtype", ["<c8", ">c16"])
def test_every_version_of_npy_gives_its_values(tmp_path, version, dtype):
    file = io.BytesIO()
    np.lib.format.write_array(file, np.array([1, 2j, -3], dtype), version)
    (tmp_path / "x.npy").write_bytes(file.getvalue())
    assert taps_in(tmp_path / "x.npy") == [1, 2j, -3]


def test_npy_from_python_2_opens_through_a_pipe_without_a_warning():
    data = npy_file("{'descr': '<f4', 'fortran_order': False, 'shape': (3L,), }\n")
    result = shell("sdrtool convert --format npy", stdin=data)
    assert np.frombuffer(result.stdout, np.complex64).tolist() == [1, 2, 3]
    assert result.stderr == ""


@pytest.mark.parametrize(
    "data",
    [
        b"\x93NUMPY\1",
        b"\x93NUMPY\2\0\xff\xff\xff\xff{",
        npy_file("{'descr': '<f4', 'fortran_order': False, 'shape': (3,"),
        npy_file("{'descr': '<f4', 'fortran_order': False, 'shape': (-3,)}"),
        npy_file("{[]: 1}"),
        npy_file("-" * 60_000 + "1"),
    ],
    ids=["cut off", "huge length", "open bracket", "negative size", "bad key", "nested deeply"],
)
def test_a_damaged_npy_header_is_refused(tmp_path, data):
    (tmp_path / "x.npy").write_bytes(data)
    with pytest.raises(SdrtoolError, match="header is cut off or damaged"):
        taps_in(tmp_path / "x.npy")


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        *((text, True) for text in (",1,2,4\n", "1,2,4,,\n", "1\n\n2\n4\n", "1\t\t2\t4\n")),
        *((text, False) for text in ("[1,2,4,]\n", "1\n\n2\n\n4\n\n", "1,,\n2,,\n4,,\n")),
    ],
)
def test_a_cell_that_may_be_a_missing_tap_gets_a_warning(tmp_path, text, warns):
    (tmp_path / "taps.csv").write_text(text)
    printed, warnings = program.run("filter", taps=tmp_path / "taps.csv", print_taps=True)
    assert printed == b"1\n2\n4\n"
    assert ["empty cell" in it for it in warnings] == [True] * warns


def test_an_index_column_alone_is_no_filter(tmp_path):
    (tmp_path / "taps.csv").write_text("n\n0\n1\n2\n")
    with pytest.raises(SdrtoolError, match="only the index column"):
        taps_in(tmp_path / "taps.csv")


def test_printed_taps_are_read_as_text_under_any_name(tmp_path):
    (tmp_path / "taps.f32").write_text("0.25\n-0.5\n2\n")
    assert taps_in(tmp_path / "taps.f32") == [0.25, -0.5, 2]


def test_an_array_that_may_be_an_iir_filter_gets_a_warning(tmp_path):
    np.save(tmp_path / "ba.npy", [[0.25, 0.5, 0.25], [1, 0.2, 0.1]])
    (warning,) = program.run("filter", taps=tmp_path / "ba.npy", print_taps=True).warnings
    assert "IIR" in warning
