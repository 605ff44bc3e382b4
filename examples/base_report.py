"""Read a base's --report, and print a row for each user: the last that has an Es/N0."""

import json
import sys

latest = {line["peer"]: line for line in map(json.loads, sys.stdin) if line["esn0_db"] is not None}
print("user  Es/N0 (dB)  mode              bytes to it  bytes from it  retries")
for peer, line in sorted(latest.items()):
    mode = f"{line['scheme']}, {line['fec']}"
    print(
        f"{peer:4}  {line['esn0_db']:10.1f}  {mode:16}  {line['sent_bytes']:11}"
        f"  {line['received_bytes']:13}  {line['retries']:7}"
    )
