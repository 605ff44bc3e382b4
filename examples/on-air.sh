#!/usr/bin/env bash
# Run radio stations side by side: bash on-air.sh 'COMMAND' 'COMMAND' ...
#
# Each is given $T, a whole second of Unix time a little way ahead, to count its --start from. Radios
# run in real time, so on a busy computer one may start late or lose samples. It then fails, and all
# are run again with more time to get ready. A sweep takes up where it stopped.

for lead_s in 3 5 8 8 12 12; do
    export T=$(($(date +%s) + lead_s))
    stations=()
    for command in "$@"; do
        bash -o pipefail -c "$command" &
        stations+=($!)
    done
    failures=0
    for station in "${stations[@]}"; do
        wait "$station" || failures=$((failures + 1))
    done
    [ $failures = 0 ] && exit 0
done
echo "on-air.sh: a station failed in every try" >&2
exit 1
