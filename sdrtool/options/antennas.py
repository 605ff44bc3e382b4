"""How many antennas a link has at each end, and how many are interleaved in a stage's input."""

from collections.abc import Callable
from dataclasses import replace

from sdrtool.errors import SdrtoolError, counted
from sdrtool.options.command import INPUT_CHANNEL
from sdrtool.options.links import TOP_LEVEL
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import integer

MOST_TX_ANTENNAS = 2
MOST_RX_ANTENNAS = 4
TX_ANTENNAS = Option(
    "tx-antennas", integer(1, MOST_TX_ANTENNAS), 1, "Antennas that send.", (TOP_LEVEL,)
)
RX_ANTENNAS = Option(
    "rx-antennas", integer(1, MOST_RX_ANTENNAS), 1, "Antennas that receive.", (TOP_LEVEL,)
)
ANTENNA_OPTIONS = (TX_ANTENNAS, RX_ANTENNAS)
_MOST = {TX_ANTENNAS.name: MOST_TX_ANTENNAS, RX_ANTENNAS.name: MOST_RX_ANTENNAS}


def input_antennas(settings: Settings, option: Option = RX_ANTENNAS) -> int:
    """Those of a stage's input, which `option` counts. Where it is not set, the input may tell."""
    told = settings.input_antennas
    if not settings.is_set(option):
        is_usable = told and told.are_wanted and told.number <= _MOST[option.name]
        return told.number if told and is_usable else 1
    count = settings[option]
    if told and told.number != count:
        setter = f"--{option.name}" if settings.is_given(option) else f"the link's {option.name}"
        raise SdrtoolError(
            f"{told.giver} {counted(told.number, 'antenna')}, but {setter} is {count}"
        )
    return count


def stream_antennas(settings: Settings) -> int:
    """Those of a tool, which may stand at either end of a link and so takes either option."""
    given = [option for option in ANTENNA_OPTIONS if settings.is_given(option)]
    if len({settings[option] for option in given}) > 1:
        raise SdrtoolError("give --tx-antennas or --rx-antennas, whichever counts this stream's")
    if given:
        return input_antennas(settings, given[0])
    sending, receiving = settings[TX_ANTENNAS], settings[RX_ANTENNAS]
    if told := settings.input_antennas:
        return told.number if told.are_wanted or told.number in (sending, receiving) else 1
    if sending != receiving:
        settings.console.warn(
            f"the link sends on {counted(sending, 'antenna')} and receives on {receiving}, and "
            f"this stream is taken to have {receiving}: give --tx-antennas or --rx-antennas"
        )
    return receiving


def shown_antennas(settings: Settings, is_frames: Callable[[], bool]) -> int:
    """Those of a stream that is only looked at. A link's do not hold for a receiver's frames."""
    is_by_link = not (settings.input_antennas or settings.is_given(*ANTENNA_OPTIONS))
    if is_by_link and max(settings[it] for it in ANTENNA_OPTIONS) > 1 and is_frames():
        return 1
    return stream_antennas(settings)


def with_antennas(settings: Settings, **counts: int) -> Settings:
    """The same settings with `tx` or `rx` antennas, whatever the user, link and input say."""
    given = {f"{side}-antennas": count for side, count in counts.items()}
    return replace(settings, given={**settings.given, **given}, input_antennas=None)


def picked_antenna(settings: Settings, antennas: int) -> int | None:
    """The one that --channel picks of a stream's `antennas`."""
    picked = settings[INPUT_CHANNEL]
    if (picked or 0) >= antennas:
        advice = "" if settings.input_antennas else ": if raw samples hold more, give --rx-antennas"
        raise SdrtoolError(f"--channel: the input has {counted(antennas, 'channel')}{advice}")
    return picked
