"""What a release writes opens whole in the tree."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterator
from typing import Any

from scripts.release.builds import ReleaseError
from scripts.release.cases import (
    Case,
    Reference,
    Source,
    Written,
    joined,
    message,
    piped,
)
from scripts.release.corpus.commands import (
    AIR,
    AUDIO,
    SAMPLE_FORMATS,
    written_capture,
)
from scripts.release.corpus.waveforms import REPORT
from scripts.release.links import (
    CODES,
    LINKS,
    PRESETS,
    SCHEMES,
    SPREADING_CODES,
    WIFI_RATES_MBPS,
    Link,
)
from scripts.release.promises.verdict import Verdict, status_faults
from scripts.release.side import Job, Side

MESSAGE = message(50)
FORMAT_ALIASES = (
    *("fc32", "cfile", "complex", "complex64", "fc64", "complex128", "sc32", "cs16", "sc16", "c16"),
    *("complex32s", "cs8", "sc8", "c8", "complex16s", "uc8", "complex16u", "complex32u"),
    *("float32", "float64", "s16", "s16le", "int16", "int8", "uint8", "CI16_LE"),
)
JOURNAL = "ber.csv.journal"
POINTS = 5
COUNTS = ("bits", "bit_errors", "frames", "frame_errors")
MARK_BITS = 1_000_000  # far more than a batch of these sweeps holds
# The journal's description and a few batches fit, and the sweep then meets a full disk.
JOURNAL_LIMIT_BYTES = 1400


def verdicts(reference: Reference, tree: Side) -> Iterator[Verdict]:
    yield from frame_verdicts(reference, tree)
    for link in LINKS:
        yield from waveform_verdicts(reference, tree, link)
    yield from standard_verdicts(reference, tree)
    for case in (*capture_cases(), *text_cases()):
        yield same_stdout(reference, tree, case)
    for name in "none", *PRESETS:
        yield journal_verdict(reference, tree, name)


def decoded(
    tree: Side, subject: str, stored: bytes, lines: list[str], sent: bytes, link_file: bytes = b""
) -> Verdict:
    """The tree's receivers and `deframe` must give back what the release sent."""
    for line in *lines, "deframe":
        outcome = tree.run(Job(line, stored, {"link.toml": link_file}))
        if outcome.status:
            return Verdict(subject, [f"`{line}` ends with {outcome.status}: {outcome.last_words}"])
        stored = outcome.stdout
    return Verdict(subject, [] if stored == sent else ["other bytes come out than were sent"])


def same_stdout(reference: Reference, tree: Side, case: Case) -> Verdict:
    expected = reference.content(case)
    outcome = tree.run(reference.job(case))
    faults = list(status_faults(reference.outcome(case), outcome))
    if not faults and outcome.stdout != expected:
        faults.append(f"`sdrtool {case.line}` reads other values than the release does")
    return Verdict(f"stored {case.name}", faults)


def frame_verdicts(reference: Reference, tree: Side) -> Iterator[Verdict]:
    for code in CODES:
        frames = piped(MESSAGE, f"frame --size 30 --fec {code}")
        yield decoded(tree, f"stored frames, {code}", reference.content(frames), [], MESSAGE)
    for scheme in SCHEMES:
        frames = piped(MESSAGE, f"frame --size 30 --scheme {scheme}")
        yield decoded(tree, f"stored frames, {scheme}", reference.content(frames), [], MESSAGE)

    tested = reference.content(piped(b"", "frame --test 3 --size 40 --id 5"))
    counted = tree.run(Job("ber --json", tested))
    counts = {} if counted.status else json.loads(counted.stdout)
    is_whole = counts.get("bits") == 3 * 40 * 8 and counts.get("bit_errors") == 0
    yield Verdict("stored test frames", [] if is_whole else [f"`ber` counts {counts}"])


def waveform_verdicts(reference: Reference, tree: Side, link: Link) -> Iterator[Verdict]:
    sent = piped(MESSAGE, f"{link.frame} --size 30", f"{link.transmitter} {link.options}")
    air = piped(sent, f"channel {link.options} --snr 35 --cfo 100 --seed 1")
    samples = reference.content(air)
    receivers = [f"{it} {link.options}" for it in link.receivers]
    yield decoded(tree, f"stored waveform, {link.name}", samples, receivers, MESSAGE)
    if link.is_preset:
        printed = reference.content(piped(b"", f"link {link.name}"))
        receivers = [f"{it} --link link.toml" for it in link.receivers]
        yield decoded(tree, f"stored link file, {link.name}", samples, receivers, MESSAGE, printed)
    if link.name in ("ofdm", "carrier", "spread", "wifi", "gnuradio-ofdm"):
        yield trailer_verdict(reference, tree, link.name, link.received(air))


