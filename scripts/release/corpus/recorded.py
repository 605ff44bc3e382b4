"""The recordings of tests/recordings and the public captures, as they are and with noise added."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scripts.release.builds import ROOT, main_work_tree
from scripts.release.cases import Case, Source, piped
from scripts.release.corpus.waveforms import REPORT
from scripts.release.links import LINKS

_SAMPLE_FILES = (".cf32", ".ci16", ".ci8", ".cu8", ".ri8", ".wav", ".sigmf-data")


def cases() -> Iterator[Case]:
    yield from recording_cases()
    captures = main_work_tree().parent / "shared" / "captures"
    if captures.is_dir():
        yield from capture_cases(captures)
    else:
        print(f"The group `captures` is left out: it needs {captures}.", file=sys.stderr)


def recording_cases() -> Iterator[Case]:
    links = {link.name: link for link in LINKS}
    for path in sorted(ROOT.glob("tests/recordings/0.1.0/*.c*")):
        link = links[path.name.partition(".")[0]]
        name = f"recordings/{path.name}"
        read = Case(f"{name}/convert", f"convert -i {path.name}", files={path.name: path})
        yield read
        yield Case(f"{name}/info", f"info -i {path.name}", files={path.name: path})
        noisy = piped(read, f"channel {link.options} --snr {link.limit_snr_db + 1} --seed 1")
        for condition, signal in ("clean", read), ("limit", noisy):
            for receiver in () if link.name == "symbols" else link.receivers:
                line = f"{receiver} {link.options} {REPORT}"
                signal = Case(f"{name}/{condition}/{receiver}", line, signal)
                yield signal
            yield Case(f"{name}/{condition}/deframe", f"deframe {REPORT}", signal)


def capture_cases(captures: Path) -> Iterator[Case]:
    listed = json.loads((captures / "expected.json").read_text())["captures"]
    entries = {entry["file"]: entry for entry in listed}
    for path in sorted(it for it in captures.rglob("*") if it.suffix in _SAMPLE_FILES):
        file = str(path.relative_to(captures))
        name = f"captures/{file}"
        files: dict[str, Source] = {path.name: path}
        if path.suffix == ".sigmf-data":
            files[path.with_suffix(".sigmf-meta").name] = path.with_suffix(".sigmf-meta")
        read = Case(f"{name}/convert", f"convert -i {path.name}", files=files)
        # The generated 802.11n files are many and alike, and the release only skips their frames.
        if "generated" in path.parts:
            yield Case(f"{name}/ofdm-rx", f"ofdm-rx --link wifi {REPORT}", path)
            continue
        yield read
        yield Case(f"{name}/info", f"info --json -i {path.name}", files=files)
        if file.startswith("wifi"):
            yield from wifi_cases(name, read)
        elif file.startswith(("gps/", "psk/", "fm/")):
            yield from tuned_cases(name, read, entries[file])


def wifi_cases(name: str, samples: Source) -> Iterator[Case]:
    noisy = piped(samples, "channel --link wifi --snr 10 --seed 1")
    for condition, signal in ("clean", samples), ("limit", noisy):
        frames = Case(f"{name}/{condition}/ofdm-rx", f"ofdm-rx --link wifi {REPORT}", signal)
        yield frames
        yield Case(f"{name}/{condition}/deframe", "deframe --link wifi --pcap --keep-bad", frames)
    yield Case(f"{name}/clean/sync", f"sync --link wifi {REPORT}", samples)


def tuned_cases(name: str, samples: Source, entry: dict[str, Any]) -> Iterator[Case]:
    """A capture that is shifted to the centre and then given to one receiver."""
    rate = f"--rate {entry['sample_rate']}"
    if entry["kind"] == "gps-l1ca":
        # Each capture holds some of these satellites, and the whole search takes seconds.
        receiver = "despread --code gps --search --json --users 12 --dwell 3 --max-cfo 8k"
        limit_snr_db = 3
    elif entry["kind"] == "wbfm":
        receiver = "fm-demod --audio-cutoff none"
        limit_snr_db = 3
    else:
        scheme = "qpsk" if entry["kind"] == "qpsk" else "dbpsk"
        sps = entry["sample_rate"] / entry["expected"]["nominal_symbol_rate"]
        receiver = f"sync --continuous --scheme {scheme} --sps {sps} --trace loops=loops.csv"
        limit_snr_db = 8 if sps < 10 else -3
    centred = Case(f"{name}/shift", f"shift {rate} --by {-entry['if_offset_hz']}", samples)
    yield centred
    noisy = piped(centred, f"channel {rate} --snr {limit_snr_db} --seed 1")
    for condition, signal in ("clean", centred), ("limit", noisy):
        yield Case(f"{name}/{condition}/{receiver.split()[0]}", f"{receiver} {rate}", signal)
