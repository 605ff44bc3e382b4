"""usrp-tx and usrp-rx at a B210's top rate, through the real libuhd and the test device."""

from collections.abc import Iterator

from scripts import test_radio
from scripts.bench.harness import Bench, BenchError, Ceiling, Pipeline, Ratio, RealTime, Row, noise

RATE_HZ = 61.44e6
FILE_SAMPLES = 7_680_000
COPIES = 24  # three seconds
SAMPLES = FILE_SAMPLES * COPIES


def radio(name: str, **device: object) -> str:
    command = test_radio.command(name, master=RATE_HZ, log="radio.log", **device)
    return f"{command} --freq 2.45G --rate {RATE_HZ}"


def rows(bench: Bench) -> Iterator[Row]:
    if not test_radio.is_available():
        raise BenchError(f"the test device needs {test_radio.PACKAGES}")
    test_radio.build()
    signal, nothing = bench.file(noise(FILE_SAMPLES)), bench.file()
    produce = f"cat {' '.join([signal.name] * COPIES)}"

    def all_were_sent(_: object) -> bool:
        log = (bench.folder / "radio.log").read_text()
        return int(log.rpartition("tx_samples ")[2].split()[0]) - SAMPLES in (0, 1)

    # Unpaced, the receiver would outrun its reader, and measure only the filling of its buffer.
    tx, rx = radio("usrp-tx", paced=0), radio("usrp-rx", rx_buffer=100)
    sending = Pipeline(f"{produce} | {tx}", nothing, all_were_sent, SAMPLES, start_up_line=tx)
    receiving = Pipeline(
        f"{rx} --samples {SAMPLES} | wc -c",
        nothing,
        lambda output: int(output.read_text()) == 8 * SAMPLES,
        SAMPLES,
        start_up_line=f"{rx} --samples 1",
    )
    yield Ratio("`cat | usrp-tx`", "61.44 MS/s, on one core", 1, sending, RealTime(RATE_HZ))
    yield Ratio("`usrp-rx | wc`", "61.44 MS/s, on one core", 1, receiving, RealTime(RATE_HZ))

    # In real time, with a radio that holds 50 ms.
    report = bench.file()
    tx = f"{produce} | {radio('usrp-tx', tx_buffer=0.05, slack=0)} --report {report}"
    rx = f"{radio('usrp-rx', rx_buffer=0.05)} --samples {SAMPLES} --report {report} | wc -c"
    for name, line in ("usrp-tx", tx), ("usrp-rx", rx):
        bench.run(line, worst_status=1)
        faults = len(report.read_text().splitlines())
        yield Ceiling(f"`{name}` for 3 s at 61.44 MS/s", faults, 0, "underflows or overflows")
