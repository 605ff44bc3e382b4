"""`scope` with a browser drawing its page: its speed by the clock on the wall, and its memory."""

import shlex
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from scripts.bench.harness import Bench, BenchError, Ceiling, Ratio, RealTime, Row, noise
from scripts.bench.harness.contenders import Trial
from scripts.browser import Browser, running, wait_for

FILE_SAMPLES = 10_000_000
SCOPE = "sdrtool scope --port 0 --linger 0"


@dataclass
class Watched:
    """A file, so many times over. It is charged its wall time, so it needs an idle machine."""

    browser: Browser
    file: str
    repeats: int
    peaks_mb: list[float] = field(default_factory=list)

    def trial(self, bench: Bench) -> Trial:
        name, output = f"run-{self.repeats}-{len(self.peaks_mb)}", bench.file()
        scope = f"XDG_RUNTIME_DIR={shlex.quote(str(bench.folder))} {SCOPE} {name}"
        started_s = time.monotonic()
        usage = bench.run(f"cat {f'{self.file} ' * self.repeats}| {scope} | wc -c", target=output)
        wall_s, samples = time.monotonic() - started_s, self.repeats * FILE_SAMPLES
        if int(output.read_text()) != 8 * samples:
            raise BenchError("`scope` lost samples")
        ended = {"name": name, "state": "end of stream"}.items()
        wait_for(lambda: any(ended <= panel.items() for panel in self.browser.panels()))
        self.peaks_mb.append(usage.peaks_mb[1])
        return Trial(samples, wall_s, peak_mb=usage.peaks_mb[1])


def rows(bench: Bench) -> Iterator[Row]:
    file = bench.file(noise(FILE_SAMPLES)).name
    with Browser() as browser, running(f"{SCOPE} idle", bench.folder) as (_, url):
        browser.get(url)
        short, long = Watched(browser, file, 10), Watched(browser, file, 100)
        yield Ratio(
            "`cat | scope | wc`, with a browser, by wall time", "100 MS/s", 1, long, RealTime(100e6)
        )
        short.trial(bench)
    growth_mb = max(max(long.peaks_mb) - short.peaks_mb[0], 0)
    yield Ceiling("`scope` on an 8 GB stream", max(long.peaks_mb), 150, "MB")
    yield Ceiling("`scope`: growth from 0.8 GB to 8 GB", growth_mb, 20, "MB")
