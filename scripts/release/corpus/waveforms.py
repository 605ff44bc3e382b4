"""Frames that are sent, passed through a channel, received and decoded."""

from __future__ import annotations

import random
from collections.abc import Iterator

from scripts.release.cases import Case, Source, joined, message, piped, stretch
from scripts.release.links import (
    CODES,
    LINKS,
    SCHEMES,
    SPREADING_CODES,
    WIFI_RATES_MBPS,
    Link,
    all_traces,
)

REPORT = "--report report.jsonl"
OFFSETS = "--cfo 300 --ppm 20 --delay 100.3 --phase 40"
CHANNELS = {
    "ebn0": "--ebn0 6",
    "ebn0-total": "--ebn0 6 --eb total",
    "given-levels": "--ebn0 6 --bits-per-sample 0.5 --signal-power -3",
    "noise-power": "--noise-power -10",
    "echoes": "--snr 14 --taps 1,0.5j,-0.2 --tap-delays 0,2.5,7",
    "block-fading": "--snr 14 --block-fading",
    "rice": "--snr 14 --profile flat --doppler 50 --rice 6",
    "own-profile": "--snr 14 --path-delays 0,1.5us --path-powers 0,-6 --doppler 20",
    "delay-spread": "--snr 14 --profile tdl-a --delay-spread 1us",
    **{
        name: f"--snr 14 --profile {name} --doppler 70"
        for name in ("epa", "eva", "etu", "tdl-a", "tdl-b", "tdl-c")
    },
    "oscillator": "--snr 14 --cfo 2k --drift 500 --phase-noise 20 --ppm -80",
    "tone": "--snr 14 --tone -6 --tone-freq 37k",
    "front-end": "--snr 20 --compression 6 --iq-gain 0.5 --iq-phase 3 --dc 0.05+0.02j",
    "converter": "--snr 20 --gain -8 --clip 0.8 --adc-bits 6",
}
# Each receiver's other methods, by the transmitter whose signal they are given.
METHODS = {
    "ofdm-tx": (
        "ofdm-rx --estimator ls",
        *(f"ofdm-rx --tracking {name}" for name in ("pilots", "decisions", "none")),
        *(f"sync --method {name}" for name in ("cp", "xcorr", "energy")),
        *("ofdm-rx --bare", "ofdm-rx --max-cfo 1k", "sync --trim --filter", "sync"),
    ),
    "ofdm-tx --preamble halves": ("sync --preamble halves --method schmidl-cox",),
    "ofdm-tx --pilot-spacing 5": ("ofdm-rx --pilot-spacing 5 --estimator linear",),
    "ofdm-tx --bare": ("ofdm-rx --bare",),
    "mod --sps 4": (
        *(f"sync --eq {name}" for name in ("none", "cma", "lms")),
        *("sync --eq lms --eq-taps 11 --eq-step 0.05", "sync --bare", "sync"),
    ),
    "mod --sps 4 --bare": ("sync --bare",),
    "mod --sps 4 --continuous": (
        "sync --continuous --sps 4",
        "sync --continuous --sps 4 --eq cma --fll-bandwidth 0.004 --agc-window 200",
    ),
    "spread": (
        *("despread --no-track", "despread --fingers 1", "despread --bare", "sync"),
        *("despread --search --max-cfo 1k", "despread --search --json --max-cfo 1k"),
    ),
    "spread --bare": ("despread --bare",),
}


def cases() -> Iterator[Case]:
    for link in LINKS:
        yield from link_cases(link)
    yield from coding_cases()
    yield from channel_cases()
    yield from method_cases()
    yield from spreading_cases()
    yield from framing_cases()


def slug(line: str) -> str:
    """A command line as a part of a name."""
    return "-".join(line.replace("--", "").replace("/", "").split())


def frame_formats(link: Link) -> list[str]:
    """The options of `frame` that vary from one frame to the next in mixed traffic."""
    if link.name == "wifi":
        return [f"--mbps {rate}" for rate in WIFI_RATES_MBPS]
    if link.name == "gnuradio-ofdm":  # Its header names no constellation and no code.
        return [""]
    return [f"--scheme {scheme} --fec {code}" for scheme in SCHEMES for code in CODES]


