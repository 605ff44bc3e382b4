"""A damaged link file is refused, or else its whole pipeline runs and writes no wrong byte."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from pathlib import Path
from random import Random

import numpy as np

from scripts.fuzz.damage import ODD_VALUES, damage_bytes
from sdrtool import build_stage
from sdrtool.errors import SdrtoolError
from sdrtool.link.description import preset_names, read_link
from sdrtool.pipeline.catalogue import link_options
from sdrtool.pipeline.spec import Option

_PIPELINES = {
    "ofdm": ("frame", "ofdm-tx", "channel", "sync", "ofdm-rx", "deframe"),
    "carrier": ("frame", "mod", "channel", "sync", "deframe"),
    "spread": ("frame", "spread", "channel", "despread", "deframe"),
}
_MOST_SAMPLES = 200_000  # a legal link may be very slow, or endless


def link(rng: Random, folder: Path) -> None:
    preset, path = read_link(rng.choice(preset_names())), folder / "link.toml"
    if rng.random() < 0.25:
        path.write_bytes(damage_bytes(rng, preset.text.encode()))
    else:
        tables = {name: dict(table) for name, table in preset.tables.items()}
        for _ in range(rng.choice((1, 1, 2))):
            name = rng.choice(("frame", preset.waveform, preset.waveform, "channel", "usrp-tx"))
            key = rng.choice(list(link_options(name)))
            tables.setdefault(name, {})[key] = _value_for(rng, link_options(name)[key])
        rate = rng.choice(ODD_VALUES) if rng.random() < 0.1 else preset.rate_hz or 1e6
        lines = [f"rate = {_toml(rate)}"]
        for name, table in tables.items():
            lines += [f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in table.items())]
        path.write_text("\n".join(lines))
    message = b"fuzz"
    data = np.frombuffer(message, np.uint8)
    for name in _PIPELINES[read_link(str(path)).waveform]:
        stage = build_stage(name, link=path, **({"seed": 1} if name == "channel" else {}))
        output = np.empty(0, stage.output_dtype)
        for block in stage.stream([data]):
            output = np.concatenate([output, block.ravel()[:_MOST_SAMPLES]])
            if output.size >= _MOST_SAMPLES:
                break
        stage.summary()
        data = output
        assert np.isfinite(data).all(), f"{name} wrote a sample that is not finite"
    assert data.tobytes() in message or not data.tobytes().replace(message, b"")


def _value_for(rng: Random, option: Option) -> object:
    """Mostly one that the option itself takes, so that the checks behind it are reached."""
    values = (*ODD_VALUES, *option.value.metavar.split("|") * 5)
    for _ in range(rng.choice((0, 30, 30, 30))):
        with suppress(SdrtoolError):
            option.parse(value := rng.choice(values))
            return value
    return rng.choice(values)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(it)}" for key, it in value.items()) + "}"
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return json.dumps(value)
