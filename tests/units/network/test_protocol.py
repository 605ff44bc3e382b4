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
    "through a base on one frequency": {
        1: {"peer": 2, "half_duplex": True},
        2: {"peer": 1, "half_duplex": True},
        3: {"base": True, "half_duplex": True},
    },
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
        self.sources = []
        self.sinks = {3 - it: [] for it in senders}
        for address in self.layout:
            self.start(address)

    def start(self, address):
        pipe = self.rng.choice((None, Random(self.rng.random())))
        source = Source(self.data[address], pipe) if address in self.data else None
        self.sources += [source] if source else []
        sink = None
        if address in self.sinks:
            sink = Sink(pipe)
            self.sinks[address].append(sink)
        self.air.start(address, UserSide(source, sink), timeout=120, **self.layout[address])

    @property
    def has_a_stream_ended(self):
        return any(it.has_ended for it in self.sources)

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
        assert any(it.is_closed for it in sinks)
    # A node that starts again just as the other leaves has nobody to finish with.
    if not has_late_restart:
        assert air.nodes[1].has_delivered_all, air.nodes[1].failure
        assert air.nodes[2].has_delivered_all, air.nodes[2].failure


@pytest.mark.parametrize("seeds", [range(5), slow(range(5, 1000))], ids=str)
def test_what_is_delivered_is_a_prefix_and_all_of_it_once_the_link_is_back(seeds):
    for seed in seeds:
        try:
            check_any_faults(seed)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error


def check_ip_packets(seed):
    """Node 1 always has more for node 2. Only a restart, or a base between, may cost packets."""
    rng = Random(seed)
    air = MessageAir(seed, delay_s=rng.choice((0.002, 0.02, 0.15)))
    layout = list(LAYOUTS.values())[seed % len(LAYOUTS)]
    ports = {1: Port(1, [2], count=0), 2: Port(2, [])}

    def start(address):
        air.start(address, UserSide(port=ports.get(address)), timeout=120, **layout[address])

    for address in layout:
        start(address)
    air.run_for(6)
    ports[1].count = float("inf")
    has_restarts = seed % 2
    for _ in range(6):
        air.faults = drawn_faults(rng)
        air.run_for(rng.choice((0.05, 0.3, 1, 4)))
        if has_restarts and rng.random() < 0.3:
            start(rng.choice(list(layout)))
    air.faults = Faults(esn0_db=25)
    air.run_for(12)
    ports[1].count = ports[1].sent + 1
    air.run_for(15)
    numbers = ports[2].received[1]
    assert numbers == sorted(set(numbers)) and numbers[-1] == ports[1].sent - 1
    assert has_restarts or 3 in layout or len(numbers) == ports[1].sent


@pytest.mark.verify
@pytest.mark.parametrize("seed", range(30))
def test_ip_packets_come_in_order_and_once_each(seed):
    check_ip_packets(seed)


def linked_pair(data, pipe=None, seed=1, **options):
    """A transfer from node 1 to node 2, a little after it has begun."""
    air = MessageAir(seed)
    sink = Sink()
    air.start(1, UserSide(Source(data, pipe)), **options)
    air.start(2, UserSide(sink=sink), **options)
    while not sink.data:
        air.run_for(0.1)
    return air, sink


@pytest.mark.parametrize("half_duplex", [False, True])
def test_a_peer_that_is_gone_is_given_up_after_the_timeout(half_duplex):
    air, _ = linked_pair(bytes(10**6), timeout=3, half_duplex=half_duplex)
    air.faults.loss = 1
    air.run_for(2.5)
    assert not any(it.is_finished for it in air.nodes.values())
    air.run_for(0.8)
    for address, node in air.nodes.items():
        assert node.is_finished and not node.has_delivered_all
        assert node.failure == f"node {3 - address} has not been heard for 3 s"


def test_a_sender_that_starts_again_resumes():
    data = Random(1).randbytes(400_000)
    air, sink = linked_pair(data)
    air.run_for(1)
    before = len(sink.data)
    first_frame = len(air.sent)
    air.start(1, UserSide(Source(data)))
    air.run_for(20)
    sent_again = sum(len(it.payload) for it in air.sent[first_frame:] if it.is_data)
    assert sink.data == data and 100_000 < before < 300_000
    assert sent_again < 1.05 * (len(data) - before)


