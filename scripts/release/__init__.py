"""The working tree beside each release, both run from outside: `python -m scripts.release`.

    builds.py    the table of releases, and building one from git's history
    side.py      running commands and scripts under one copy of sdrtool
    cases.py     a command with its inputs, and the cache of what a release made of it
    promises/    `check`: what a release's users rely on is still there
    corpus/      `compare`: the cases whose outputs are compared byte for byte
    probes/      the scripts that run under a side

docs/compatibility.md says what is promised. Nothing here imports sdrtool, except the probes.
"""
