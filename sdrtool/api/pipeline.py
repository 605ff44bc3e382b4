"""Commands and plain functions, joined with | and called on whole arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar, overload

from numpy.typing import ArrayLike

from sdrtool.api.building import settings_of
from sdrtool.api.results import Output, Run, raising_warnings
from sdrtool.api.running import Configured, Part, run_parts
from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.stage import Stage

Next = TypeVar("Next")
Input = ArrayLike | bytes | str | None


class Pipeline(Generic[Output]):
    """One command, or several parts joined with |. It holds only options, and never a state."""

    __array_ufunc__ = None  # Or numpy would take `array | pipeline` item by item.
    _takes_whole_input = True  # `apply` asks.

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = tuple(parts)

    def __call__(self, data: Input = None, /) -> Output:
        """The output for a whole input. What the commands would warn of is a Python warning."""
        run = run_parts(self._parts, data, keeps_reports=False)
        with raising_warnings() as messages:
            messages += run.warnings
            if run.data_missing:
                said = "; ".join(f"{name}: {line}" for name, line in run.summaries.items())
                messages.append(f"data is missing: {said}")
        return run.output

    def run(self, data: Input = None, /, *, traces: Sequence[str] | str = ()) -> Run[Output]:
        """The output, with the stages' summaries, warnings and reports, and the traces named."""
        names = [traces] if isinstance(traces, str) else list(traces)
        return run_parts(self._parts, data, keeps_reports=True, traces=names)

    @overload
    def __or__(self, after: Pipeline[Next]) -> Pipeline[Next]: ...

    @overload
    def __or__(self, after: Stage) -> Pipeline[Any]: ...

    @overload
    def __or__(self, after: Callable[[Output], Next]) -> Pipeline[Next]: ...

    def __or__(self, after: object) -> Pipeline[Any]:
        return Pipeline([*self._parts, *_parts_of(after)])

    def __ror__(self, before: Stage | Callable[[Any], Any]) -> Pipeline[Output]:
        return Pipeline([*_parts_of(before), *self._parts])

    def __deepcopy__(self, memo: object) -> Pipeline[Output]:
        return self

    def __repr__(self) -> str:
        return " | ".join(map(_described, self._parts))


def class_name(command_name: str) -> str:
    """OfdmTx for ofdm-tx."""
    return command_name.title().replace("-", "")


def _parts_of(it: object) -> tuple[Part, ...]:
    if isinstance(it, Pipeline):
        return it._parts
    if isinstance(it, type) and issubclass(it, Pipeline):
        raise SdrtoolError(f"{it.__name__} is a class: join {it.__name__}() to the pipeline")
    if isinstance(it, Stage) or (isinstance(it, type) and issubclass(it, Stage)):
        command = REGISTRY.stage_command("apply")
        return (Configured(command, settings_of(command, None, {"code": it})),)
    if not callable(it):
        raise SdrtoolError(
            f"| joins stages and functions, not {type(it).__name__}: give data in the call"
        )
    return (it,)


def _described(part: Part) -> str:
    if not isinstance(part, Configured):
        return getattr(part, "__name__", repr(part))
    given = part.settings.given
    keywords = [f"{name.replace('-', '_')}={value!r}" for name, value in given.items()]
    if link := part.settings.link:
        keywords.append(f"link={link.name!r}")
    return f"{class_name(part.command.name)}({', '.join(keywords)})"
