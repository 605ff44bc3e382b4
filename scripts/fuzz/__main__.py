import argparse
import resource
import signal
import sys
import traceback

from scripts import fuzz

MOST_MEMORY_BYTES = 2 << 30
MOST_CPU_S = 10


class TooSlow(BaseException):
    pass


def _too_slow(*_: object) -> None:
    raise TooSlow(f"over {MOST_CPU_S} CPU seconds")


def main() -> int:
    parser = argparse.ArgumentParser("python -m scripts.fuzz", description=fuzz.__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(fuzz.TARGETS))
    parser.add_argument("--cases", type=int, default=2000, help="for each target")
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - set(fuzz.TARGETS):
        parser.error(f"no target {', '.join(unknown)}")
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
    signal.signal(signal.SIGPROF, _too_slow)
    places: set[str] = set()
    for target in arguments.targets or fuzz.TARGETS:
        accepted = findings = 0
        for seed in range(arguments.first, arguments.first + arguments.cases):
            signal.setitimer(signal.ITIMER_PROF, MOST_CPU_S)
            try:
                accepted += fuzz.run_case(target, seed)
            except (Exception, TooSlow) as error:
                if arguments.cases == 1:
                    raise
                findings += 1
                stack = traceback.extract_tb(error.__traceback__)
                last = next((it for it in stack[::-1] if "/sdrtool/" in it.filename), stack[-1])
                if (place := f"{last.filename}:{last.lineno}") not in places:
                    places.add(place)
                    print(f"{target}, seed {seed}: {error!r:.120} at {place}", flush=True)
        print(f"{target}: {arguments.cases} cases, {accepted} accepted, {findings} findings")
    return 1 if places else 0


if __name__ == "__main__":
    sys.exit(main())
