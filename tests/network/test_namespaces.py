"""`node --tun` in real time: real ping and TCP between namespaces, over the simulated air."""

import json
import os
import re
import shlex
import signal
import sys
from pathlib import Path

import pytest
from program import run
from support import message, require, shell, slow

from scripts import namespaces
from scripts.namespaces import copy_over_tcp, hosts, ring
from sdrtool import SdrtoolError

LOSSY = Path(__file__).with_name("lossy.py")
ONE_FREQUENCY = {"radio": "--freq 2.45G", "air": ",half-duplex"}


@pytest.fixture
def folder():
    require(namespaces.unshare_options(), namespaces.NEEDS)
    with namespaces.air_folder() as made:
        yield made


def assert_ip_works(sender, receiver, address, tcp_bytes=50_000):
    for target in f"10.9.0.{address}", f"fd09::{address}":
        assert len(sender.ping(target, count=3, interval_s=0.02)) >= 3, sender.messages
    data = message(tcp_bytes)
    assert copy_over_tcp(sender, receiver, f"10.9.0.{address}", data)[0] == data
    assert copy_over_tcp(sender, receiver, f"fd09::{address}", data[:5000])[0] == data[:5000]


def test_ping_and_tcp_cross_the_air_until_ctrl_c(folder):
    with hosts([ring(1), ring(2)], folder) as (one, two):
        assert_ip_works(one, two, 2)
        assert two.ping("10.9.0.1", count=1, interval_s=1, size=20_000)
        one.process.send_signal(signal.SIGINT)
        assert one.process.wait(60) == -signal.SIGINT and "Traceback" not in one.messages


def test_they_do_so_with_a_fifth_of_the_frames_lost(folder):
    pipelines = [
        ring(it, node=f"--size 500 --report {it}.jsonl", last=f"| apply {LOSSY}:Lossy")
        + f" --set share=0.2 --set seed={it}"
        for it in (1, 2)
    ]
    with hosts(pipelines, folder) as (one, two):
        assert_ip_works(one, two, 2, tcp_bytes=100_000)
        while (counts := last_report(folder / "1.jsonl")).get("frames", 0) < 200:
            assert one.ping("10.9.0.2", count=2, interval_s=0.05)
    # Over 200 frames, the share's deviation is under 0.03.
    assert 0.08 < counts["retries"] / counts["frames"] < 0.35


def last_report(path):
    whole_lines = path.read_text().split("\n")[:-1]
    return json.loads(whole_lines[-1]) if whole_lines else {}


@pytest.mark.verify
def test_two_nodes_share_one_frequency(folder):
    pipelines = [ring(it, node="--half-duplex", **ONE_FREQUENCY) for it in (1, 2)]
    with hosts(pipelines, folder) as (one, two):
        assert_ip_works(one, two, 2)


@pytest.mark.parametrize("is_half_duplex", [slow(False), slow(True)])
def test_a_base_passes_packets_between_two_users(folder, is_half_duplex):
    radio, turns = (ONE_FREQUENCY, "--half-duplex") if is_half_duplex else ({}, "")
    pipelines = [ring(it, node=f"{turns} {'--base' * (it == 1)}", **radio) for it in (1, 2, 3)]
    with hosts(pipelines, folder) as (base, two, three):
        assert_ip_works(two, three, 3)
        assert_ip_works(base, two, 2)


def in_a_namespace(script, folder):
    options = " ".join(namespaces.unshare_options())
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin:/sbin"}
    return shell(f"unshare {options} bash -ec {shlex.quote(script)}", cwd=folder, env=path)


def test_without_the_right_it_gives_advice_that_works(folder):
    # Root without its capabilities has no more right than any user.
    node = "setpriv --bounding-set -all sdrtool node --address 7 --tun 10.9.0.7/24,fd09::7/64"
    refusal = in_a_namespace(node, folder)
    assert refusal.returncode == 2 and len(refusal.stderr.splitlines()) == 1
    advice = re.search("do this once: (.*)", refusal.stderr)[1].replace("sudo ", "")
    result = in_a_namespace(f"{advice}; {node} > 1.cf32; {node} > 2.cf32; ip address", folder)
    assert result.returncode == 0, result.stderr
    assert b"10.9.0.7/24" in result.stdout and b"fd09::7/64" in result.stdout


@pytest.mark.verify
def test_a_device_that_it_made_goes_with_it(folder):
    node = "sdrtool node --address 7 --tun 10.9.0.7/24 --tun fd09::7/64 > /dev/null"
    watch = "until ip address | grep -q fd09::7; do sleep 0.02; done; ip address >&3"
    result = in_a_namespace(f"exec 3>&1; ({watch}) | {node}; echo END; ip address", folder)
    during, after = result.stdout.decode().split("END")
    assert "10.9.0.7/24" in during and "sdr7" in during and "sdr7" not in after


@pytest.mark.parametrize("written", ["10.9.0.1", "10.9.0.1/33", "host/24", "", "224.0.0.1/24"])
def test_a_bad_address_is_refused(written):
    with pytest.raises(SdrtoolError, match=r"--tun: .*10\.9\.0\.1/24"):
        run("node", address=1, tun=written)
