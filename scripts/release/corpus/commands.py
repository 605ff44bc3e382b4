"""The commands around the links: tools, FM, run, sweep, plots, help texts and refusals."""

from __future__ import annotations

from collections.abc import Iterator

from scripts.release.cases import Case, Edited, Source, Written, message, piped
from scripts.release.corpus.waveforms import slug
from scripts.release.links import PRESETS, SPREADING_CODES

COMMANDS = (
    *("frame", "deframe", "demod", "mod", "ofdm-tx", "ofdm-rx", "spread", "despread", "sync"),
    *("fm-mod", "fm-demod", "ber", "channel", "mix", "plot", "run", "scope", "sweep"),
    *("usrp-tx", "usrp-rx", "usrp-duplex", "codes", "convert", "filter", "info", "link"),
    *("resample", "shift", "slice", "tone"),
)
SAMPLE_TYPES = ("f16", "f32", "f64", "i8", "i16", "i24", "i32", "u8", "u16", "u32")
SAMPLE_FORMATS = (
    *(f"{kind}{it}" for kind in "cr" for it in SAMPLE_TYPES),
    *("cf32_be", "cf64_be", "ci16_be", "ri32_be"),
)
FRAMES = piped(b"", "frame --test 4 --size 100 --scheme 16qam")
AIR = piped(FRAMES, "ofdm-tx", "channel --snr 18 --taps 1,0.4j --cfo 2k --gain -15 --seed 1")
CARRIER_AIR = piped(FRAMES, "mod --sps 4", "channel --snr 22 --seed 1")
AUDIO = piped(b"", "tone --real --amplitude 0.4 --freq 700 --rate 48k --duration 0.1")
UNCODED_SWEEP = (
    "sweep --seed 1 --jobs 1 --over ebn0=0:4:2 --over scheme=qpsk,16qam -o ber.csv "
    "'frame --test {frames} --fec none --scheme {scheme} | channel --ebn0 {ebn0} | ber'"
)
REFUSALS = (
    *("framee", "--link wifi frame", "frame --sise 3", "frame message.txt", "frame --size"),
    *("frame --size 0", "frame --size many", "frame --scheme qam16", "frame --repeat -1"),
    *("frame --mbps 54", "frame --link wify", "frame --link absent.toml", "frame --lines=yes"),
    *("deframe -i absent.cf32", "deframe --format ci17", "deframe -o absent/file", "deframe -i ."),
    *("deframe --keep-bad", "deframe --report -", "ofdm-tx --fft 3", "ofdm-tx --cp 999"),
    *("ofdm-tx --carriers 5..1", "ofdm-tx --link dbpsk", "ofdm-rx --trace chanel=a"),
    *("ofdm-rx --trace channel", "ofdm-rx --report a --trace phase=a", "mod --sps 0.5"),
    *("mod --rolloff 0.2", "sync --fft 64 --code gold", "spread --code silver"),
    *("spread --user 999", "despread --json", "channel --snr 3 --ebn0 3", "channel --taps 1,x"),
    *("channel --doppler 5kg", "ber --bare", "shift", "filter", "resample", "slice --start x"),
    *("tone --shape saw", "convert --to mp3", "fm-mod --emphasis 3", "mix", "mix - -", "plot"),
    *("plot spectra", "link --json", "link wify", "codes --length 30", "scope --port 99999"),
    *("run", "run 'frame | cat'", "run 'frame --sise 3 | ber'", "run 'frame | | ber'"),
    *("sweep 'frame | ber'", "sweep --over a=1 'frame --test {frames} --size {b} | ber'"),
    "sweep --over a=3:1 'frame --test {frames} | channel --snr {a} | ber'",
    "sweep 'frame --test {frames} | channel --snr 3 --seed 1 | ber'",
    "usrp-rx --args sim=air --samples 1 --duration 1",
)
BAD_LINKS = {
    "syntax": b"rate = 2M\n[ofdm]\n",
    "unknown-key": b"[ofdm]\nftt = 64\n",
    "misplaced-key": b"[ofdm]\nfec = 'conv'\n",
    "unknown-table": b"[odfm]\n",
    "bad-value": b"[ofdm]\nfft = 'big'\n",
    "two-waveforms": b"[ofdm]\n[carrier]\n",
}


