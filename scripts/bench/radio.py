"""The USRP commands through the real libuhd and the test device: their cost, and their losses."""

from collections.abc import Iterator
from pathlib import Path

from scripts import test_radio
from scripts.bench.harness import Bench, BenchError, Ceiling, Pipeline, Ratio, RealTime, Row, noise

FILE_SAMPLES = 8_000_000
COPIES = 25
SAMPLES = FILE_SAMPLES * COPIES
STREAMING_RATE_HZ = 20e6  # The samples last ten seconds at this rate.
TOP_RATE_HZ = 61.44e6  # It is a B210's highest.
MOST_GUARD_SAMPLES = 20_000


def radio(name: str, rate_hz: float, **device: object) -> str:
    command = test_radio.command(name, master=rate_hz, log="radio.log", **device)
    return f"{command} --freq 2.45G --rate {rate_hz}"


def rows(bench: Bench) -> Iterator[Row]:
    if not test_radio.is_available():
        raise BenchError(f"the test device needs {test_radio.PACKAGES}")
    test_radio.build()
    signal = bench.file(noise(FILE_SAMPLES))
    produce = f"cat {' '.join([signal.name] * COPIES)}"
    yield from losses(bench, produce)
    yield from costs(bench, produce)


def all_were_sent(bench: Bench) -> bool:
    log = (bench.folder / "radio.log").read_text()
    sent = int(log.rpartition("tx_samples ")[2].split()[0])
    return 0 <= sent - SAMPLES <= MOST_GUARD_SAMPLES


def all_were_received(byte_count: Path) -> bool:
    return int(byte_count.read_text()) >= 8 * SAMPLES


def losses(bench: Bench, produce: str) -> Iterator[Row]:
    """In real time, with a B2xx's buffers, our default arguments, and no lateness forgiven."""
    report = bench.file()
    byte_count = bench.file()
    tx, rx, duplex = (
        f"{radio(name, STREAMING_RATE_HZ)} --report {report}"
        for name in ("usrp-tx", "usrp-rx", "usrp-duplex")
    )
    lines = {
        "usrp-tx": f"{produce} | {tx}",
        "usrp-rx": f"{rx} --samples {SAMPLES} | wc -c",
        "usrp-duplex": f"{produce} | {duplex} | wc -c",
    }
    for name, line in lines.items():
        faults = 0
        for _ in range(bench.passes):
            bench.run(line, target=byte_count, worst_status=1)
            new_faults = len(report.read_text().splitlines())
            sent = name == "usrp-rx" or all_were_sent(bench)
            received = name == "usrp-tx" or all_were_received(byte_count)
            if not (new_faults or (sent and received)):
                raise BenchError(f"{name} lost samples, and reported no fault")
            faults += new_faults
        work = f"`{name}` for 10 s at 20 MS/s, with a B2xx's buffers"
        yield Ceiling(work, faults, 0, "underflows or overflows, in all the runs")


def costs(bench: Bench, produce: str) -> Iterator[Row]:
    nothing = bench.file()
    tx = radio("usrp-tx", TOP_RATE_HZ, paced=0)
    # Unpaced, the receiver would outrun its reader, and measure only the filling of its buffer.
    rx = radio("usrp-rx", TOP_RATE_HZ, slack=100)
    sending = Pipeline(
        f"{produce} | {tx}", nothing, lambda _: all_were_sent(bench), SAMPLES, start_up_line=tx
    )
    receiving = Pipeline(
        f"{rx} --samples {SAMPLES} | wc -c",
        nothing,
        all_were_received,
        SAMPLES,
        start_up_line=f"{rx} --samples 1",
    )
    yield Ratio("`cat | usrp-tx`", "61.44 MS/s, on one core", 1, sending, RealTime(TOP_RATE_HZ))
    yield Ratio("`usrp-rx | wc`", "61.44 MS/s, on one core", 1, receiving, RealTime(TOP_RATE_HZ))
