"""Exit statuses, and the keys and columns of what commands write for programs to read."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from scripts.release.builds import ReleaseError
from scripts.release.cases import Case, Reference, Source, joined, message, piped, stretch
from scripts.release.corpus import commands
from scripts.release.corpus.commands import AIR, AUDIO, FRAMES, UNCODED_SWEEP
from scripts.release.corpus.waveforms import REPORT
from scripts.release.links import all_traces
from scripts.release.promises.shapes import Shape, csv_shape, json_shape, shape_faults
from scripts.release.promises.verdict import Verdict, status_faults
from scripts.release.side import Outcome, Side

GOOD = 0
DATA_MISSING = 1
BAD = 2
_SHAPES: dict[str, Callable[[bytes], Shape]] = {
    "csv": csv_shape,
    "json": json_shape,
    "jsonl": json_shape,
    "sigmf-meta": json_shape,
}


def verdicts(reference: Reference, tree: Side) -> Iterator[Verdict]:
    for status, cases in (GOOD, good_cases()), (DATA_MISSING, lossy_cases()), (BAD, bad_cases()):
        for case in cases:
            old = reference.outcome(case)
            if old.status != status:
                raise ReleaseError(f"`{case.line}` was meant to end with {status} in the release")
            new = tree.run(reference.job(case))
            faults = [*status_faults(old, new)] or [*output_faults(case.line, old, new)]
            without_traces = case.line.partition(" --trace")[0]
            yield Verdict(f"`sdrtool {without_traces}`, {case.name}", faults)


def output_faults(line: str, release: Outcome, tree: Outcome) -> Iterator[str]:
    stdout = "stdout.json" if "--json" in line.split() else "stdout"
    written = {stdout: tree.stdout, **tree.files}
    for file, old in {stdout: release.stdout, **release.files}.items():
        name = "stdout" if file == stdout else file
        read_shape = _SHAPES.get(file.rpartition(".")[2])
        if old and not written.get(file):
            yield f"nothing is written to {name}"
        elif old and read_shape:
            try:
                seen = read_shape(written[file])
            except ValueError as error:
                yield f"{name} can't be parsed: {error}"
                continue
            yield from (f"in {name}, {it}" for it in shape_faults(read_shape(old), seen))


def on_air(frames: Source, transmitter: str) -> Source:
    return piped(frames, transmitter, "channel --snr 25 --cfo 500 --delay 300 --seed 1")


def good_cases() -> Iterator[Case]:
    yield from receiver_cases()
    yield from measuring_cases()
    for line in "--help", "-h", "help", "help frame", "--version", "link", "codes", "tone":
        yield Case("on no input", line)
    for line in "frame", "ofdm-tx", "ofdm-rx", "sync", "despread", "channel --snr 3":
        yield Case("on no input", line)
    for line in (
        *("shift --by 1k", "slice --samples 9", "filter --low-pass 9k", "resample --to 2M"),
        *("fm-demod", "convert --to ci16 --freq 1G -o x.sigmf-data", "mix -"),
        *("scope panel --port 0 --linger 0", "run 'ofdm-rx | ber'"),
    ):
        yield Case("on samples", line, AIR)
    yield Case("on audio", "fm-mod", AUDIO)
    yield Case("on files", "mix --gain 0,3 a b -o sum", files={"a": AIR, "b": FRAMES})
    yield Case("on a file", "ofdm-rx -q -i air -o frames", files={"air": AIR})
    yield Case("on a file", "ofdm-rx --quiet --input air --output frames", files={"air": AIR})
    yield Case("on the simulated air", "usrp-duplex --args sim=air --probe")
    line = "usrp-rx --args sim=air --freq 1G --rate 100k --samples 99 -o x.sigmf-data"
    yield Case("on the simulated air", line)


def receiver_cases() -> Iterator[Case]:
    short = piped(message(30), "frame --size 20")
    wifi = on_air(piped(message(99), "frame --link wifi"), "ofdm-tx --link wifi")
    gnuradio = on_air(piped(b"hi", "frame --link gnuradio-ofdm"), "ofdm-tx --link gnuradio-ofdm")
    ofdm = on_air(short, "ofdm-tx")
    carrier = on_air(short, "mod --sps 4")
    spread = on_air(short, "spread")
    continuous = on_air(piped(b"", "frame --test 1"), "mod --sps 4 --continuous")
    for name, receiver, signal in (
        ("on OFDM", "ofdm-rx", ofdm),
        ("on Wi-Fi", "ofdm-rx --link wifi", wifi),
        ("on GNU Radio's OFDM", "ofdm-rx --link gnuradio-ofdm", gnuradio),
        ("on spread spectrum", "despread", spread),
        ("on OFDM", "sync", ofdm),
        ("on a single carrier", "sync", carrier),
        ("on spread spectrum", "sync", spread),
        ("on frames", "sync", piped(short, "channel --snr 25 --cfo 500 --seed 1")),
        ("on bare symbols", "sync --continuous --sps 4", continuous),
    ):
        yield Case(name, f"{receiver} {REPORT} {all_traces(receiver.split()[0])}", signal)
    yield Case("on a user", "despread --search --json --max-cfo 1k", spread)
    for decoder in "deframe", "demod":
        yield Case("on frames", f"{decoder} {REPORT}", short)
        yield Case("on frames with trailers", f"{decoder} {REPORT}", piped(ofdm, "ofdm-rx"))
    yield Case("on Wi-Fi", f"deframe --pcap {REPORT}", piped(wifi, "ofdm-rx --link wifi"))
    for name, signal in ("OFDM", ofdm), ("Wi-Fi", wifi), ("a tone", AUDIO):
        yield Case(f"on {name}", "info --json", signal)


def measuring_cases() -> Iterator[Case]:
    noisy = piped(b"", "frame --test 9 --size 99 --fec none", "channel --ebn0 4 --seed 1")
    pattern = piped(FRAMES, "demod --bits")
    yield Case("on errors", f"ber --json {REPORT}", noisy)
    yield Case("on frames with trailers", f"ber --json {REPORT}", piped(AIR, "ofdm-rx"))
    line = "ber --json --bare --reference bits"
    yield Case("on bits", line, joined(pattern, pattern), {"bits": pattern})
    line = f"channel --snr 9 --profile epa --doppler 9 --cfo 1k --ppm 5 --seed 1 {REPORT}"
    yield Case("on frames", line, noisy)
    recording = Case("recording", "convert --freq 1G -o x.sigmf-data", AIR)
    files = commands.written_capture(recording, "x.sigmf-data")
    yield Case("on SigMF", "info --json -i x.sigmf-data", files=files)
    for code in "gold", "zcz":
        yield Case("on no input", f"codes --json --code {code}")
    for name in "ofdm-64", "wifi", "qpsk-rrc", "zcz-cdma":
        yield Case("on no input", f"link --json {name}")
    yield Case("with theory", UNCODED_SWEEP)
    template = "frame --test {frames} --id {id} | channel --snr 0 --seed {seed} | ber"
    line = f"sweep --link ofdm-64 --max-bits 9k --seed 1 --jobs 1 -o ber.csv '{template}'"
    yield Case("with a link", line)


def lossy_cases() -> Iterator[Case]:
    frames = piped(message(900), "frame --size 100")
    holed = joined(stretch(frames, 0, 0.3), stretch(frames, 0.6, 1))
    noise = piped(bytes(200_000), "channel --noise-power 0 --seed 1")
    yield Case("on no input", "deframe")
    yield Case("on noise", "deframe", noise)
    yield Case("on a message with a hole", "deframe", holed)
    yield Case("on a message with no end", "deframe", stretch(frames, 0, 0.7))
    yield Case("on a message with a hole", "run 'mod | deframe'", holed)
    yield Case("on noise", "despread --search --json --max-cfo 1k", noise)
    yield Case("starting late", f"usrp-tx --args sim=air --start +0 {REPORT}", AIR)


def bad_cases() -> Iterator[Case]:
    """Mistakes that no later release would have reason to accept."""
    for line in (
        *("no-such-command", "frame --no-such-option", "frame --size", "frame --size many"),
        *("frame --scheme no-such-scheme", "frame --link no-such-link", "deframe -i absent"),
        *("deframe --format no-such-format", "frame -o absent/file", "frame -o /dev/full"),
        *("ofdm-rx --trace no-such-trace=file", "channel --snr 3 --ebn0 3", "shift", "mix"),
        *("plot no-such-kind", "run", "run 'frame --size many | ber'", "sweep 'frame | mod'"),
    ):
        yield Case("a mistake", line)
    yield Case("a bad link", "frame --link a.toml", files={"a.toml": b"[ofdm\n"})
    yield Case("a bad capture", "convert -i a.wav", files={"a.wav": b"RIFF\0\0\0\0WAVEjunk"})
