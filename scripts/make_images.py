"""Remake the pictures in docs/images: `python -m scripts.make_images`. It needs Chromium."""

import subprocess
import time
from pathlib import Path

from PIL import Image

from scripts.browser import Browser, running, wait_for

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
BER = """
sdrtool sweep --seed 1 --max-bits 5M --over ebn0=0:14:1 --over scheme=qpsk,16qam \
  --over fec=none,conv 'frame --test {frames} --scheme {scheme} --fec {fec} | ofdm-tx | \
  channel --ebn0 {ebn0} --cfo 3k --ppm 20 | ofdm-rx | ber' |
sdrtool plot ber --title 'OFDM, 3 kHz and 20 ppm off' --ylim 1e-5:0.5 -o ber.png
"""


def draw_ber() -> None:
    subprocess.run(["bash", "-o", "pipefail", "-c", BER], cwd=IMAGES, check=True)


def draw_scope() -> None:
    line = "sdrtool scope 'Fading, live' --simulate --port 0 --linger 0"
    with Browser(1200, 870) as browser, running(line) as (_, url):
        browser.get(url)
        wait_for(lambda: any("BER" in panel for panel in browser.panels()))
        browser.move("scheme", "16qam")
        browser.move("eq", "lms")
        for snr_db in 8, 12, 15, 18:  # steps for the chart of bit errors to show
            browser.move("snr", snr_db)
            time.sleep(6)
        browser.save_screenshot(IMAGES / "scope.png")


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    draw_ber()
    draw_scope()
    for path in IMAGES / "ber.png", IMAGES / "scope.png":
        with Image.open(path) as image:  # a palette makes it much smaller
            small = image.convert("RGB").quantize()
        small.save(path, optimize=True)
