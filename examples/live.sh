#!/usr/bin/env bash
# Carry a live stream one way over the simulated air, through fading:
#
#     bash live.sh FOLDER SECONDS FRAME_BYTES 'SOURCE' > received
#
# SOURCE is a command that writes the stream as it happens. The receiver listens for so many seconds,
# and its messages go to FOLDER/log. For real radios, give each its own --args and a --gain.

set -e -o pipefail
folder=$1 seconds=$2 frame_bytes=$3 source=$4
mkdir -p "$folder"
rm -f "$folder/log"

send() {
    sleep 1.5 # The receiver starts meanwhile.
    bash -c "$source" |
        sdrtool run "frame --size $frame_bytes --max-delay 100ms | ofdm-tx" |
        sdrtool usrp-tx --args "sim=$folder" --freq 2.45G --power -22
}

receive() {
    sdrtool usrp-rx --args "sim=$folder,noise=-35,profile=epa,doppler=5,seed=1" --freq 2.45G --duration "$seconds" |
        sdrtool run 'ofdm-rx | deframe --keep-bad --fill --reorder 0' 2> "$folder/log"
}

# A status of 1 only says that something was lost, which a live stream must bear.
{ send || [ $? = 1 ]; } &
receive || [ $? = 1 ]
wait $!
grep 'deframe: [1-9][0-9]* bytes' "$folder/log" >&2 || { cat "$folder/log" >&2; exit 1; }
