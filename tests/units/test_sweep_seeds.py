"""The seeds that a sweep gives its stages, which no output shows."""

from sdrtool.sweep.model import Survey
from sdrtool.sweep.point import PointRun, Rule
from sdrtool.sweep.template import Template


def test_each_batch_and_each_channel_has_seeds_of_its_own():
    text = "frame --test {frames} --fec none | channel --ebn0 {ebn0} | channel | ber"
    template = Template(text, frozenset({"frame", "channel", "ber"}))
    runs = [PointRun(template, {"ebn0": x}, Survey(8, True), Rule(1, 1, 10**9), 1) for x in "12"]
    given = [it.given for run in runs for _ in range(5) for _, it in run.plan()[1].stages()]
    assert len({it["seed"] for it in given if "seed" in it}) == 20
    assert len({it["id"] for it in given if "id" in it}) == 10
