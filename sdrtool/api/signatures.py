"""Options as the keywords and the text that `help` and the stub show."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from inspect import Parameter

from sdrtool.options.settings import Option

_DOC_COLUMNS = 88


class TypeName(str):
    """An annotation that is shown without quotes."""

    def __repr__(self) -> str:
        return str(self)


def keyword_parameters(options: Mapping[str, Option]) -> list[Parameter]:
    parameters = []
    for key, option in options.items():
        types = dict.fromkeys([*option.value.python_type.split(" | "), "None"])
        annotation = TypeName("Any" if "Any" in types else " | ".join(types))
        parameters.append(
            Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    return parameters


def keyword_help(options: Mapping[str, Option]) -> str:
    entries = []
    for key, option in options.items():
        # The unit or the choices stand before the text, as they do in --help.
        values = "" if option.is_flag else f" [{option.value.metavar.replace('|', ' | ')}]"
        entry = f"{key}:{values} {option.described(with_choices=False)}"
        entries.append(textwrap.fill(entry, _DOC_COLUMNS, subsequent_indent="    "))
    return "\n".join(entries)
