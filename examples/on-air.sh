#!/usr/bin/env bash
# Run radio stations side by side: bash on-air.sh 'COMMAND' 'COMMAND' ...
#
# Each is given $T, a whole second of Unix time a little way ahead, to count its --start from. Radios
# run in real time, so on a busy computer one may start late or lose samples. It then exits with 1,
# and all are run again.

for lead_s in 2 3 4 5 6 8 10 12; do
    export T=$(($(date +%s) + lead_s))
    stations=()
    for command in "$@"; do
        bash -o pipefail -c "$command" &
        stations+=($!)
    done
    worst=0
    for station in "${stations[@]}"; do
        wait "$station"
        status=$?
        worst=$((status > worst ? status : worst))
    done
    [ $worst = 1 ] || exit $worst
done
echo "on-air.sh: this computer is too busy to keep up with the radios" >&2
exit 1
