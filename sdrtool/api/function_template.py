"""A function that returns a pipeline, in the place of a sweep's template."""

from __future__ import annotations

import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any
from weakref import WeakValueDictionary

from sdrtool.api.building import keyword_of, settings_of
from sdrtool.api.pipeline import Pipeline
from sdrtool.api.running import Configured
from sdrtool.api.variables import Variables
from sdrtool.chain.line import parse_line
from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options import own_code
from sdrtool.options.command import Invocation
from sdrtool.options.links import Link
from sdrtool.sweep.fields import Values
from sdrtool.sweep.grid import BATCH_NAMES, Grid
from sdrtool.sweep.own_files import is_library
from sdrtool.sweep.template import VERDICT_OPTIONS, Stage, Template, additions

# A forked worker finds each sweep's template here, so the user's objects need not pickle.
_INHERITED: WeakValueDictionary[int, FunctionTemplate] = WeakValueDictionary()


class FunctionTemplate(Template):
    """It calls the function for each batch. With `is_remote`, the workers are Dask's."""

    runs_in_process = True
    uses_radio = False
    passes_on_rates = True
    can_resume = False  # Nothing tells whether the function's objects are as they were.

    def __init__(
        self,
        function: Callable[..., Any],
        variables: Variables,
        grid: Grid,
        *,
        link: Link | None,
        is_remote: bool,
    ) -> None:
        if isinstance(function, Pipeline) or not callable(function):
            raise SdrtoolError(
                "the template must be a text, or a function that returns a pipeline, "
                "as in lambda ebn0: Frame() | Channel(ebn0=ebn0) | Ber()"
            )
        self.text = getattr(function, "__name__", type(function).__name__)
        self.link = link
        self.registry = REGISTRY
        self._function = function
        self._variables = variables
        self._names = _names_taken(function, grid)
        self._is_remote = is_remote
        self._path = getattr(getattr(function, "__code__", None), "co_filename", "")
        self._pickled: bytes | None = None
        self.line = parse_line("ber")  # It names no files.
        first = {name: values[0] for name, values in grid.items()} | dict.fromkeys(BATCH_NAMES, "1")
        self.ends_with_info = self._parts(first)[-1].command.name == "info"
        _INHERITED[id(self)] = self

    def stages(self, values: Values, seed: int) -> list[Stage]:
        own_code.own_paths.add(self._path)  # A worker's error then names the user's line.
        parts = self._parts(values)
        names = [part.command.name for part in parts]
        if names[-1] != ("info" if self.ends_with_info else "ber"):
            raise SdrtoolError("the pipeline must end with Ber(), or at every point with Info()")
        framers = [part.settings.given for part in parts if part.command.name == "frame"]
        has_own_id = any("id" in given for given in framers)
        added = additions(names, [len(parts) - 1], has_own_id, values, seed)
        if names[0] == "frame":
            added[0]["test"] = values["frames"]
        stages = []
        for part, extra in zip(parts, added, strict=True):
            self._refuse_what_is_fixed(part)
            invocation = Invocation(part.command, {**extra, **part.settings.given})
            # Its rate may come from the stage before it, so it cannot be built alone.
            stages.append(Stage(invocation, part.settings.link or self.link, is_prepared=True))
        return stages

    def _parts(self, values: Values) -> list[Configured]:
        keywords = {keyword_of(it): self._variables.value(it, values[it]) for it in self._names}
        pipeline = self._function(**keywords)
        if not isinstance(pipeline, Pipeline):
            raise SdrtoolError(
                f"the function must return a pipeline, not {type(pipeline).__name__}"
            )
        return [it if isinstance(it, Configured) else _applied(it) for it in pipeline._parts]

    def _refuse_what_is_fixed(self, part: Configured) -> None:
        name = part.command.name
        given = part.settings.given
        if name == "channel" and "seed" in given and not {"seed", "id"} & set(self._names):
            raise SdrtoolError(
                "Channel's seed would repeat the same noise in every batch: give it to run_sweep"
            )
        is_count_fixed = name == "frame" and "test" in given and "frames" not in self._names
        if is_count_fixed and not self.ends_with_info:
            raise SdrtoolError("the sweep chooses how many frames to send: leave out test=")
        for option in VERDICT_OPTIONS.get(name, ()):
            if (key := option.removeprefix("--")) in given:
                raise SdrtoolError(f"{keyword_of(key)} would judge each batch: leave it out")
        if part.command.uses_radio:
            raise SdrtoolError("a sweep over a radio needs a template that is text")

    def __reduce__(self) -> tuple[Any, ...]:
        if not self._is_remote:
            return _inherited, (id(self),)
        if self._pickled is None:
            self._pickled = _pickled_by_value(vars(self))
        return _rebuilt, (self._pickled,)


def _applied(function: Callable[[Any], Any]) -> Configured:
    command = REGISTRY.stage_command("apply")
    return Configured(command, settings_of(command, None, {"code": function, "block": "all"}))


def _names_taken(function: Callable[..., Any], grid: Grid) -> list[str]:
    """All the variables, and those of the batch's own fields that the function asks for."""
    declared = inspect.signature(function).parameters
    takes_any = any(it.kind is it.VAR_KEYWORD for it in declared.values())
    names = [*grid, *(name for name in BATCH_NAMES if name in declared)]
    keywords = list(map(keyword_of, names))
    for keyword in keywords:
        if keyword not in declared and not takes_any:
            hint = f": {suggest(keyword, declared)}" if declared else ""
            raise SdrtoolError(f"over sets {keyword}, but the function does not take it{hint}")
    for name, it in declared.items():
        is_needed = it.default is it.empty and it.kind not in (it.VAR_KEYWORD, it.VAR_POSITIONAL)
        if is_needed and name not in keywords:
            raise SdrtoolError(f"the function takes {name}, but over does not set it")
    return names


def _inherited(key: int) -> FunctionTemplate:
    return _INHERITED[key]


def _rebuilt(pickled: bytes) -> FunctionTemplate:
    template = object.__new__(FunctionTemplate)
    vars(template).update(pickle.loads(pickled))
    return template


def _pickled_by_value(state: dict[str, Any]) -> bytes:
    """With the code of the user's functions and classes, since the workers may lack their files."""
    cloudpickle = import_module("cloudpickle")  # Dask brings it.
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [it for it in _own_modules() if it.__name__ not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(state)
    except (TypeError, pickle.PicklingError) as error:
        raise SdrtoolError(f"the function cannot be sent to Dask's workers: {error}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules() -> Iterator[Any]:
    for name, module in list(sys.modules.items()):
        path = getattr(module, "__dict__", {}).get("__file__") or ""
        is_ours = name.partition(".")[0] == "sdrtool"
        if path.endswith(".py") and module.__name__ == name and not (is_ours or is_library(path)):
            yield module
