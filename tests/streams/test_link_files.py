"""Link files as people type and save them."""

import pytest
from support import through

from sdrtool import SdrtoolError

PLAIN = 'rate = 2e6\n[frame]\nsize = 50\n[ofdm]\nfft = 128\npilot-spacing = 5\ncarriers = "1..40"\n'
SAME = {
    "BOM": b"\xef\xbb\xbf" + PLAIN.encode(),
    "UTF-16": PLAIN.encode("utf-16"),
    "CRLF": PLAIN.replace("\n", "\r\n").encode(),
    "capitals": PLAIN.upper().encode(),
    "underscores": PLAIN.replace("t-s", "t_s").encode(),
    "strings": PLAIN.replace("128", '"128"').replace("2e6", '"2 MS/s"').encode(),
    "a list": PLAIN.replace('"1..40"', str(list(range(1, 41)))).encode(),
    "no-break spaces": PLAIN.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    "Latin-1 comment": b"# 75 \xb5s\n" + PLAIN.encode(),
}
WRONG = {
    "need quotes": PLAIN.replace("2e6", "2M"),
    "quotes are curly": PLAIN.replace('"1..40"', "\u201c1..40\u201d"),
    "or table is given twice": PLAIN + "fft = 64\n",
    "or key = value": PLAIN.replace("fft =", "fft:"),
    "did you mean ofdm": PLAIN.replace("[ofdm]", "[odfm]"),
    "did you mean pilot-spacing": PLAIN.replace("spacing", "spaceing"),
    "given twice": PLAIN + "pilot_spacing = 4\n",
    "exactly one of": PLAIN + "[spread]\n",
    "rate belongs before": PLAIN + "rate = 1\n",
    "not a whole number": PLAIN.replace("128", "12.8"),
}


def samples_with(text, folder):
    path = folder / "link.toml"
    path.write_bytes(text)
    return through("ofdm-tx", through("frame", test=1, link=path), link=path).tobytes()


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_they_read_the_same(text, tmp_path):
    assert samples_with(text, tmp_path) == samples_with(PLAIN.encode(), tmp_path)


@pytest.mark.parametrize(("cause", "text"), WRONG.items(), ids=WRONG)
def test_or_the_message_names_the_cause(cause, text, tmp_path):
    with pytest.raises(SdrtoolError, match=cause):
        samples_with(text.encode(), tmp_path)
