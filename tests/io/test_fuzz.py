"""The first cases of `python -m scripts.fuzz`."""

import pytest

from scripts.fuzz import CONTAINER_TARGETS, TARGETS, run_case
from sdrtool import SdrtoolError, build_stage

# Each of the containers' cases builds a file with a library, and each of node's a whole session.
# So `make test` runs fewer of those.
QUICK_CASES = dict.fromkeys(TARGETS, 40) | dict.fromkeys([*CONTAINER_TARGETS, "node"], 8)


@pytest.mark.parametrize(
    ("target", "cases"),
    [*QUICK_CASES.items(), *(pytest.param(it, 1500, marks=pytest.mark.verify) for it in TARGETS)],
)
def test_damaged_input_works_or_is_refused(target, cases):
    """Some must get past the parser, or the cases would prove little."""
    assert sum(run_case(target, seed) for seed in range(cases)) > 0


@pytest.mark.parametrize("rate", ["1e-320", "1e308"])
def test_a_links_rate_has_the_limits_of_the_option(tmp_path, rate):
    (tmp_path / "my.toml").write_text(f"rate = {rate}\n[ofdm]\n")
    with pytest.raises(SdrtoolError, match="rate must be from"):
        build_stage("ofdm-rx", link=tmp_path / "my.toml")
