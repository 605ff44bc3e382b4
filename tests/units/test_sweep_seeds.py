"""The seeds that a sweep gives its stages, which no output shows."""

from sdrtool.cli.program import CommandLine
from sdrtool.commands import REGISTRY
from sdrtool.sweep.model import PointModel
from sdrtool.sweep.point import PointRun, StoppingRule
from sdrtool.sweep.template import Template


def test_each_batch_and_each_channel_has_seeds_of_its_own():
    text = "frame --test {frames} --fec none | channel --ebn0 {ebn0} | channel | ber"
    template = Template(text, {"ebn0": "12"}, link=None, registry=REGISTRY, program=CommandLine())
    model = PointModel(payload_bits=8, has_independent_frames=True, has_static_fade=False)
    rule = StoppingRule(min_errors=1, min_frame_errors=1, max_bits=10**9)
    runs = [PointRun(template, {"ebn0": x}, model, rule, seed=1) for x in "12"]
    given = [it.invocation.given for run in runs for _ in range(5) for it in run.plan()[1].stages()]
    assert len({it["seed"] for it in given if "seed" in it}) == 20
    assert len({it["id"] for it in given if "id" in it}) == 10
