"""A damaged link file is refused, or else its whole pipeline runs and writes no wrong byte."""

from __future__ import annotations

import json
import math
import re
import tempfile
from functools import cache
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scripts.fuzz.damage import ODD_VALUES, damage_bytes
from sdrtool import SdrtoolError, build_stage
from tests import program

_PIPELINES = {
    "ofdm": ("frame", "ofdm-tx", "channel", "sync", "ofdm-rx", "deframe"),
    "carrier": ("frame", "mod", "channel", "sync", "deframe"),
    "spread": ("frame", "spread", "channel", "despread", "deframe"),
    "fsk": ("frame", "fsk-tx", "channel", "fsk-rx", "deframe"),
}
# The commands that read each waveform's table. Any other table is named after its command.
_TABLE_COMMANDS = {
    "ofdm": ("ofdm-tx", "sync", "ofdm-rx"),
    "packet": ("fsk-tx",),
    "carrier": ("mod", "sync"),
    "spread": ("spread", "sync", "despread"),
    "fsk": ("fsk-tx", "fsk-rx"),
}
_MOST_SAMPLES = 200_000  # a legal link may be very slow, or endless


def link(rng: Random, folder: Path) -> None:
    preset = rng.choice(program.preset_names())
    tables = program.preset(preset)
    waveform = program.waveform_of(tables)
    path = folder / "link.toml"
    if rng.random() < 0.25:
        # The figures in the closing comment are left out, as damage there would test nothing.
        text = program.preset_text(preset).partition("\n# What follows")[0]
        path.write_bytes(damage_bytes(rng, text.encode()))
    else:
        rate = tables.pop("rate", 1e6)
        for _ in range(rng.choice((1, 1, 2))):
            names = ["frame", waveform, waveform, "channel", "usrp-tx"]
            name = rng.choice(names + ["packet"] * 5 * ("packet" in tables))
            key = rng.choice(list(_keys_of(name)))
            tables.setdefault(name, {})[key] = _value_for(rng, name, key, path)
        if rng.random() < 0.1:
            rate = rng.choice(ODD_VALUES)
        lines = [f"rate = {_toml(rate)}"]
        for name, table in tables.items():
            lines += [f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in table.items())]
        path.write_text("\n".join(lines))
    message = b"fuzz"
    data: NDArray[Any] = np.frombuffer(message, np.uint8)
    for name in _PIPELINES[waveform]:
        stage = build_stage(name, link=path, **({"seed": 1} if name == "channel" else {}))
        output = np.empty(0, np.uint8 if name == "deframe" else np.complex64)
        for block in stage.stream([data]):
            output = np.concatenate([output, block.ravel()[:_MOST_SAMPLES]])
            if output.size >= _MOST_SAMPLES:
                break
        stage.summary()
        data = output
        assert np.isfinite(data).all(), f"{name} wrote a sample that is not finite"
    # Zeros complete a payload that is too short for its packet.
    received = data.tobytes().replace(b"\0", b"") if "packet" in tables else data.tobytes()
    assert received in message or not received.replace(message, b"")


def _refusal(table: str, key: str, value: object, path: Path) -> str:
    """Why a link with only this key is refused, if it is. Any stage checks the whole link."""
    waveform = "" if table in _PIPELINES else "[ofdm]\n"
    path.write_text(f"{waveform}[{table}]\n{key} = {_toml(value)}\n")
    try:
        build_stage("convert", link=path)
    except SdrtoolError as error:
        return str(error)
    return ""


@cache
def _keys_of(table: str) -> dict[str, list[str]]:
    """The options in `--help` that a link's table takes, each with the choices that it lists."""
    keys = {}
    with tempfile.TemporaryDirectory() as folder:
        for command in _TABLE_COMMANDS.get(table, (table,)):
            for key, (metavar, text) in program.options_of(command).items():
                refusal = _refusal(table, key, 1, Path(folder, "link.toml"))
                if key != "rate" and "unknown key" not in refusal:
                    listed = re.search(r"One of (.*?)\.(?: |$)", text)
                    keys[key] = listed[1].split(", ") if listed else metavar.split("|")
    return keys


def _value_for(rng: Random, table: str, key: str, path: Path) -> object:
    """Mostly one that the option itself takes, so that the checks behind it are reached."""
    values = (*ODD_VALUES, *_keys_of(table)[key] * 5)
    for _ in range(rng.choice((0, 30, 30, 30))):
        value = rng.choice(values)
        if not _refusal(table, key, value, path):
            return value
    return rng.choice(values)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(it)}" for key, it in value.items()) + "}"
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return json.dumps(value)
