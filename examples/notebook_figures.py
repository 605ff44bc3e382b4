"""Run a notebook without Jupyter, and save its figures: notebook_figures.py NOTEBOOK PREFIX"""

import json
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

if __name__ == "__main__":
    notebook, prefix = sys.argv[1:]
    plt.switch_backend("agg")
    names: dict[str, Any] = {}
    for cell in json.loads(Path(notebook).read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    for number in plt.get_fignums():
        plt.figure(number).savefig(f"{prefix}{number}.png", dpi=150, bbox_inches="tight")
