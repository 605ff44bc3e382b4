from sdrtool.cli.command import TOOLS, Manual, StageCommand
from sdrtool.pipeline.stages.slice import SPEC

_TEXT = """Cut out a stretch of samples.

A position is a count of samples from 0, or a time if it ends in s. The samples pass unchanged. It
stops reading once the stretch is complete, which ends an endless pipeline too.
"""

_EXAMPLES = [
    (
        "Keep 20 ms, from sample 5000 on",
        "sdrtool frame --test 10 | sdrtool slice --start 5000 --duration 20ms -o part.cf32",
    ),
]

command = StageCommand(SPEC, Manual(TOOLS, _TEXT, _EXAMPLES))
