"""The scope's page, in Chromium."""

import os
import signal

import pytest
from support import require

from scripts.browser import Browser, has_chromium, running, wait_for

SCOPE = "sdrtool scope --port 0 --linger 5"
# The pixels of a chart that are coloured, and so are data, not axes or text.
INK = """
const canvas = [...document.querySelectorAll("canvas")].find((it) => it.ariaLabel == arguments[0]);
if (!canvas) return 0;
const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
let count = 0;
for (let i = 0; i < data.length; i += 4) count += Math.abs(data[i] - data[i + 2]) > 60;
return count;"""


@pytest.fixture(scope="module")
def browser():
    require(has_chromium(), "chromium and chromium-driver")
    with Browser() as chromium:
        yield chromium


def ink(browser, title):
    return browser.execute_script(INK, title)


def panel_with(browser, condition, *keys):
    def first():
        panels = [it for it in browser.panels() if all(key in it for key in keys)]
        return next(filter(condition, panels), None)

    return wait_for(first)


def number(text):
    return float(text.split()[0])


def states(browser):
    return [(panel["name"], panel["state"]) for panel in browser.panels()]


def test_a_pipelines_panels_draw_reload_and_end(browser):
    name = "<img src=x onerror=document.title=1>"
    line = f"""{{ sdrtool frame --test 40 --fec none | sdrtool ofdm-tx; cat; }} |
        sdrtool channel -q --snr 7 --seed 1 | {SCOPE} air | sdrtool ofdm-rx -q |
        {SCOPE} '{name}' | sdrtool ber -q"""
    with running(line) as (process, url):
        browser.get(url)
        panel_with(browser, lambda it: it["Frames"].startswith("40:"), "Frames")
        browser.refresh()
        wait_for(lambda: states(browser) == [("air", "live"), (name, "live")])
        for title in "Spectrum", "Waterfall", "Time", "Samples", "Constellation":
            assert ink(browser, title) > 300, title
        assert ink(browser, "Bit errors")
        assert browser.title == "sdrtool scope" and not browser.find_elements("tag name", "img")

        table, _ = process.communicate()
        wait_for(lambda: states(browser) == [("air", "end of stream"), (name, "end of stream")])
        frames = browser.panels()[1]
        assert frames["BER"] == table.split()[1].decode() != "0"
        assert number(frames["Measured SNR"]) == pytest.approx(7, abs=0.5)
        loaded = browser.execute_script("return performance.getEntriesByType('resource')")
        assert loaded and all(it["name"].startswith(url) for it in loaded)
        assert not browser.get_log("browser")


def test_the_controls_act_on_the_running_link(browser):
    def settled(condition):
        return panel_with(browser, condition, "BER", "EVM", "Offset")

    with running(f"{SCOPE} --simulate") as (process, url):
        browser.get(url)
        clean = settled(lambda it: number(it["Frames"].replace(":", " ")) > 9)
        tight = ink(browser, "After carrier lock")
        assert clean["BER"] == "0" and number(clean["EVM"]) < 10 and tight > 50
        for title in "After the channel", "After timing", "After the equaliser", "Time":
            assert ink(browser, title) > 50, title

        browser.move("snr", 1)
        settled(lambda it: number(it["BER"]) > 1e-3 and number(it["EVM"]) > 35)
        wait_for(lambda: ink(browser, "After carrier lock") > 2 * tight)

        browser.refresh()
        settled(lambda it: it["state"] == "live")
        assert browser.find_element("name", "snr").get_attribute("value") == "1"

        for control, value in ("snr", 30), ("scheme", "16qam"), ("cfo", -3000):
            browser.move(control, value)
        settled(lambda it: (it["Sent as"], it["Offset"], it["BER"]) == ("16-QAM", "-3 kHz", "0"))
        browser.move("eq", "none")
        settled(lambda it: number(it["BER"]) > 0.05)
        browser.move("profile", "One path")
        settled(lambda it: it["BER"] == "0")
        browser.move("doppler", 200)
        browser.move("profile", "Rayleigh fading")
        settled(lambda it: number(it["BER"]) > 1e-3)

        os.killpg(process.pid, signal.SIGINT)
        wait_for(lambda: states(browser) == [("scope", "stopped")])
        assert process.stderr.read() == b""


def test_a_receiver_has_only_its_own_control_and_a_rerun_takes_the_page(browser, runtime_folder):
    air = "sdrtool frame --test 3 | sdrtool mod --sps 2 | sdrtool channel -q --snr 20 --cfo 2k"
    with running(f"{{ {air}; cat; }} | {SCOPE} --receive | wc -c", runtime_folder) as (
        process,
        url,
    ):
        browser.get(url)
        process.communicate()
        panel = panel_with(browser, lambda it: it["state"] == "end of stream")
        assert (panel["controls"], panel["Frames"]) == (["eq"], "3: 0 wrong, 0 lost")
    with running(SCOPE, runtime_folder) as (_, same_url):
        wait_for(lambda: states(browser) == [("scope", "live")])
        assert same_url == url
