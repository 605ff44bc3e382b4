"""The frames of `node`: as the manual states them, and as other commands take them."""

import struct

import numpy as np
import pytest
from support import ROOT, feed, message, require, through

from scripts.release.builds import built, has_history
from scripts.release.side import Job, open_side
from sdrtool import build_stage, read_frames
from tests import node_format as spec


def linked(**options):
    """Node 1, and a peer that knows its nonce."""
    node = build_stage("node", address=1, **options)
    peer = spec.Peer()
    node.process(peer.hello())
    (answer,) = read_frames(node.tick(0))
    peer.echo, echo = struct.unpack_from("<II", answer.payload)
    assert (answer.id, answer.seq, echo) == (1 | 2 << 8, 1 << 28, peer.nonce)
    return node, peer


def of_kind(kind, symbols):
    return [it for it in read_frames(symbols) if it.seq >> 24 & 3 == kind]


def test_a_peer_that_is_built_from_the_manual_sends_a_file(tmp_path):
    node, peer = linked(receive=tmp_path / "got")
    packets = spec.transfer(message(100))
    node.process(peer.data(1, packets[90:]))
    status = of_kind(spec.STATUS, node.tick(1))[-1].payload
    assert struct.unpack_from("<IQH", status, 8) == (0, 0b10, 0)
    assert not (tmp_path / "got").exists()

    node.process(peer.data(0, packets[:90]))
    (answer,) = of_kind(spec.DATA, node.tick(1.1))
    resume = spec.packet(spec.RESUME, spec.ATTEMPT + spec.summed_up(b""), 1, 2)
    assert answer.payload[12:] == resume + spec.packet(spec.DONE, spec.ATTEMPT, 1, 2)
    assert (tmp_path / "got").read_bytes() == message(100)

    node.process(peer.status(spec.GOODBYE, next_number=1, last_serial=answer.seq % 2**16))
    assert of_kind(spec.GOODBYE, node.tick(1.2))
    assert node.finished and not node.data_missing


def test_two_damaged_copies_are_combined(tmp_path):
    node, peer = linked(receive=tmp_path / "got")
    node.process(peer.status(spec.STATUS, 0, 2**16 - 1))
    for copy in 1, 2:
        assert not (tmp_path / "got").exists()
        frame = peer.data(0, spec.transfer(message(900)))
        node.process(through("channel", frame, snr=1.5, seed=copy))
        node.tick(copy)
    assert (tmp_path / "got").read_bytes() == message(900)
    node.flush()
    assert "1 saved by combining" in node.summary()


def test_another_version_and_other_frames_are_skipped_and_told_of(tmp_path):
    node, peer = linked(receive=tmp_path / "got")
    warnings = []
    node.on_warning = warnings.append
    rest = bytes(4) + spec.transfer(b"hello")
    node.process(np.concatenate([peer.frame(spec.DATA, rest, version=2), through("frame", b"a")]))
    node.tick(1)
    node.flush()
    assert warnings[:2] == [
        "skipped 1 frame of another version of node",
        "skipped 1 frame that no node made",
    ]
    assert node.data_missing and not (tmp_path / "got").exists()


def test_deframe_names_them_and_goes_on():
    ours = spec.Peer().data(0, b"hello")
    alone = build_stage("deframe")
    assert not feed(alone, ours).size and alone.data_missing
    assert "1 frame of a two-way link, from node 2: only `sdrtool node`" in alone.summary()

    mixed, warnings = build_stage("deframe"), []
    mixed.on_warning = warnings.append
    assert feed(mixed, np.concatenate([ours, through("frame", b"hi"), ours])).tobytes() == b"hi"
    assert not mixed.data_missing and warnings[0].startswith("skipped 2 frames of a two-way link")


@pytest.mark.verify
def test_release_0_1_0_skips_them():
    require(has_history("0.1.0"), "git's history")
    recorded = np.fromfile(ROOT / "tests/recordings/node-1.ci8", np.int8).astype(np.float32) / 40
    plain = through("ofdm-tx", through("frame", b"hi"))
    with open_side(built("0.1.0", quick=True)) as release:
        heard = release.run(Job("ofdm-rx", recorded.tobytes() + plain.tobytes()))
        assert b"needs a newer sdrtool" in heard.stderr
        assert release.run(Job("deframe", heard.stdout)).stdout == b"hi"
        alone = release.run(Job("deframe", spec.Peer().data(0, b"hello").tobytes()))
        assert (alone.status, alone.stdout) == (1, b"")