def cases() -> Iterator[Case]:
    yield from signal_tool_cases()
    yield from format_cases()
    yield from text_file_cases()
    yield from chain_cases()
    yield from plot_cases()
    yield Case("help/sdrtool/alone", "")
    for line in "--help", "-h", "help", "help frame", "--version":
        yield Case(f"help/sdrtool/{line.replace(' ', '-')}", line)
    for command in COMMANDS:
        yield Case(f"help/{command}", f"{command} --help")
    for line in REFUSALS:
        yield Case(f"refusals/{line.replace('/', ' ')}", line)
    for name, text in BAD_LINKS.items():
        yield Case(f"refusals/link/{name}", "frame --link my.toml", files={"my.toml": text})


def tool(line: str, stdin: Source = b"") -> Case:
    return Case(f"tools/{line.split()[0]}/{slug(line)}", line, stdin)


def signal_tool_cases() -> Iterator[Case]:
    for line in (
        *("shift --by 12.5k", "shift --by -400k --rate 2M", "slice --start 100 --samples 999"),
        *("slice --start 1ms --stop 2ms", "slice --duration 1ms", "filter --low-pass 100k"),
        *("filter --high-pass 50k --attenuation 40", "filter --band-pass 50k,150k --real"),
        *("filter --band-pass -90k,10k --transition 1k", "filter --low-pass 200k --print-taps"),
        *("resample --to 2M", "resample --to 1.37M", "resample --to 48k --passband 0.7"),
        *("convert --swap-iq --gain 3", "convert --to ci8 --gain 20", "info", "info --json"),
        *("scope --port 0 --linger 0 -q -o passed.cf32",),
    ):
        yield tool(line, AIR)
    for shape in "sine", "square", "triangle":
        yield tool(f"tone --shape {shape} --freq -31k --phase 20 --amplitude 0.7 --samples 5000")
    line = "mix --delay 0,10.5 --gain -3,2 --cfo 0,1k --phase 0,90 --ppm 5,0 - other.cf32"
    yield Case("tools/mix", line, AIR, {"other.cf32": CARRIER_AIR})

    for options in "--rate 240k", "--rate 48k --deviation 5k --emphasis none":
        sent = tool(f"fm-mod {options}", AUDIO)
        yield sent
        for condition, snr_db in ("strong", 40), ("limit", 9):
            air = piped(sent, f"channel --snr {snr_db} --seed 1")
            yield Case(f"tools/fm-demod/{slug(options)}/{condition}", f"fm-demod {options}", air)

    for code in SPREADING_CODES:
        yield tool(f"codes --code {code}")
        yield tool(f"codes --code {code} --json")
    yield tool("link")
    for name in PRESETS:
        yield tool(f"link {name}")
        yield tool(f"link {name} --json")
    # A radio's samples depend on the clock, so only what it says of itself is compared.
    for command in "usrp-tx", "usrp-rx", "usrp-duplex":
        yield tool(f"{command} --args sim=air --probe")


def format_cases() -> Iterator[Case]:
    for name in SAMPLE_FORMATS:
        stored = Case(f"tools/formats/{name}/write", f"convert --to {name}", AIR)
        yield stored
        yield Case(f"tools/formats/{name}/read", f"convert --format {name}", stored)
        if name.removesuffix("_be") in ("cf32", "cf64", "ci16", "ci8", "cu8"):  # told by content
            yield Case(f"tools/formats/{name}/info", "info -i x.iq", files={"x.iq": stored})

    for name, options, signal in (
        *((f"iq.{kind}", "--rate 2M", AIR) for kind in ("wav", "npy", "sigmf-data")),
        *((f"ci16.{kind}", "--to ci16 --freq 1G", AIR) for kind in ("wav", "npy", "sigmf-data")),
        *((f"real.{kind}", "--to rf32", AUDIO) for kind in ("wav", "npy")),
        ("audio.wav", "--rate 48k", AUDIO),
    ):
        stored = Case(f"tools/formats/{name}/write", f"convert {options} -o {name}", signal)
        files = written_capture(stored, name)
        cut = {**files, name: Edited(lambda whole: whole[:-1001], (files[name],))}
        yield stored
        yield Case(f"tools/formats/{name}/read", f"convert -i {name}", files=files)
        yield Case(f"tools/formats/{name}/info", f"info --json -i {name}", files=files)
        yield Case(f"tools/formats/{name}/cut", f"convert -i {name}", files=cut)
        yield Case(f"tools/formats/{name}/shift", f"shift --by 1k -i {name} -o {name}", files=files)


