import json

import numpy as np
import pytest
from support import shell, through
from waveforms import spreading_codes

from sdrtool import SdrtoolError

# IS-GPS-200: the first ten chips of PRN 1 to 32, in octal.
GPS_OCTAL = (
    "1440 1620 1710 1744 1133 1455 1131 1454 1626 1504 1642 1750 1764 1772 1775 1776 "
    "1156 1467 1633 1715 1746 1763 1063 1706 1743 1761 1770 1774 1127 1453 1625 1712"
)


def periodic(a, b):
    return np.rint(np.fft.ifft(np.fft.fft(a) * np.fft.fft(b).conj()).real).astype(int)


def aperiodic(a, b):
    return np.correlate(a.astype(int), b.astype(int), "full")


def test_zcz_64_is_the_published_pair():
    a = [1, 1, -1, -1, -1, -1, -1, -1, -1, 1, -1, 1, 1, -1, -1, 1]
    b = [1, 1, -1, -1, 1, 1, 1, 1, -1, 1, -1, 1, -1, 1, 1, -1]
    gap = [0] * 16
    published = [a + gap + b + gap, b[::-1] + gap + [-chip for chip in a[::-1]] + gap]
    assert spreading_codes(code="zcz", length=64).tolist() == published


@pytest.mark.parametrize(
    ("length", "users", "zone"),
    [(64, 2, 16), (128, 3, 16), (256, 8, 16), (512, 16, 16), (64, 4, 8), (2048, 2, 512)],
)
def test_zcz_has_its_stated_zone_whatever_the_data(length, users, zone):
    family = json.loads(
        through("codes", code="zcz", length=length, users=users, json=True).tobytes()
    )
    assert family["zone_chips"] == zone
    codes = np.array(family["chips"])
    for i, a in enumerate(codes):
        for j, b in enumerate(codes):
            lags = aperiodic(a, b)
            lags[length - 1] -= (i == j) * length // 2
            assert not lags[length - 1 - zone : length + zone].any()
            assert not lags[:zone].any() and not lags[-zone:].any()  # the neighbouring symbols


@pytest.mark.parametrize(
    ("degree", "count"),
    [(3, 2), (4, 2), (5, 6), (6, 6), (7, 18), (8, 16), (9, 48), (10, 60), (11, 176)],
)
def test_every_m_sequence_is_there_and_has_two_valued_autocorrelation(degree, count):
    codes = spreading_codes(code="mseq", length=2**degree - 1)
    assert len(codes) == count  # Euler's totient of the length, over the degree
    assert all(set(periodic(code, code)[1:]) == {-1} for code in codes)
    assert all(periodic(codes[0], code).max() < codes.shape[1] for code in codes[1:])


@pytest.mark.parametrize("degree", [3, 5, 6, 7, 9, 10, 11])
def test_gold_cross_correlation_takes_golds_three_values(degree):
    codes = spreading_codes(code="gold", length=2**degree - 1)
    t = 2 ** (degree // 2 + 1) + 1
    assert len(codes) == 2**degree + 1
    assert set(periodic(codes[0], codes[1:]).ravel()) == {-t, -1, t - 2}


def test_gps_codes_begin_as_the_standard_says():
    bits = spreading_codes(code="gps")[:, :10] < 0
    assert [f"{word:o}" for word in bits @ (1 << np.arange(9, -1, -1))] == GPS_OCTAL.split()


@pytest.mark.parametrize("length", [3, 4, 5, 7, 11, 13])
def test_barker_sidelobes_are_at_most_one(length):
    (code,) = spreading_codes(code="barker", length=length)
    assert np.abs(aperiodic(code, code)[: length - 1]).max() == 1


def test_golay_is_complementary_and_walsh_is_orthogonal():
    a, b = spreading_codes(code="golay", length=64)
    assert np.flatnonzero(aperiodic(a, a) + aperiodic(b, b)).tolist() == [63]
    walsh = spreading_codes(code="walsh", length=16).astype(int)
    assert (walsh @ walsh.T == 16 * np.eye(16)).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"length": 30}, "nearest is 31"),
        ({"length": 255}, "nearest is 127"),
        ({"code": "barker", "length": 12}, "nearest is 11 or 13"),
        ({"code": "walsh", "length": 5000}, "nearest is 2048"),
        ({"code": "gps", "length": 31}, "nearest is 1023"),
        ({"code": "zcz", "user": 3}, "has 2 users; --users"),
        ({"code": "zcz", "users": 17}, "at most 16"),
        ({"code": "golf"}, "did you mean gold"),
        ({"length": 2047, "sps": 8}, "the limit is 8192"),
        ({"code": "gps", "rate": "4M"}, "resample"),
    ],
)
def test_what_a_family_lacks_is_refused(options, words):
    with pytest.raises(SdrtoolError, match=words):
        through("spread", **options)


def test_a_code_option_is_not_bound_to_the_links_length():
    assert (
        json.loads(through("codes", link="zcz-cdma", code="gold", json=True).tobytes())["length"]
        == 31
    )


def test_codes_prints_measured_peaks_and_a_file_that_reads_back(tmp_path):
    facts = json.loads(through("codes", json=True).tobytes())
    assert (facts["peak"], facts["sidelobe"], facts["cross"], facts["zone_chips"]) == (
        31,
        9,
        9,
        None,
    )
    result = shell(
        "sdrtool codes --code zcz -o zcz.txt; echo hi | sdrtool frame | "
        "sdrtool spread --code zcz.txt --user 2 | sdrtool despread --code zcz --user 2 | "
        "sdrtool deframe",
        cwd=tmp_path,
    )
    assert result.stdout == b"hi\n"


@pytest.mark.parametrize(
    "text",
    [
        "++-+",
        "+ + - +\r\n",
        "1,1,-1,1",
        "[+1, +1, -1, +1]",
        "0010 # bits",
        "0 0 1 0",
        "1\n1\n-1\n1\n",
        "1.0e+00 1.0e+00 -1.0e+00 1.0e+00",
    ],
)
def test_chips_may_be_written_in_many_ways(text, tmp_path):
    (tmp_path / "chips").write_bytes(text.encode())
    assert spreading_codes(code=tmp_path / "chips").tolist() == [[1, 1, -1, 1]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no chips"),
        ("#DIV/0!,1,-1\n1,1,-1", "line 1"),
        ("+-+\n+-", "same length"),
        ("1 2 1", "line 1: '2'"),
        ("+-+\n000", "all zeros"),
        ("+" * 3000, "not 3000"),
    ],
)
def test_a_bad_code_file_is_explained(text, words, tmp_path):
    (tmp_path / "chips").write_bytes(text.encode())
    with pytest.raises(SdrtoolError, match=words):
        spreading_codes(code=tmp_path / "chips")
