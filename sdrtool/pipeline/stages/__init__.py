"""A module per stage, named after its command, each with a `SPEC`.

Their imports of numpy and of the stages themselves stay inside `build`, so --help starts fast.
"""
