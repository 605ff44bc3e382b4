from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from sdrtool.errors import SdrtoolError
from sdrtool.options.antennas import ANTENNA_OPTIONS, stream_antennas
from sdrtool.options.command import TOOLS, Argument, Manual, StageCommand
from sdrtool.options.own_code import METAVAR, naming_faults, own_code
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import Value, choice, integer, or_word
from sdrtool.units import parse_number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Run a function or a Stage of your own.

Name it as FILE.py:NAME or module:NAME. A function is called with one block after another, each a
1-D complex64 array that it may change, and returns an array of any length. Blocks are cut as the
input arrives, which suits a function that treats each sample alone. For any other, give --block,
or write a class, which can keep a state between blocks. Frames come as their samples do, with
sync word, header and trailer. Several antennas come, and must go, as [instant, antenna].

A class is a subclass of sdrtool.Stage, or has a __call__ method that is used as a function is.
An instance is copied, so that each run starts from the same state. The parameters of --set go to
the function or to the class, and one called rate_hz is given the sample rate. In run and sweep it
costs no process. What it prints goes to stderr.
"""

_EXAMPLES = [
    (
        "Clip an OFDM signal at 1.5 times its RMS amplitude",
        "echo 'def clip(x, level): return x * level / abs(x).clip(level)' > mine.py\n"
        "sdrtool frame --test 10 | sdrtool ofdm-tx | sdrtool apply mine.py:clip --set level=1.5 |\n"
        "  sdrtool ofdm-rx | sdrtool ber",
    ),
    (
        "Mirror the spectrum, with a function of numpy's",
        "sdrtool tone --samples 9999 | sdrtool apply numpy:conj | sdrtool info",
    ),
]

_WHOLE_INPUT = "all"


def _parse_parameters(written: Any) -> dict[str, Any]:
    """A dict from Python, or else each NAME=VALUE."""
    if isinstance(written, Mapping):
        return dict(written)
    parameters = {}
    for pair in written if isinstance(written, tuple | list) else [written]:
        name, equals, text = str(pair).partition("=")
        name = name.strip().replace("-", "_")
        if not (equals and name.isidentifier()):
            raise SdrtoolError(f"write NAME=VALUE, as in level=1.5, not {pair!r}")
        parameters[name] = _parse_parameter(text.strip())
    return parameters


def _parse_parameter(text: str) -> Any:
    """A Python literal, a number such as 20k, true or false, or else the text itself."""
    from ast import literal_eval

    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return literal_eval(text)
    with suppress(SdrtoolError):
        return parse_number(text)
    return {"true": True, "false": False}.get(text, text)


# It is loaded in `build`, so that an error does not speak of a --code that nobody typed.
_CODE = replace(own_code(), parse=lambda written: written)
CODE = Option("code", _CODE, None, "Your function, class or instance. Required.")
SET = Option(
    "set",
    Value("NAME=VALUE", _parse_parameters, python_type="Mapping[str, Any]"),
    None,
    "A parameter: a number, a Python literal or a word. May be repeated. Default: none.",
    is_repeated=True,
)
BLOCK = Option(
    "block",
    or_word(integer(1, 1e9), _WHOLE_INPUT, _WHOLE_INPUT, "N|all"),
    None,
    "Call a function with N items at a time, or once with all. Default: as they arrive.",
)
_ITEMS = choice("samples", "bytes", "floats")
TAKES = Option("takes", _ITEMS, "samples", "What a function gets: complex64, uint8 or float32.")
GIVES = Option("gives", _ITEMS, "samples", "What it returns.")


def build(settings: Settings) -> Stage:
    import numpy as np

    from sdrtool.chain.own_stage import FunctionStage, OwnStage, started
    from sdrtool.stage import Stage

    if not settings.is_given(CODE):
        raise SdrtoolError(f"name your code, as in {METAVAR}")
    written = settings[CODE]
    code = own_code().parse(written)
    # An object that Python gave raises its own errors, with their tracebacks.
    guard = partial(naming_faults, written) if isinstance(written, str) else nullcontext
    with guard():
        own = started(code, settings[SET] or {}, lambda: settings.rate_hz)
    if isinstance(own, Stage):
        settings.refuse(
            BLOCK, TAKES, GIVES, *ANTENNA_OPTIONS, because="is for a function, and not for a Stage"
        )
        return OwnStage(own, guard)
    dtypes = {"samples": np.complex64, "bytes": np.uint8, "floats": np.float32}
    block = settings[BLOCK]
    # A pipeline of Python's starts afresh at each call, so it must not be given parts.
    if block == _WHOLE_INPUT or (not block and hasattr(code, "_takes_whole_input")):
        block = FunctionStage.WHOLE_INPUT
    antennas = stream_antennas(settings) if settings[TAKES] == "samples" else 1
    stage = FunctionStage(own, block, dtypes[settings[TAKES]], dtypes[settings[GIVES]], antennas)
    return OwnStage(stage, guard)


COMMAND = StageCommand(
    name="apply",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    argument=Argument(CODE.name, METAVAR),
    options=(SET, BLOCK, TAKES, GIVES, *ANTENNA_OPTIONS),
    python_options=(CODE,),
    build=build,
    keeps_antennas=True,
    report="what a Stage hands to its on_report",
)
