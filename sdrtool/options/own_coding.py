"""From --scheme and --fec to constellations and codes, which may be the user's own."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from sdrtool.errors import SdrtoolError
from sdrtool.options.own_values import Points, own_step
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import FEC, SCHEME, STANDARD
from sdrtool.options.values import PATH_OR_DATA

if TYPE_CHECKING:
    from sdrtool.dsp.constellations import Scheme
    from sdrtool.fec.code import Code
    from sdrtool.frames.consumer import FrameReader, Listener
    from sdrtool.frames.own_coding import OwnCoding

L = TypeVar("L", bound="Listener")

# A receiver takes the built-in names too, so that a sweep can give both ends one variable.
SENDERS_SCHEME = replace(
    SCHEME,
    value=replace(SCHEME.value, metavar="FILE"),
    default=None,
    help="The sender's own constellation. Frames name a built-in one themselves.",
)
SENDERS_FEC = replace(
    FEC,
    value=replace(FEC.value, metavar="FILE.py:NAME"),
    default=None,
    help="The sender's own code. Frames name a built-in one themselves.",
)
LLR = Option(
    "llr",
    PATH_OR_DATA,
    None,
    "Decode these soft bits, laid out as demod --llr writes them, in place of the frames' own.",
)
DEMAPPER = Option(
    "demapper",
    own_step(("y", "n0", "points"), "Demapper"),
    "auto",
    "From symbols to soft bits: max-log, or a function of your own.",
)
DECODER_OPTIONS = (SENDERS_SCHEME, SENDERS_FEC, LLR, DEMAPPER)


def scheme_of(settings: Settings, option: Option = SCHEME) -> Scheme:
    from sdrtool.dsp.constellations import SCHEMES

    value = settings[option]
    return _own_scheme(value.source, settings) if isinstance(value, Points) else SCHEMES[value]


def code_of(value: Any) -> Code:
    from sdrtool.fec import CODES

    if isinstance(value, str):
        return CODES[value]
    from sdrtool.fec.own_code import OwnCode

    return OwnCode(value)


def own_coding(settings: Settings) -> OwnCoding | None:
    """The sender's own constellation and code, if an option or the link gives either."""
    scheme = scheme_of(settings) if isinstance(settings[SCHEME], Points) else None
    code = None if isinstance(fec := settings[FEC], str) else code_of(fec)
    if not (scheme or code):
        return None
    from sdrtool.frames.own_coding import OwnCoding

    return OwnCoding(scheme, code)


def with_own_coding(listener: L, settings: Settings) -> L:
    """The stage, once it has been given those."""
    if own := own_coding(settings):
        listener.use_own(own)
    return listener


def without_own_coding(settings: Settings) -> Settings:
    """For choosing a waveform, of which the sender's constellation and code say nothing.

    Only GNU Radio's receiver needs a built-in constellation's name.
    """
    unrelated = [FEC.name]
    if settings[STANDARD] != "gnuradio" or isinstance(settings[SCHEME], Points):
        unrelated.append(SCHEME.name)
    given = {name: it for name, it in settings.given.items() if name not in unrelated}
    return replace(settings, given=given)


def decoder_input(settings: Settings) -> FrameReader:
    """The reader of a stage that decodes frames, perhaps from the user's own soft bits."""
    from sdrtool.burst.plain_frames import frame_reader

    if not settings.is_given(LLR) and settings[DEMAPPER] is None:
        return frame_reader()
    from sdrtool.burst.own_soft_bits import DemappingReader, SoftBitsReader

    if not settings.is_given(LLR):
        return DemappingReader(settings[DEMAPPER])
    settings.refuse(DEMAPPER, because="and --llr both give the soft bits: choose one")
    return SoftBitsReader(settings[LLR], settings.console.warn)


def _own_scheme(source: object, settings: Settings) -> Scheme:
    import numpy as np

    from sdrtool.dsp.own_scheme import OwnScheme

    where = f"--scheme {source}" if isinstance(source, str) else "--scheme"
    try:
        if isinstance(source, str):
            from sdrtool.io.points import read_points

            return OwnScheme.of(read_points(source, settings.console.warn))
        try:
            points = np.array(source, complex)
        except (TypeError, ValueError):
            raise SdrtoolError("must be a name, a file or an array of points") from None
        if points.ndim == 2 and points.shape[1] == 2 and not points.imag.any():
            points = points @ [1, 1j]
        if points.squeeze().ndim > 1:
            raise SdrtoolError(f"must be a row of points, or rows of I and Q, not {points.shape}")
        return OwnScheme.of(points.ravel())
    except OSError as error:
        raise SdrtoolError(f"{where}: {error.strerror}") from None
    except SdrtoolError as error:
        raise SdrtoolError(f"{where}: {str(error).removeprefix(f'{source}: ')}") from None
