"""The parts of `scope` that a page shows only at the mercy of timing, or not at all."""

import base64
import socket
import subprocess
import time
from unittest import mock

import numpy as np
import pytest
from support import noise, through

from sdrtool import SdrtoolError
from sdrtool.commands import REGISTRY
from sdrtool.options.settings import Settings
from sdrtool.view.scope import simulation, stage
from sdrtool.view.scope.controls import PROFILES, SIMULATION_CONTROLS, Controls
from sdrtool.view.scope.rendezvous import Address, open_browser
from sdrtool.view.scope.server import is_our_host
from sdrtool.view.scope.simulation import simulated_air
from sdrtool.view.scope.watchers import ReceiverWatcher, StreamWatcher


def test_without_a_display_no_browser_takes_the_terminal(monkeypatch):
    started = []
    monkeypatch.setattr(subprocess, "Popen", lambda command, **_: started.append(command))
    monkeypatch.setattr("sys.platform", "linux")
    for name in "DISPLAY", "WAYLAND_DISPLAY":
        monkeypatch.delenv(name, raising=False)
    open_browser("http://127.0.0.1:1/")
    assert started == []


def test_pace_follows_the_rate_and_does_not_rush_after_a_stall(monkeypatch):
    clock = [100.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: clock.append(clock.pop() + seconds))
    pacer, samples = stage.Pacer(10_000), noise(25_000)
    assert np.array_equal(np.concatenate([*pacer.pieces(samples)]), samples)
    assert clock[0] == pytest.approx(102.5)
    clock[0] = 200
    assert len([*pacer.pieces(samples.view(np.uint8), 8)]) == 125
    assert clock[0] == pytest.approx(202.5)


@pytest.mark.parametrize(
    ("header", "on_loopback", "on_a_network"),
    [
        ("[::1]:8073", True, True),
        ("192.0.2.7:8073", False, True),
        ("LAB.example:8073", True, True),
        ("127.0.0.1.other.invalid", False, False),
        ("[", False, False),
        ("", False, False),
    ],
)
def test_which_hosts_are_ours(header, on_loopback, on_a_network):
    assert is_our_host(header, "lab.example", True) == on_loopback
    assert is_our_host(header, "lab.example", False) == on_a_network


def test_controls_take_only_what_they_offer():
    controls = Controls(SIMULATION_CONTROLS, Settings({}))
    before = controls.values
    for key, value in ("snr", 99), ("snr", "3"), ("snr", np.nan), ("eq", []), ([], 1), ("x", 1):
        controls.set(key, value)
    controls.set("cfo", True)
    assert controls.values is before


def test_every_setting_of_the_page_suits_a_link_with_its_own_equaliser(tmp_path):
    (tmp_path / "link.toml").write_text('[carrier]\nsps = 4\neq = "lms"\neq-taps = 31\n')
    settings = Settings({}, REGISTRY.load_link(str(tmp_path / "link.toml")))
    for control in SIMULATION_CONTROLS:
        ends = control.low, control.high, 1e-300
        for value in [choice for choice, _ in control.choices] or ends:
            controls = Controls(SIMULATION_CONTROLS, settings)
            controls.set("profile", "Rayleigh fading")
            controls.set(control.key, value)
            watcher = ReceiverWatcher(REGISTRY, settings, controls, full_scale=None)
            samples = next(
                it for it in simulated_air(REGISTRY, settings, controls.values, 1) if it.size
            )
            watcher.add(samples[:4000])
            assert np.isfinite(samples).all() and not watcher.picture().note


def test_a_setting_that_the_link_refuses_is_undone(monkeypatch):
    settings = Settings({})
    controls = Controls(SIMULATION_CONTROLS, settings)
    snrs_db = []

    def air(registry, settings, values, seed):
        snrs_db.append(values["snr"])
        if values["snr"] == 7:
            raise SdrtoolError("not with this link")
        yield noise(10)
        if len(snrs_db) > 1:
            raise KeyboardInterrupt
        controls.set("snr", 7)
        yield noise(10)

    monkeypatch.setattr(simulation, "simulated_air", air)
    running, warnings = simulation.Simulation(REGISTRY, settings, controls, mock.Mock()), []
    running.on_warning = warnings.append
    with pytest.raises(KeyboardInterrupt):
        running.flush()
    assert snrs_db == [20, 7, 20]
    assert warnings == ["the page's setting is undone: not with this link"]


@pytest.mark.parametrize("profile", PROFILES)
def test_every_profile_carries_frames(profile):
    settings = Settings({})
    controls = Controls(SIMULATION_CONTROLS, settings)
    controls.set("profile", profile)
    controls.set("snr", 40)
    watcher = ReceiverWatcher(REGISTRY, settings, controls, None)
    watcher.add(next(simulated_air(REGISTRY, settings, controls.values, seed=1))[:30_000])
    assert watcher.picture().figures["BER"] == "0"


def test_level_clipping_spectrum_and_waterfall_are_true():
    samples = noise(400_000, 0.01)
    samples[200_000:] += 0.4 * np.exp(2j * np.pi * 0.25 * np.arange(200_000) + 0.7j)
    samples[::100] = 1 + 1j
    watcher = StreamWatcher(2e6, full_scale=1)
    for block in np.split(samples, 20):
        watcher.add(block)
    picture = watcher.picture()
    assert picture.figures["Clipped"] == "1 %"
    level_db = float(picture.figures["Level"].removesuffix(" dB"))
    assert level_db == pytest.approx(10 * np.log10(0.99 * 0.17 + 0.02), abs=0.1)
    spectrum, waterfall = picture.charts[:2]
    levels_db = np.frombuffer(base64.b64decode(spectrum["series"][0][1]), "<f4")
    assert np.linspace(*spectrum["x"][1:], levels_db.size)[levels_db.argmax()] == pytest.approx(500)
    pixels = np.frombuffer(base64.b64decode(waterfall["pixels"]), "u1").reshape(waterfall["shape"])
    tone = pixels[:, pixels.shape[1] * 3 // 4]
    assert waterfall["y"][:2] == ("Time (ms)", pytest.approx(-200, abs=3))
    assert np.argmax(tone < tone[0] - 10) / tone.size == pytest.approx(0.5, abs=0.02)


def test_frames_that_pass_unseen_are_not_counted_as_lost():
    frames, watcher = through("frame", test=9).reshape(9, -1), StreamWatcher(1e6, 1)
    watcher.add(frames[[0, 1, 3]].ravel())
    watcher.skip()
    watcher.add(frames[7:].ravel())
    assert watcher.picture().figures["Frames"] == "5: 0 wrong, 1 lost"


def test_a_usual_port_that_is_in_use_is_passed_over():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with Address("127.0.0.1", None, port).listen() as ours:
            assert ours.getsockname()[1] > port
