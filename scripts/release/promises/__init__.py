"""The parts of `check`. Each is given a release and the tree, and yields verdicts."""

from scripts.release.promises import options, outputs, plots, python, stored

PARTS = {
    "options": options.verdicts,
    "outputs": outputs.verdicts,
    "python": python.verdicts,
    "stored": stored.verdicts,
    "plots": plots.verdicts,  # last, since a side that has loaded matplotlib forks more slowly
}
