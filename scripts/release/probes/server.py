"""Run `python -m sdrtool` for each request, in a fork of this process.

A request is a line of JSON on stdin, and its answer is the exit status on stdout. Whatever one
command imported is then imported here, so that later commands skip most of their start-up.
"""

import contextlib
import gc
import json
import os
import resource
import runpy
import signal
import sys
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

TIME_LIMIT_S = 120


def run_command(request: dict[str, Any], modules_pipe: int) -> NoReturn:
    """In the fork: take on the request's files and environment, and be the program."""
    folder = Path(request["folder"])
    for number, (name, mode) in enumerate([("stdin", "rb"), ("stdout", "wb"), ("stderr", "wb")]):
        with (folder / name).open(mode) as file:
            os.dup2(file.fileno(), number)
    os.chdir(folder / "work")
    os.environ.update(request["environment"])
    if limit_bytes := request["file_limit_bytes"]:
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes))
    signal.alarm(TIME_LIMIT_S)
    known = set(sys.modules)
    sys.argv = ["sdrtool", *request["words"]]
    status = 0
    try:
        runpy.run_module("sdrtool", run_name="__main__")
    except SystemExit as end:
        status = int(end.code or 0)
    except BaseException:
        traceback.print_exc()
        os.abort()  # Python's own status, 1, would pass for missing data.
    sys.stdout.flush()
    sys.stderr.flush()
    os.write(modules_pipe, " ".join(name for name in sys.modules if name not in known).encode())
    os._exit(status)


def import_all(names: list[str]) -> None:
    for name in names:
        with contextlib.suppress(ImportError):  # Some libraries list modules that no file holds.
            import_module(name)
    gc.freeze()


def require_one_copy(root: Path) -> None:
    """An editable install would quietly supply, from another tree, a module that this one lacks."""
    for name, module in sys.modules.items():
        file = name.partition(".")[0] == "sdrtool" and getattr(module, "__file__", None)
        if file and not Path(file).is_relative_to(root):
            sys.exit(f"{name} came from {file}: run `make setup` in {root.parent}")


def main() -> None:
    requests = os.fdopen(os.dup(0))
    answers = os.fdopen(os.dup(1), "w")
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for line in requests:
        reader, writer = os.pipe()
        child = os.fork()
        if not child:
            run_command(json.loads(line), writer)
        os.close(writer)
        with os.fdopen(reader) as pipe:
            imported = pipe.read().split()
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if imported:
            import_all(imported)
            require_one_copy(Path(sys.argv[1]) / "sdrtool")
        print(status, file=answers, flush=True)


if __name__ == "__main__":
    main()
