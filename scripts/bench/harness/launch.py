"""launch.py RESULT STAGE...: run bash lines as one pipeline, and write what each used, as JSON.

A child's peak memory starts at its parent's, so the parent has to be a small process like this.
"""

import contextlib
import fcntl
import json
import os
import signal
import sys
import time

PIPE_BYTES = 1 << 20  # what sdrtool asks for; `cat` gets the same


def main(result_path: str, *stages: str) -> None:
    started_s, children, source = time.perf_counter(), [], 0
    for index, stage in enumerate(stages, 1):
        next_source, target = os.pipe() if index < len(stages) else (0, 1)
        with contextlib.suppress(AttributeError, OSError):
            fcntl.fcntl(target, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        wiring = [(os.POSIX_SPAWN_DUP2, source, 0), (os.POSIX_SPAWN_DUP2, target, 1)]
        words = ["bash", "-o", "pipefail", "-c", stage]
        children.append(
            os.posix_spawnp(
                "bash", words, os.environ, file_actions=wiring, setsigdef=[signal.SIGPIPE]
            )
        )
        os.close(target)
        if source:
            os.close(source)
        source = next_source
    ends = [os.wait4(child, 0) for child in children]
    result = {
        "wall_s": time.perf_counter() - started_s,
        "cpu_s": sum(usage.ru_utime + usage.ru_stime for _, _, usage in ends),
        "peaks_mb": [usage.ru_maxrss * 1024 / 1e6 for _, _, usage in ends],
        "statuses": [os.waitstatus_to_exitcode(status) for _, status, _ in ends],
    }
    with open(result_path, "w") as file:
        json.dump(result, file)


if __name__ == "__main__":
    main(*sys.argv[1:])
