"""`sweep`, for a template or for a function that returns a pipeline."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from sdrtool.api.building import given_of, keyword_of
from sdrtool.api.function_template import FunctionTemplate
from sdrtool.api.results import Fields, raising_warnings
from sdrtool.api.signatures import TypeName, keyword_help, keyword_parameters
from sdrtool.api.variables import Variables
from sdrtool.chain.chain import WarningList
from sdrtool.cli.program import CommandLine
from sdrtool.commands import REGISTRY, sweep
from sdrtool.options.command import QUIET
from sdrtool.sweep import sweeper
from sdrtool.sweep.template import Template

_OPTIONS = {
    keyword_of(option.name): option
    for option in sweep.COMMAND.options
    if option.name not in (sweep.OVER.name, QUIET.name)
}


def run_sweep(
    template: str | Callable[..., Any], over: Mapping[str, Any] | None = None, **options: Any
) -> list[Fields]:
    """Run a sweep, and return a row for each point. `pandas.DataFrame` takes the list.

    template: As for the command, or a function of the variables that returns a pipeline.
    over: Each variable's values, as a list, an array, or a text such as "0:10:2".
    """
    variables = Variables(over or {})
    given = given_of(sweep.COMMAND.name, _OPTIONS, options)
    given |= {name: os.fspath(it) for name, it in given.items() if isinstance(it, os.PathLike)}
    given[sweep.OVER.name] = variables.requests
    if groups := given.get(sweep.TOGETHER.name):
        is_one = isinstance(groups, str) or all(isinstance(it, str) for it in groups)
        given[sweep.TOGETHER.name] = [groups] if is_one else groups
    make: Callable[..., Template]
    if isinstance(template, str):
        make = partial(Template, template, registry=REGISTRY, program=CommandLine())
    else:
        make = partial(FunctionTemplate, template, variables, is_remote="scheduler" in given)
    with raising_warnings() as messages:
        config = replace(sweep.configure(given, make), uses_stdout=False)
        study = sweeper.run_sweep(config, WarningList(sweep.COMMAND.name, messages))
    # The variables come first, and one called scheme or fec takes the place of that column.
    return [Fields({**it.point, **it.row(), **variables.cells(it.point)}) for it in study.rows]


def _describe_options() -> None:
    """Show `help` and the stub the command's options in the place of **options."""
    signature = inspect.signature(run_sweep)
    *leading, _ = signature.parameters.values()
    parameters = [it.replace(annotation=TypeName(it.annotation)) for it in leading]
    vars(run_sweep)["__signature__"] = inspect.Signature(
        [*parameters, *keyword_parameters(_OPTIONS)],
        return_annotation=TypeName(signature.return_annotation),
    )
    run_sweep.__doc__ = f"{inspect.getdoc(run_sweep)}\n{keyword_help(_OPTIONS)}"


_describe_options()
