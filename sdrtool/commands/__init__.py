"""A file for each command: its help, examples and options, and how it is built.

Each file defines `COMMAND`. It imports numpy and its stage inside `build`, because --help and the
check of a link file load every command, and must start fast.
"""

from sdrtool.options.registry import Registry

REGISTRY = Registry(__name__)
