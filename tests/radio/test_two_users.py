"""Two transmitters on one frequency of the simulated air, with and without a common time grid."""

import json

import numpy as np
import pytest
from support import shell, through

TEXTS = {1: b"The quiet station sends this line.\n", 2: b"The loud one is 10 dB stronger.\n"}
ZCZ = {"link": "zcz-cdma", "continuous": True}
RATE = "500k"  # A busy computer keeps up with this. A code period then lasts 512 us.
PERIOD_S = 512e-6


def received(folder, grids):
    """Each user's text, and how many chips the second was late. It starts once the first sends.

    The carriers are 20 Hz apart, so the two meet in every phase.
    """
    radio = f"--args sim=air --rate {RATE}"
    lines = []
    for user, grid in zip(TEXTS, grids, strict=True):
        (folder / f"text{user}").write_bytes(TEXTS[user])
        own = f"--freq {2.45e9 + 20 * user:.0f} --power {10 * user - 40}"
        lines += [
            f"sdrtool spread --link zcz-cdma --continuous --user {user} --pattern text{user} |",
            f"  sdrtool usrp-tx {radio} {own} {grid} &",
            f"until [ $(ls air 2>&- | grep -c track) = {user} ]; do sleep 0.05; done; sleep 0.3",
        ]
    lines += [f"sdrtool usrp-rx {radio} --freq 2.45G --duration 0.6; kill $(jobs -p); wait"]
    air = np.frombuffer(shell("\n".join(lines), cwd=folder).stdout, np.complex64)
    texts = {}
    for user in TEXTS:
        symbols = through("despread", air, user=user, **ZCZ)
        texts[user] = through("demod", symbols, link="zcz-cdma", bare=True, text=True).tobytes()
    found = json.loads(through("despread", air, link="zcz-cdma", search=True, json=True).tobytes())
    quiet, loud = (it["code_phase_samples"] for it in found["users"])
    return texts, ((loud - quiet) / 4 + 32) % 64 - 32


@pytest.mark.verify
def test_on_the_grid_both_texts_arrive(tmp_path):
    texts, late_chips = received(tmp_path, [f"--period {PERIOD_S}"] * 2)
    assert abs(late_chips) < 1
    for user, text in TEXTS.items():
        assert text * 3 in texts[user]


@pytest.mark.verify
def test_outside_the_zone_the_stronger_garbles_the_weaker(tmp_path):
    """With no grid the delay is chance, so here the second's own grid is 27 chips late."""
    late = f"--period {PERIOD_S} --epoch {27 / 64 * PERIOD_S:.6f}"
    texts, late_chips = received(tmp_path, [f"--period {PERIOD_S}", late])
    assert late_chips == pytest.approx(27, abs=1)
    assert TEXTS[1] * 3 not in texts[1] and TEXTS[2] * 3 in texts[2]


@pytest.mark.verify
def test_with_no_grid_they_interfere_sooner_or_later_and_only_outside_the_zone(tmp_path):
    """Only some of the delays outside the zone meet a high sidelobe."""
    for attempt in range(40):
        folder = tmp_path / str(attempt)
        folder.mkdir()
        texts, late_chips = received(folder, ["", ""])
        print(f"{late_chips:.1f} chips late: {texts[1][:70]}")
        assert TEXTS[2] * 3 in texts[2]
        if TEXTS[1] * 3 not in texts[1]:
            assert abs(late_chips) > 16
            return
    pytest.fail("no start interfered")
