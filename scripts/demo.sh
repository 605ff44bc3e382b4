#!/usr/bin/env bash
# Sends a real file through an impaired channel, and checks what comes out.
set -euo pipefail
file=${1:-README.md}
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

show() {
    printf '\n$ %s\n' "$1"
    eval "$1"
}

cp "$file" "$folder/sent"
cd "$folder"
show 'sdrtool frame < sent | sdrtool ofdm-tx > tx.cf32'
show 'sdrtool channel --snr 14 --cfo 20k --ppm 40 --taps 1,0,0.4j,0.2 --seed 1 < tx.cf32 |
    sdrtool sync | sdrtool ofdm-rx | sdrtool deframe > received'
show 'cmp sent received'
echo "$file arrived whole: $(wc -c < received) bytes."
show 'sdrtool frame --test 500 --fec none | sdrtool ofdm-tx |
    sdrtool channel -q --ebn0 7 --cfo 3k --ppm 20 --seed 1 | sdrtool ofdm-rx -q | sdrtool ber -q'
printf '\nTo go on, put sdrtool on your PATH: . .venv/bin/activate\n'
