"""Build each stage that stdin lists, and print why it was refused, or null if it was not."""

import json
import sys
from pathlib import Path
from typing import Any

from sdrtool import build_stage


def refusal(stage: str, options: dict[str, Any], files: dict[str, str]) -> str | None:
    for name, text in files.items():
        Path(name).write_text(text)
    try:
        build_stage(stage, **{key.replace("-", "_"): it for key, it in options.items()})
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


if __name__ == "__main__":
    json.dump([refusal(*request) for request in json.load(sys.stdin)], sys.stdout)
