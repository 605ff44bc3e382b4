"""The protocol of `node` in simulated time, on an air that does its worst to messages."""

from random import Random

import pytest
from support import slow

from scripts.network.messages import Faults, MessageAir
from scripts.network.users import Port, Sink, Source
from sdrtool.network.node import UserSide

# The options of each node. The stream goes from node 1 to node 2, and sometimes back.
LAYOUTS = {
    "two frequencies": {1: {}, 2: {}},
    "one frequency": {1: {"half_duplex": True}, 2: {"half_duplex": True}},
    "user to base": {1: {"half_duplex": True}, 2: {"half_duplex": True, "base": True}},
    "through a base": {1: {"peer": 2}, 2: {"peer": 1}, 3: {"base": True}},
}


def drawn_faults(rng):
    def chance(most):
        return rng.choice((0, rng.uniform(0, most)))

    return Faults(
        loss=rng.choice((chance(0.3), chance(0.9), chance(0.9), 1)),
        damage=chance(0.6),
        duplication=chance(0.5),
        lateness=chance(0.5),
        most_late_s=rng.choice((0.05, 1, 10)),
        esn0_db=rng.uniform(0, 30),
    )


class Trial:
    """Streams between nodes 1 and 2, with all that each run of a node has delivered."""

    def __init__(self, seed):
        self.rng = rng = Random(seed)
        self.air = MessageAir(seed, delay_s=rng.choice((0.002, 0.02, 0.15)))
        self.layout = list(LAYOUTS.values())[seed % len(LAYOUTS)]
        senders = rng.choice(([1], [1, 2]))
        self.data = {it: rng.randbytes(rng.choice((0, 3000, 150_000, 300_000))) for it in senders}
        self.sinks = {3 - it: [] for it in senders}
        for address in self.layout:
            self.start(address)

    def start(self, address):
        pipe = self.rng.choice((None, Random(self.rng.random())))
        source = Source(self.data[address], pipe) if address in self.data else None
        sink = None
        if address in self.sinks:
            sink = Sink(pipe)
            self.sinks[address].append(sink)
        self.air.start(address, UserSide(source, sink), timeout=120, **self.layout[address])

    @property
    def has_a_stream_ended(self):
        return any(it.is_closed for sinks in self.sinks.values() for it in sinks)

    def run_until_ended(self, most_s):
        for _ in range(most_s):
            if not (self.air.nodes[1].is_finished and self.air.nodes[2].is_finished):
                self.air.run_for(1)


def check_any_faults(seed):
    """Rough spells, with restarts and with frames from long ago; then the link comes back."""
    trial = Trial(seed)
    rng = trial.rng
    air = trial.air
    has_late_restart = False
    for _ in range(rng.randrange(12)):
        air.faults = drawn_faults(rng)
        air.run_for(rng.choice((0.05, 0.3, 1, 4)))
        address = rng.choice(list(trial.layout))
        if rng.random() < 0.3 and (seed % 3 == 0 or not trial.has_a_stream_ended):
            has_late_restart |= trial.has_a_stream_ended
            trial.start(address)
        for frame in rng.sample(air.sent, min(len(air.sent), 20)):
            air.transmit(frame, air.now_s + rng.uniform(0, 3))
    air.faults = Faults(loss=0.1)
    trial.run_until_ended(most_s=400)

    assert air.nodes[1].is_finished and air.nodes[2].is_finished
    for address, sinks in trial.sinks.items():
        sent = trial.data[3 - address]
        assert all(sent.startswith(it.data) for it in sinks)
        assert all(it.data == sent for it in sinks if it.is_closed)
        assert sinks[-1].is_closed or not air.nodes[address].has_delivered_all
        assert any(it.is_closed for it in sinks) or not air.nodes[3 - address].has_delivered_all
    # A node that starts again just as the other leaves has nobody to finish with.
    if not has_late_restart:
        assert air.nodes[1].has_delivered_all, air.nodes[1].failure
        assert air.nodes[2].has_delivered_all, air.nodes[2].failure


@pytest.mark.parametrize("seeds", [range(12), slow(range(12, 1000))], ids=str)
def test_what_is_delivered_is_a_prefix_and_all_of_it_once_the_link_is_back(seeds):
    for seed in seeds:
        try:
            check_any_faults(seed)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error