def link_cases(link: Link) -> Iterator[Case]:
    # A spread byte is a thousand samples, so those frames are fewer and shorter.
    frame_count = 6 if link.is_spread else 16
    size_bytes = 20 if link.is_spread else 150
    longest_bytes = 60 if link.is_spread else 900

    line = f"{link.frame} --test {frame_count} --size {size_bytes}"
    uniform = Case(f"send/{link.name}/uniform/frame", line)
    yield uniform
    yield from traffic_cases(link, "uniform", uniform)

    draw = random.Random(link.name)
    messages = [
        Case(
            f"send/{link.name}/mixed/frame-{index}",
            f"{link.frame} --size {longest_bytes} {draw.choice(frame_formats(link))}",
            message(draw.randrange(1, longest_bytes), seed=index),
        )
        for index in range(frame_count * 3 // 4)
    ]
    yield from messages
    yield from traffic_cases(link, "mixed", joined(*messages))


def traffic_cases(link: Link, traffic: str, frames: Source) -> Iterator[Case]:
    name = f"{link.name}/{traffic}"
    sent = Case(f"send/{name}/{link.transmitter}", f"{link.transmitter} {link.options}", frames)
    yield sent
    yield from reception_cases(link, f"{name}/clean", sent)

    # Frames at one sample a symbol have no timing recovery.
    offsets = "--cfo 300" if link.name == "symbols" else OFFSETS
    airs = {}
    for condition, snr_db in ("strong", link.limit_snr_db + 25), ("limit", link.limit_snr_db):
        line = f"channel {link.options} --snr {snr_db} {offsets} --seed 1"
        airs[condition] = Case(f"channel/{name}/{condition}", line, sent)
        yield airs[condition]
        yield from reception_cases(link, f"{name}/{condition}", airs[condition])

    # The stream begins and ends inside bursts, and one burst breaks off where another is under way.
    cut = joined(stretch(airs["strong"], 0.02, 0.41), stretch(airs["strong"], 0.53, 0.9))
    yield from reception_cases(link, f"{name}/cut", cut)
    yield from reception_cases(link, f"{name}/traced", stretch(airs["limit"], 0, 0.4), traced=True)


def reception_cases(link: Link, name: str, signal: Source, traced: bool = False) -> Iterator[Case]:
    for receiver in link.receivers:
        line = f"{receiver} {link.options} {all_traces(receiver) if traced else REPORT}"
        signal = Case(f"receive/{name}/{receiver}", line, signal)
        yield signal
    if not traced:
        # Only our own header can mark a frame as a test frame.
        is_counted = "/uniform/" in name and link.name not in ("wifi", "gnuradio-ofdm")
        decoder = "ber --json" if is_counted else "deframe"
        yield Case(f"decode/{name}", f"{decoder} {REPORT}", signal)


def coding_cases() -> Iterator[Case]:
    """Every constellation with every code: as symbols, and on two waveforms."""
    limits_ebn0_db = {"bpsk": 3, "qpsk": 3, "8psk": 5, "16qam": 6, "64qam": 9, "256qam": 13}
    for scheme in SCHEMES:
        every_code = []
        for code in CODES:
            name = f"{scheme}-{slug(code)}/uniform"
            line = f"frame --test 8 --size 130 --scheme {scheme} --fec {code}"
            frames = Case(f"send/{name}/frame", line)
            ebn0_db = limits_ebn0_db.get(scheme, 6)
            air = Case(f"channel/{name}/limit", f"channel --ebn0 {ebn0_db} --seed 2", frames)
            yield from (frames, air)
            yield Case(f"decode/{name}/clean", "deframe", frames)
            yield Case(f"decode/{name}/limit", f"ber --json {REPORT}", air)
            every_code.append(stretch(frames, 0, 0.25))

        mixed = joined(*every_code)
        name = f"{scheme}-every-code/mixed"
        yield Case(f"send/{name}/remap", "mod --scheme 16qam", mixed)
        noisy = piped(mixed, "channel --snr 12 --seed 2")
        for line in "demod", "demod --bits", "demod --llr", f"demod --bare --scheme {scheme} --llr":
            yield Case(f"decode/{name}/{slug(line)}", line, noisy)
        for transmitter, receiver in ("ofdm-tx", "ofdm-rx"), ("mod --sps 2", "sync"):
            sent = Case(f"send/{name}/{slug(transmitter)}", transmitter, mixed)
            noisy = piped(sent, f"channel --snr {limits_ebn0_db.get(scheme, 6) * 2} --seed 2")
            yield sent
            yield Case(f"receive/{name}/limit/{receiver}", f"{receiver} {REPORT}", noisy)


def channel_cases() -> Iterator[Case]:
    """Each fault of the channel, and what the receivers make of it."""
    frames = piped(b"", "frame --test 12 --size 100 --scheme 16qam")
    for waveform, transmitter, receiver in (
        ("ofdm", "ofdm-tx", "ofdm-rx"),
        ("carrier", "mod --sps 4", "sync"),
    ):
        sent = piped(frames, transmitter)
        for fault, options in CHANNELS.items():
            name = f"{waveform}/uniform/{fault}"
            air = Case(f"channel/{name}", f"channel {options} --seed 3 {REPORT}", sent)
            yield air
            yield Case(f"receive/{name}/{receiver}", f"{receiver} {REPORT}", air)

    sizes = (30, 400, 90, 700)
    mixed = piped(joined(*(piped(message(size), "frame") for size in sizes)), "ofdm-tx")
    for fault in "ebn0", "block-fading":
        yield Case(f"channel/ofdm/mixed/{fault}", f"channel {CHANNELS[fault]} --seed 3", mixed)
    yield Case("channel/trailers", "channel --snr 9 --seed 3", piped(mixed, "ofdm-rx"))
    yield Case("channel/foreign", "channel --snr 9 --seed 3", piped(b"", "tone --samples 70000"))


def method_cases() -> Iterator[Case]:
    for transmitter, receivers in METHODS.items():
        is_spread = transmitter.startswith("spread")
        frames = piped(
            b"", "frame --test 2 --size 20" if is_spread else "frame --test 6 --size 200"
        )
        sent = Case(f"send/methods/{slug(transmitter)}", transmitter, frames)
        yield sent
        for condition, snr_db in ("strong", 25), ("limit", -15 if is_spread else 5):
            air = piped(sent, f"channel --snr {snr_db} --taps 1,0,0.3j {OFFSETS} --seed 4")
            for receiver in receivers:
                name = f"receive/methods/{slug(transmitter)}/{condition}/{slug(receiver)}"
                yield Case(name, f"{receiver} {all_traces(receiver.split()[0])}", air)

    # With nothing to decode, a receiver ends with its diagnosis.
    ofdm = piped(b"", "frame --test 6 --size 200", "ofdm-tx")
    signals = {
        "empty": b"",
        "noise": piped(bytes(400_000), "channel --noise-power 0 --seed 4"),
        "tone": piped(b"", "tone --samples 50000 --freq 31k"),
        "ci16": piped(ofdm, "convert --to ci16 --gain -15"),
        "swapped": piped(ofdm, "convert --swap-iq"),
        "far-offset": piped(ofdm, "shift --by 80k"),
        "collision": Case("mix", "mix --delay 0,700 --gain 0,9 - b", ofdm, {"b": ofdm}),
        "wifi": piped(message(99), "frame --link wifi", "ofdm-tx --link wifi"),
    }
    for name, signal in signals.items():
        for receiver in "ofdm-rx", "sync", "despread":
            yield Case(f"receive/unexpected/{name}/{receiver}", receiver, signal)
        yield Case(f"decode/unexpected/{name}", "deframe", signal)


def spreading_cases() -> Iterator[Case]:
    frames = piped(b"hi", "frame --fec none")
    for code in SPREADING_CODES:
        options = f"--code {code} --sps 2"
        sent = Case(f"send/spread-{code}/spread", f"spread {options}", frames)
        yield sent
        for condition, snr_db in ("strong", 10), ("limit", -29 if code == "gps" else -12):
            air = piped(sent, f"channel --snr {snr_db} --cfo 200 --delay 50.5 --seed 5")
            line = f"despread {options} --max-cfo 500 {REPORT}"
            yield Case(f"receive/spread-{code}/{condition}/despread", line, air)

    for code, receiver in ("zcz", "despread"), ("gold", "despread --cancel --users 2"):
        users = {
            name: piped(name.encode(), f"frame --id {user}", f"spread --code {code} --user {user}")
            for user, name in enumerate(["weak", "loud"], 1)
        }
        both = Case("mix", "mix --gain 0,20 --delay 0,40 weak loud", files=users)
        air = piped(both, "channel --noise-power 5 --seed 5")
        yield Case(f"receive/two-users/{code}", f"{receiver} --code {code} {REPORT}", air)


def framing_cases() -> Iterator[Case]:
    text = b"".join(b"line %d%s\n" % (index, b"." * (index * 37 % 90)) for index in range(20))
    for line in (
        *("frame", "frame --size 64", "frame --lines", "frame --repeat 3 --size 200 --id 7"),
        "frame --link wifi --scrambler-state 5 --size 100",
        "frame --link gnuradio-ofdm --scramble --scheme qpsk",
        *(f"frame --link wifi --mbps {rate} --size 300" for rate in WIFI_RATES_MBPS),
    ):
        frames = Case(f"send/framing/{slug(line)}", line, text)
        holed = joined(stretch(frames, 0, 0.3), stretch(frames, 0.45, 1))
        yield frames
        yield Case(f"decode/framing/{slug(line)}/whole", f"deframe {REPORT}", frames)
        yield Case(f"decode/framing/{slug(line)}/holed", f"deframe {REPORT}", holed)
    yield Case("send/framing/empty", "frame")
    yield Case("send/framing/environment", "frame", text, environment={"SDRTOOL_LINK": "dbpsk"})

    first = piped(text, "frame --id 1 --size 200")
    both = joined(first, piped(b"second", "frame --id 2"))
    for line in "deframe --id 2", "deframe --once", "deframe -q -o message":
        yield Case(f"decode/framing/{slug(line)}", line, both)
    noisy = piped(first, "channel --ebn0 2 --seed 6")
    yield Case("decode/ber/reference", "ber --reference sent", noisy, {"sent": text})
    tested = piped(b"", "frame --test 9 --size 100", "channel --ebn0 2 --seed 6")
    yield Case("decode/ber/table", "ber --frames 12", tested)
    pattern = piped(b"", "frame --test 1", "demod --bits")
    bits = stretch(joined(pattern, pattern), 0.2, 0.9)
    for line in "ber --bare", "ber --bare --json":
        yield Case(f"decode/ber/{slug(line)}", f"{line} --reference bits", bits, {"bits": pattern})
