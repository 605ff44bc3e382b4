"""`make ping`: two nodes in network namespaces, with real ping and TCP over the simulated air."""

import os
import signal
import sys

from scripts import namespaces
from sdrtool.units import format_number

_COPIED_BYTES = 1_000_000


def main() -> int:
    if not namespaces.unshare_options():
        print(f"This needs {namespaces.NEEDS}. Try `sudo make ping`.", file=sys.stderr)
        return 2
    pipelines = [namespaces.ring(address) for address in (1, 2)]
    print("Each of these runs in a network namespace of its own:")
    for pipeline in pipelines:
        print(f"$ sdrtool run --loop '{pipeline}'")
    with namespaces.air_folder() as folder, namespaces.hosts(pipelines, folder) as (one, two):
        if not one.ping("10.9.0.2", count=1, interval_s=0.2):
            print("No answer came.", one.messages, two.messages, sep="\n", file=sys.stderr)
            return 1
        for address in "10.9.0.2", "fd09::2":
            command = f"ping -c 5 -i 0.2 {address}"
            print(f"\n$ {command}", flush=True)
            one.run(*command.split(), is_shown=True)
        data = os.urandom(_COPIED_BYTES)
        received, took_s = namespaces.copy_over_tcp(one, two, "10.9.0.2", data)
    verdict = "whole" if received == data else "damaged"
    rate = format_number(8 * len(received) / took_s, "b/s", 3)
    print(f"\nOver TCP, {format_number(len(data), 'B')} arrived {verdict}, at {rate}.")
    return int(received != data)


if __name__ == "__main__":
    for number in signal.SIGTERM, signal.SIGHUP:  # They clear up as Ctrl-C does.
        signal.signal(number, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
    except (OSError, RuntimeError) as error:
        sys.exit(f"make ping: {error}")