def written_capture(case: Case, name: str) -> dict[str, Source]:
    """The files of a capture that the release wrote: SigMF has two."""
    names = [name, name.replace(".sigmf-data", ".sigmf-meta")]
    return {it: Written(case, it) for it in names}


def text_file_cases() -> Iterator[Case]:
    """Files that users write by hand, as the editors of several systems save them."""
    readers = {
        "link": ("link file", '# Café\nrate = "2M"\n[OFDM]\nfft = 128\npilot_spacing = 6\n'),
        "taps": ("filter --taps file", "# Café\n0.25\n0.5\n0.25j\n"),
        "code": ("codes --code file", "# Café\n+ + + - - + -\n+ - + + + - -\n"),
    }
    for reader, (line, text) in readers.items():
        for encoding in "utf-8", "utf-8-sig", "utf-16", "cp1252":
            for system, line_end in ("unix", "\n"), ("windows", "\r\n"), ("mac", "\r"):
                content = text.replace("\n", line_end).encode(encoding)
                name = f"tools/text/{reader}/{encoding}/{system}"
                yield Case(name, line, FRAMES, {"file": content})


def chain_cases() -> Iterator[Case]:
    for name, options, stages in (
        ("ofdm", "", "frame | ofdm-tx | channel --snr 10 --seed 1 | ofdm-rx | deframe"),
        ("lost", "", "frame --size 99 | channel --snr 1 --seed 1 | deframe"),
        ("prefixed", "-q", "sdrtool frame | sdrtool mod --sps 4 | sdrtool sync | sdrtool deframe"),
        ("link", "--link wifi -o out.wav", "frame | ofdm-tx"),
        ("files", "", "frame | ofdm-tx | ofdm-rx --report r --trace phase=p.csv | deframe"),
        ("rates", "--rate 2M -o x.sigmf-data", "frame | shift --by 9k | resample --to 3M"),
        ("ber", "", "frame --test 50 --fec ldpc | channel --ebn0 1.2 --seed 1 | ber"),
    ):
        yield Case(f"chains/run/{name}", f"run {options} '{stages}'", message(3000))

    yield Case("chains/sweep/uncoded", UNCODED_SWEEP)
    frame = "frame --test {frames} --size 100"
    for name, options, stages in (
        ("coded", "--over fec=conv,ldpc", "--fec {fec} | channel --ebn0 1"),
        ("ofdm", "--over ebn0=2,5", "--fec none | ofdm-tx | channel --ebn0 {ebn0} | ofdm-rx"),
        ("link", "--link qpsk-rrc --over ebn0=4", "| mod | channel --ebn0 {ebn0} | sync"),
        ("fading", "--over ebn0=8", "--fec none | channel --ebn0 {ebn0} --block-fading"),
        ("clean", "--over snr=20", "| channel --snr {snr}"),
        ("bash", "--min-frame-errors 1", "--fec none | cat | channel --ebn0 3"),
    ):
        line = f"sweep --seed 1 --jobs 1 --max-bits 500k {options} '{frame} {stages} | ber'"
        yield Case(f"chains/sweep/{name}", line)


def plot_cases() -> Iterator[Case]:
    """One of each kind at least, as text."""
    traced = Case("traced", "ofdm-rx --trace channel=h --trace phase=phase --report report", AIR)
    table = Written(Case("sweep", UNCODED_SWEEP), "ber.csv")
    for name, line, source in (
        ("ber", "ber", table),
        ("fer", "ber --y fer --no-theory --title Losses", table),
        ("constellation", "constellation", traced),
        ("samples", "constellation --samples 500", CARRIER_AIR),
        ("spectrum", "spectrum --fft 256", AIR),
        ("waterfall", "waterfall --fft 64", AIR),
        ("time", "time --start 100 --samples 300", AIR),
        ("eye", "eye --sps 4", CARRIER_AIR),
        ("papr", "papr", AIR),
        ("channel", "channel --frame 1", Written(traced, "h")),
        ("correlation", "correlation --lags 100", AIR),
        ("taps", "taps", piped(b"", "filter --low-pass 200k --print-taps")),
        ("trace", "trace", Written(traced, "phase")),
        ("report", "trace --y snr_db", Written(traced, "report")),
    ):
        yield Case(f"plots/{name}", f"plot {line} -o -", source)