@pytest.mark.parametrize("other", [b"\1" + bytes(10**6), b""], ids=["differs", "is shorter"])
def test_other_data_is_never_spliced_on(other):
    air, sink = linked_pair(bytes(10**6))
    air.start(1, UserSide(Source(other)))
    air.run_for(20)
    assert not any(sink.data) and not sink.is_closed
    for node in air.nodes.values():
        assert node.is_finished and "has the start of other data" in node.failure


@pytest.mark.verify
@pytest.mark.parametrize("pipe", [None, Random(1)], ids=["file", "pipe"])
def test_a_receiver_that_starts_again_late_gets_a_file_anew_but_not_a_pipe(pipe):
    data = Random(1).randbytes(5_000_000)
    air, sink = linked_pair(data, pipe)
    air.faults.esn0_db = 30
    while len(sink.data) < 4_300_000:
        air.run_for(0.2)
    sink = Sink()
    air.start(2, UserSide(sink=sink))
    air.run_for(30)
    assert sink.data == (b"" if pipe else data)
    for node in air.nodes.values():
        assert node.is_finished and ("reads a pipe" in node.failure if pipe else not node.failure)


def test_a_full_sink_holds_the_sender_back_and_never_times_out():
    air, sink = linked_pair(bytes(10**7), timeout=2)
    sink.write = lambda data: 0
    air.run_for(5)
    read_ahead = air.nodes[1].router.sender.position - len(sink.data)
    frames = sum(it.is_data for it in air.sent)
    air.run_for(2)
    assert read_ahead < 70 * 4096 and frames == sum(it.is_data for it in air.sent)
    assert not any(it.is_finished for it in air.nodes.values())


def test_strangers_with_the_same_addresses_and_with_others_change_nothing():
    theirs, _ = linked_pair(b"\1" * 10**5, seed=2)
    theirs.run_for(5)
    air, sink = linked_pair(bytes(300_000))
    intruder = air.start(3, UserSide(Source(b"\2" * 1000)), timeout=2)
    for place, frame in enumerate(theirs.sent):
        air.transmit(frame, air.now_s + 0.01 * place)
    air.run_for(10)
    assert sink.data == bytes(300_000) and air.nodes[1].has_delivered_all
    assert intruder.failure == "no node answered in 2 s, though frames of others were heard"
    assert "another node has address 1 too: give each its own" in air.warnings


@pytest.mark.parametrize("half_duplex", [False, True])
def test_two_pairs_with_the_same_addresses_never_cross_in_an_outage(half_duplex):
    ours, our_sink = linked_pair(bytes(300_000), half_duplex=half_duplex)
    theirs, their_sink = linked_pair(b"\1" * 300_000, seed=2, half_duplex=half_duplex)
    for _ in range(400):
        for air, other in (ours, theirs), (theirs, ours):
            # Each node 1 is heard only by the other pair's node 2, and the other way round.
            air.faults.loss = 1
            first = len(air.sent)
            air.run_for(0.01)
            other.faults.loss = 0
            for frame in air.sent[first:]:
                other.transmit(frame, other.now_s)
    for air in ours, theirs:
        air.faults.loss = 0
        air.run_for(10)
        assert all(it.has_delivered_all for it in air.nodes.values())
    assert our_sink.data == bytes(300_000) and their_sink.data == b"\1" * 300_000


def test_a_second_user_with_one_address_is_told_so():
    air = MessageAir(seed=1)
    air.start(1, UserSide(), base=True)
    air.start(2, UserSide(port=Port(2, [])))
    air.run_for(2)
    link = air.nodes[1].station.links[2]
    second = air.start(2, UserSide(port=Port(2, [])), timeout=1)
    air.run_for(1.2)  # The base still takes the first for present.
    assert "another user has the same --address" in second.failure
    assert air.nodes[1].station.links[2] is link


