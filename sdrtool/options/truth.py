"""The options by which `channel` writes down the truth, and by which a receiver is told it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.own_coding import with_own_coding
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import bare_output
from sdrtool.options.values import OUTPUT_PATH, PATH, Value, choice, list_of, or_word

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.protocols import Detector
    from sdrtool.stage import Stage

_AUTO = "auto"
_NONE = "none"  # It lets one sweep compare the ideal receiver with the real one.
_FAULTS = ("cfo", "clock", "phase")


def _path_of(written: str) -> str | None:
    return None if written in (_AUTO, _NONE) else written


def _parse_truth(written: object) -> str | None:
    if str(written) in ("-", ""):
        raise SdrtoolError("give a file, a FIFO or auto: stdin is for the samples")
    path = PATH.parse(written)
    return None if path == _NONE else path


def _parse_output(written: object) -> str:
    if str(written) in ("-", ""):
        raise SdrtoolError("give a file or a FIFO: stdout is for the samples")
    if (path := PATH.parse(written)) == _AUTO:
        raise SdrtoolError("give a file: a receiver's --truth auto needs no option here")
    return path


WRITE_TRUTH = Option(
    "write-truth",
    Value(OUTPUT_PATH.metavar, _parse_output, writes=str, python_type=PATH.python_type),
    None,
    "Record each burst, the offsets, the gains and the noise here, for a receiver's --truth.",
)
TRUTH = Option(
    "truth",
    Value("FILE", _parse_truth, reads=_path_of, python_type=PATH.python_type),
    None,
    "Be the ideal receiver, told by channel's --write-truth; in run or sweep, give auto.",
)
UNCORRECTED = Option(
    "uncorrected",
    Value("NAME,...", or_word(list_of(choice(*_FAULTS), len(_FAULTS)), _NONE, ()).parse),
    _NONE,
    f"With --truth, leave these in: any of {', '.join(_FAULTS)}.",
)
RECEIVER_OPTIONS = (TRUTH, UNCORRECTED)


def is_ideal(settings: Settings) -> bool:
    """Whether a receiver is to be the ideal one."""
    if not settings.is_given(TRUTH) and settings[UNCORRECTED]:
        raise SdrtoolError("--uncorrected needs --truth")
    return settings[TRUTH] is not None


def build_ideal(
    settings: Settings,
    command: str,
    waveforms: Sequence[AnyWaveform],
    unused: Sequence[Option],
    detector: Detector | None = None,
) -> Stage:
    """The ideal receiver of any of these waveforms. `unused` are the options of the real one."""
    from sdrtool.truth.reader import TruthReceiver

    # A sweep that compares the two receivers gives this one the other's default, such as auto.
    chosen = [it for it in unused if settings.is_given(it) and not settings.is_default(it)]
    settings.refuse(*chosen, because="is for the real receiver, and has no use with --truth")
    path = _path_of(settings[TRUTH])
    bare = bare_output(settings)
    receiver = TruthReceiver(command, waveforms, path, settings[UNCORRECTED], bare, detector)
    return with_own_coding(receiver, settings)
