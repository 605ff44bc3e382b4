"""I and Q as text, in the ways that programs and spreadsheets save them."""

import numpy as np
import pytest

from sdrtool import SdrtoolError

SAMPLES = [0.5 - 0.25j, -1.5 + 2j, 0.125j]
PLAIN = "0.5,-0.25\n-1.5,2\n0,0.125\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Bench 3, Monday\n\nI,Q\n" + PLAIN + ",\n\n",
        "I;Q\r\n0,5;-0,25\r\n-1,5;2\r\n0;0,125",
        '"Q","I"\n"-0.25","0.5"\n"2","-1.5"\n"0.125","0"\n',
        ",real,imag,note\n0,0.5,-0.25,a\n1,-1.5,2,b\n2,0,0.125,c\n",
        "I,Q\n,mV\n" + PLAIN,
        "Q,I,note\n-0.25,0.5,\n2,-1.5,late\n0.125,0,\n",
        "# made by numpy\n 5e-1\t-2.5e-1\n-1.5\t2\n0\t1.25e-1\n",
        "0.5 - 0.25i\n-1.5 + 2i\n0 + 0.125i\n",
        "(0.5,-0.25)\n(-1.5,2)\n(0,0.125)\n",
        "[(0.5-0.25j), (-1.5+2j), 0.125j]",
    ],
    ids=range(11),
)
def test_the_forms_that_programs_write(read, text):
    for encoding in "utf-8", "utf-16":
        reading = read("x.csv", text.encode(encoding))
        assert reading.samples.tolist() == SAMPLES and not reading.warnings


def test_a_column_of_times_gives_the_rate(read):
    text = "Time (ms),I,Q\n" + "".join(f"{n / 8},{n},{-n}\n" for n in range(20))
    reading = read("x.csv", text.encode())
    assert np.array_equal(reading.samples, np.arange(20) * (1 - 1j))
    assert reading.info["rate_hz"] == 8000


def test_columns_are_picked_by_name_or_number(read):
    text = b"a,b,c\n7,0.5,-0.25\n3,-1.5,2\n4,0,0.125\n"
    with pytest.raises(SdrtoolError, match="a, b, c: pick I and Q with --variable"):
        read("x.csv", text)
    assert read("x.csv", variable="b,3").samples.tolist() == SAMPLES


@pytest.mark.parametrize("line", ["1,", "1,2,3", "1,n/a", "total,7", "#DIV/0!,2"])
def test_a_line_that_does_not_fit_is_named(read, line):
    with pytest.raises(SdrtoolError, match="line 10 of the text"):
        read("x.csv", f"{PLAIN * 3}{line}\n{PLAIN}".encode())


def test_a_bad_first_row_or_an_empty_column_is_not_passed_over(read):
    for text in f"I,Q\nn/a,1\n{PLAIN}", "I,Q\n1,\n2,\n3,\n":
        with pytest.raises(SdrtoolError, match="line 2 of the text"):
            read("x.csv", text.encode())
    assert "line 1 is taken for a title" in read("x.csv", f"n/a,1\n{PLAIN}".encode()).warnings[0]
