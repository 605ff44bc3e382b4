import numpy as np
import pytest
from support import noise, shell


def test_each_input_gets_its_own_delay_gain_and_offset(tmp_path):
    a, b, c = noise(300_000), noise(1000, seed=2), noise(50, seed=3)
    a.tofile(tmp_path / "a.cf32")
    b.tofile(tmp_path / "b.cf32")
    result = shell(
        "sdrtool mix a.cf32 <(cat b.cf32) - --delay 0,299500,7 --gain 0,20,-6 "
        "--cfo 1k,0,0 --phase 0,90,0",
        c.tobytes(),
        cwd=tmp_path,
    )
    expected = np.pad(a * np.exp(2j * np.pi * 1e-3 * np.arange(a.size)), (0, 500))
    expected[299_500:] += 10j * b
    expected[7:57] += 10 ** (-6 / 20) * c
    np.testing.assert_allclose(np.frombuffer(result.stdout, np.complex64), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a.cf32 a.cf32 --gain 3", "1 value for 2 inputs"),
        ("- -", "only one"),
        ("a.cf32 b.cf32", "b.cf32"),
    ],
)
def test_bad_usage_gets_one_line(tmp_path, arguments, words):
    noise(100).tofile(tmp_path / "a.cf32")
    result = shell(f"sdrtool mix {arguments}", cwd=tmp_path)
    assert result.returncode == 2 and words in result.stderr and result.stderr.count("\n") == 1
