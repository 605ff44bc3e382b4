"""Use the Python interface as docs/python.md describes it, and print what was seen as facts.

A fact is a name and a value. None depends on a receiver's last bits, so the methods may change.
"""

import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import sdrtool

Facts = Iterator[tuple[str, object]]
MESSAGE = bytes(range(200))
ECHOES = [1, 0, 0.5j]
FFT_POINTS = 64


def through(name: str, data: Any = b"", **options: Any) -> Any:
    stage = sdrtool.build_stage(name, **options)
    return np.concatenate([stage.process(data), stage.flush()])


def air(transmitter: str, **options: Any) -> Any:
    sent = through(transmitter, through("frame", MESSAGE, size=80), **options)
    return through("channel", sent, snr=35, cfo="2k", taps=ECHOES, seed=1)


def described(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"a {value.ndim}-D array of {'records' if value.dtype.names else value.dtype}"
    return next(it for it in type(value).__mro__ if it.__module__ == "builtins").__name__


def names() -> Facts:
    yield "SdrtoolError is a ValueError", issubclass(sdrtool.SdrtoolError, ValueError)
    yield "a stage is a Stage", isinstance(sdrtool.build_stage("frame"), sdrtool.Stage)
    yield "__version__", described(sdrtool.__version__)
    for name in "SdrtoolError", "Stage", "build_stage":
        yield f"`import *` gives {name}", name in sdrtool.__all__


def arguments() -> Facts:
    Path("mine.toml").write_text("[frame]\nsize = 16\n[ofdm]\n")
    small = through("frame", MESSAGE, size=16)
    stages = {
        "link, in second place": sdrtool.build_stage("frame", "mine.toml"),
        "link=, a file's name": sdrtool.build_stage("frame", link="mine.toml"),
        "link=, a Path": sdrtool.build_stage("frame", link=Path("mine.toml")),
        "an option as text": sdrtool.build_stage("frame", size="16"),
        "an option of None": sdrtool.build_stage("frame", link=None, size=16, id=None),
    }
    with patch.dict("os.environ", SDRTOOL_LINK="mine.toml"):
        stages["SDRTOOL_LINK"] = sdrtool.build_stage("frame")
    for name, stage in stages.items():
        frames = np.concatenate(list(stage.stream([MESSAGE])))
        yield f"{name}, takes effect", np.array_equal(frames, small)
    as_values = through("channel", small, taps=[1, 0.5j], cfo=5000)
    as_typed = through("channel", small, taps="1,0.5j", cfo="5k")
    yield "values and text are alike", np.array_equal(as_values, as_typed)


def errors() -> Facts:
    mistakes: dict[str, Callable[[], object]] = {
        "an unknown stage": lambda: through("framee"),
        "an unknown option": lambda: through("frame", sise=3),
        "a bad value": lambda: through("frame", size="many"),
        "an unknown link": lambda: through("frame", link="wify"),
        "a 3-D block": lambda: through("deframe", np.zeros((2, 2, 2), np.complex64)),
    }
    for name, mistake in mistakes.items():
        try:
            mistake()
        except sdrtool.SdrtoolError as error:
            yield f"{name} raises SdrtoolError; its lines", len(str(error).splitlines())


def members() -> Facts:
    framer = sdrtool.build_stage("frame", size=80)
    pieces = [framer.process(block=MESSAGE[:90]), framer.process(np.frombuffer(MESSAGE[90:], "u1"))]
    pieces.append(framer.flush())
    yield "process gives", described(pieces[0])
    yield "flush gives", described(pieces[-1])
    frames = np.concatenate(pieces)
    yield "cutting changes nothing", np.array_equal(frames, through("frame", MESSAGE, size=80))
    yield "stream() gives", described(next(sdrtool.build_stage("frame", test=1).stream()))
    yield "text is", described(through("ber", through("frame", test=1), json=True))
    yield "summary() of a silent stage", sdrtool.build_stage("shift", by=1).summary()

    holed = np.delete(frames, slice(frames.size // 2, frames.size * 3 // 4))
    for name, given in ("whole", frames), ("holed", holed):
        deframer = sdrtool.build_stage("deframe")
        received = np.concatenate(list(deframer.stream(blocks=iter([given]))))
        yield f"a {name} message: bytes are", described(received)
        yield f"a {name} message: comes back", received.tobytes() == MESSAGE
        yield f"a {name} message: data_missing", bool(deframer.data_missing)
        yield f"a {name} message: summary()", described(deframer.summary())

    warnings: list[str] = []
    channel = sdrtool.build_stage("channel", snr=3)
    channel.on_warning = warnings.append
    list(channel.stream([np.zeros(99, np.complex64)]))
    yield "on_warning is given", described(warnings[0])


def reports_and_traces() -> Facts:
    for receiver, signal, trace_names in (
        ("ofdm-rx", air("ofdm-tx"), ["channel", "phase", "pilots", "metric"]),
        ("sync", air("mod", sps=4), ["matched", "timed", "equalised", "locked"]),
        ("despread", air("spread"), ["search", "acquisition", "tracking"]),
    ):
        reports: list[dict[str, Any]] = []
        traced: dict[str, list[Any]] = {name: [] for name in trace_names}
        stage = sdrtool.build_stage(receiver)
        stage.on_report = reports.append
        stage.traces = {name: arrays.append for name, arrays in traced.items()}
        list(stage.stream([signal]))
        yield f"{receiver}: on_report is given", described(reports[0])
        for key, value in reports[0].items():
            yield f"{receiver}: on_report's {key}", described(value)
        for name, arrays in traced.items():
            yield f"{receiver}: trace {name}", described(arrays[0])
            for field in arrays[0].dtype.names or ():
                yield f"{receiver}: trace {name}, kind of {field}", arrays[0].dtype[field].kind


def estimator() -> Facts:
    calls = []

    def least_squares(*given: Any, **keywords: Any) -> Any:
        calls.append(([np.array(it) for it in given], sorted(keywords)))
        return given[0].mean(axis=1)

    def scrambled(*given: Any, **keywords: Any) -> Any:
        gains = given[0].mean(axis=1)
        return gains * np.random.default_rng(1).choice([1, 1j, -1, -1j], gains.shape[-1])

    signal = air("ofdm-tx")
    for name, function in ("right", least_squares), ("wrong", scrambled):
        received = through("deframe", through("ofdm-rx", signal, estimator=function))
        yield f"{name} gains give the message", received.tobytes() == MESSAGE

    given, keywords = calls[0]
    yield "its arguments", [described(it) for it in given]
    yield "its keyword arguments", keywords
    heard, carriers = given[:2]
    yield "heard's training symbols and carriers", heard.shape[1:]
    yield "carriers", carriers.tolist()
    # The level, the phase and a delay are the receiver's to choose, but not the echo's ripple.
    ripple = np.abs(np.fft.fft(ECHOES, FFT_POINTS))[carriers]
    seen = np.abs(heard[0].mean(axis=0))
    follows = np.allclose(seen / seen.mean(), ripple / ripple.mean(), atol=0.1)
    yield "heard is what came over what was sent", follows
    drift = np.abs(heard[0, -1] - heard[0, 0]).mean() / seen.mean()
    yield "heard has no carrier offset", bool(drift < 0.1)


def main() -> None:
    facts: dict[str, object] = {}
    for topic in names, arguments, errors, members, reports_and_traces, estimator:
        try:
            for name, value in topic():
                facts[f"{topic.__name__}: {name}"] = value
            facts[f"{topic.__name__}: how it ends"] = "well"
        except Exception as error:
            facts[f"{topic.__name__}: how it ends"] = f"{type(error).__name__}: {error}"
    json.dump(facts, sys.stdout)


if __name__ == "__main__":
    main()
