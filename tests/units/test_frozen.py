"""`@frozen` beside the standard library's frozen dataclass."""

from dataclasses import dataclass, field, replace

import pytest

from sdrtool.frozen import frozen


@pytest.mark.parametrize("decorator", [frozen, dataclass(frozen=True)])
def test_it_compares_hashes_and_prints_as_a_dataclass_does(decorator):
    @decorator
    class Tone:
        frequency_hz: float
        note: str = field(default="", compare=False, repr=False)

    @decorator
    class Chirp(Tone):
        pass

    assert Tone(1, "a") == Tone(1, "b") != replace(Tone(1), frequency_hz=2)
    assert len({Tone(1), Tone(1, "a"), Tone(2), Chirp(1)}) == 3
    assert repr(Tone(1.5, "a")).endswith("Tone(frequency_hz=1.5)")