def test_a_wrong_byte_that_passes_its_crc_fails_both_ends():
    air, sink = linked_pair(bytes(100_000))
    transmit = air.transmit

    def flip_once(frame, end_s):
        if frame.is_data and frame.payload[500:520] == bytes(20):
            frame = frame._replace(payload=frame.payload[:510] + b"\1" + frame.payload[511:])
            air.transmit = transmit
        transmit(frame, end_s)

    air.transmit = flip_once
    air.run_for(5)
    assert any(sink.data) and not sink.is_closed
    assert all(it.is_finished and "SHA-256" in it.failure for it in air.nodes.values())


@pytest.mark.parametrize("half_duplex", [False, True])
def test_data_that_never_passes_is_given_up_though_statuses_do(half_duplex):
    air, _ = linked_pair(bytes(10**6), timeout=2, scheme="64qam", half_duplex=half_duplex)
    transmit = air.transmit
    air.transmit = lambda frame, end_s: frame.is_data or transmit(frame, end_s)
    air.run_for(5)
    assert "node 2 answers, but no data has reached it for 2 s" in air.nodes[1].failure
    assert all(it.is_finished and it.failure for it in air.nodes.values())


def test_a_full_sink_does_not_hide_that_the_sender_has_gone():
    air, sink = linked_pair(bytes(10**6), timeout=2)
    sink.write = lambda data: 0
    air.run_for(0.3)
    del air.nodes[1]
    air.run_for(2.5)
    assert air.nodes[2].is_finished and air.nodes[2].failure == "node 1 has not been heard for 2 s"


def test_two_nodes_that_only_receive_say_so():
    air = MessageAir(seed=1)
    for address in 1, 2:
        air.start(address, UserSide(sink=Sink()), timeout=2)
    air.run_for(3)
    assert all(it.is_finished and it.failure for it in air.nodes.values())
    assert any("it has no --send" in it.failure for it in air.nodes.values())


def test_a_node_with_no_receive_says_so():
    air = MessageAir(seed=1)
    air.start(1, UserSide(Source(b"hello")))
    air.start(2, UserSide(), base=True)
    air.run_for(3)
    assert air.nodes[1].is_finished and air.nodes[1].failure == "node 2 has no --receive"
    assert not air.nodes[2].is_finished and not air.nodes[2].station.links


def test_small_packets_share_a_frame():
    air = MessageAir(seed=1)
    port = Port(2, [])
    air.start(1, UserSide(port=Port(1, [2], count=500, packet_bytes=50)))
    air.start(2, UserSide(port=port))
    air.run_for(1)
    assert port.received[1] == list(range(500))
    assert sum(it.is_data for it in air.sent) < 20


@pytest.mark.parametrize("half_duplex", [slow(False), True])
def test_a_base_passes_packets_between_users_who_join_and_leave(half_duplex):
    air = MessageAir(seed=2)
    air.faults = Faults(loss=0.1, damage=0.1, duplication=0.1, esn0_db=20)
    air.start(1, UserSide(), base=True, half_duplex=half_duplex, timeout=5)
    ports = {it: Port(it, [2 + (it - 1) % 4], count=0) for it in (2, 3, 4, 5)}
    for address, port in ports.items():
        air.start(address, UserSide(port=port), half_duplex=half_duplex)
    air.run_for(5)
    fifth = air.start(6, UserSide(port=Port(6, [])), half_duplex=half_duplex, timeout=4)
    for port in ports.values():
        port.count = 100
    air.run_for(8)
    for address, port in ports.items():
        assert port.received == {2 + (address - 3) % 4: list(range(100))}
    assert fifth.failure == "the base had no room in 4 s: it serves 4 users"

    del air.nodes[3]
    air.start(6, UserSide(port=Port(6, [4], count=10)), half_duplex=half_duplex)
    air.run_for(9)
    assert ports[4].received[6] == list(range(10))
    assert air.warnings == ["node 3 has not been heard for 5 s"]


def test_serial_numbers_wrap():
    air, sink = linked_pair(data := Random(1).randbytes(300_000), size=1000)
    air.faults.loss = 1
    air.run_for(1)
    links = [air.nodes[it].station.links[3 - it] for it in (1, 2)]
    for link, other in zip(links, links[::-1], strict=True):
        link.next_serial = 2**16 - 50
        other.reception.last_serial = link.next_serial - 1
    air.faults.loss = 0.2
    air.run_for(20)
    assert sink.data == data and links[0].next_serial > 2**16 + 100
