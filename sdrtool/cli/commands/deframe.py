from sdrtool.cli.command import FRAMING, Manual, StageCommand
from sdrtool.pipeline.stages.deframe import SPEC

_TEXT = """Turn frames back into bytes.

It writes only payloads that pass their CRC, in order and once each, message after message. It
reports a hole and goes on. A repeated message is spooled to disk until repeats have filled its
holes. The exit status is 0 only if there was a message and every message was whole; else it is 1.
"""

_EXAMPLES = [
    ("There and back", "echo hello | sdrtool frame | sdrtool deframe"),
    (
        "Stop a repeating sender once the message is whole",
        "echo hello | sdrtool frame --repeat forever | sdrtool deframe --once",
    ),
]

command = StageCommand(SPEC, Manual(FRAMING, _TEXT, _EXAMPLES))