def trailer_verdict(reference: Reference, tree: Side, name: str, frames: Source) -> Verdict:
    """A receiver's measurements travel in a trailer, and `deframe` reports them as they were."""
    subject = f"stored frames with trailers, {name}"
    case = Case(subject, f"deframe {REPORT}", frames)
    outcome = tree.run(reference.job(case))
    if outcome.status or outcome.stdout != MESSAGE:
        return Verdict(subject, [f"the message is not whole: {outcome.last_words}"])
    old = json_lines(reference.content(Written(case, "report.jsonl")))
    new = json_lines(outcome.files.get("report.jsonl", b""))
    if len(old) != len(new):
        return Verdict(subject, [f"{len(new)} frames are reported, of {len(old)}"])
    faults = [
        f"frame {index}'s {key} was {value}, and is {new[index].get(key)}"
        for index, report in enumerate(old)
        for key, value in report.items()
        if new[index].get(key) != value
    ]
    return Verdict(subject, faults)


def standard_verdicts(reference: Reference, tree: Side) -> Iterator[Verdict]:
    rates = [piped(MESSAGE, f"frame --link wifi --mbps {rate}") for rate in WIFI_RATES_MBPS]
    samples = reference.content(piped(joined(*rates), "ofdm-tx --link wifi"))
    subject = "stored waveform, every Wi-Fi rate"
    yield decoded(tree, subject, samples, ["ofdm-rx --link wifi"], MESSAGE * len(rates))
    for code in SPREADING_CODES:
        options = f"--code {code} --sps 2"
        samples = reference.content(piped(b"hi", "frame --fec none", f"spread {options}"))
        receivers = [f"despread {options} --max-cfo 100"]
        yield decoded(tree, f"stored waveform, {code}", samples, receivers, b"hi")


def capture_cases() -> Iterator[Case]:
    for name in SAMPLE_FORMATS:
        stored = piped(AIR, f"convert --to {name}")
        yield Case(f"samples, {name}", f"convert -i x.{name}", files={f"x.{name}": stored})
    any_samples = piped(AUDIO, "convert --to ci8", "slice --samples 96")
    for name in FORMAT_ALIASES:
        yield Case(f"samples, {name}", f"convert --format {name}", any_samples)
    for kind in "wav", "npy", "sigmf-data":
        name = f"x.{kind}"
        for content, options, signal in (
            ("I and Q", "", AIR),
            ("integers", "--to ci16", AIR),
            ("audio", "--to ri16", AUDIO),
        ):
            case = Case(name, f"convert {options} --rate 2M -o {name}", signal)
            files = written_capture(case, name)
            yield Case(f"{name} of {content}", f"convert -i {name}", files=files)
        # The stored rate decides how many samples a millisecond is.
        yield Case(f"{name}'s rate", f"slice --duration 1ms -i {name}", files=files)
    # Today any other name is raw samples, and it must open even once the name means more.
    for name in "x.mat", "x.csv", "x.gz", "x.iq":
        files = written_capture(Case(name, f"convert -o {name}", AIR), name)
        yield Case(f"raw samples in {name}", f"convert -i {name}", files=files)


def text_cases() -> Iterator[Case]:
    taps = piped(b"", "filter --band-pass 50k,250k --print-taps")
    yield Case("taps", "filter --taps taps --print-taps", files={"taps": taps})
    codes = piped(b"", "codes --code gold --users 3")
    frames = piped(b"hi", "frame")
    yield Case("codes", "spread --code codes --user 2", frames, {"codes": codes})


def journal_verdict(reference: Reference, tree: Side, link: str) -> Verdict:
    """The release's sweep is stopped, and the tree must finish it from the journal.

    The journal's counts are marked first, or a sweep that began afresh would give the same table.
    A journal holds its link's text, so each preset is tried. Each point is one batch.
    """
    stages = "frame --link none --test {frames} --size 99 | channel --link none --snr {snr} | ber"
    options = f"--link {link} --over snr=1:{POINTS} --max-bits 1k --seed 1 --jobs 1 -o ber.csv"
    line = f"sweep {options} '{stages}'"
    stopped = Case("stopped sweep", line, file_limit_bytes=JOURNAL_LIMIT_BYTES)
    description, *lines, cut_line = reference.content(Written(stopped, JOURNAL)).split(b"\n")
    batches = [marked(json.loads(it)) for it in lines]
    if not batches:
        raise ReleaseError(f"the release finished no batch of `{line}`")
    journal = b"\n".join([description, *(json.dumps(it).encode() for it in batches), cut_line])

    outcome = tree.run(Job(line, files={JOURNAL: journal}))
    rows = list(csv.DictReader(outcome.files.get("ber.csv", b"").decode().splitlines()))
    in_table = [[row.get(key) for key in COUNTS] for row in rows]
    resumed = sum([str(batch[key]) for key in COUNTS] in in_table for batch in batches)
    said = outcome.stderr.decode(errors="replace").partition("\n")[0]
    faults = []
    if outcome.status or len(rows) != POINTS:
        faults.append(f"the sweep ends with {outcome.status} and {len(rows)} points ({said})")
    elif resumed < len(batches):
        faults.append(f"{resumed} of its {len(batches)} finished batches are resumed ({said})")
    return Verdict(f"stored journal, --link {link}", faults)


def marked(batch: dict[str, Any]) -> dict[str, Any]:
    return {**batch, "bits": batch["bits"] + MARK_BITS}


def json_lines(text: bytes) -> list[dict[str, object]]:
    return [json.loads(line) for line in text.splitlines()]
