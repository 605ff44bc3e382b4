"""Draw a picture as raw RGB bytes; or show files of such bytes side by side.

python3 picture.py > sent.rgb
python3 picture.py --rows ONE TWO --columns LEFT RIGHT --files A B C D > sheet.png
"""

import argparse
import sys
from pathlib import Path

import numpy as np

HEIGHT = 120
WIDTH = 160


def landscape() -> bytes:
    """A sun and a lighthouse over the sea. Its upright edges show any slip in the bytes."""
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    pixels = np.stack([60 + 2 * y, 120 + y, 250 - y], axis=-1)
    pixels[np.hypot(x - 45, y - 38) < 18] = 255, 220, 60
    pixels[y > 85 + 3 * np.sin(x / 6)] = 10, 70, 150
    pixels[np.hypot((x - 115) / 2, y - 108) < 20] = 50, 140, 60
    is_tower = (abs(x - 115) < 4 + y / 15) & (y > 20) & (y < 95)
    pixels[is_tower] = 255, 255, 255
    pixels[is_tower & (y // 12 % 2 == 1)] = 210, 30, 30
    return pixels.astype(np.uint8).tobytes()


def show(rows: list[str], columns: list[str], files: list[Path]) -> None:
    """The files come row by row. Bytes that are missing at the end of one are drawn grey."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2.2 * len(columns), 1.7 * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), len(columns), squeeze=False)
    for axes, file in zip(grid.flat, files, strict=True):
        data = file.read_bytes().ljust(3 * HEIGHT * WIDTH, b"\xc0")
        axes.imshow(np.frombuffer(data, np.uint8).reshape(HEIGHT, WIDTH, 3))
        axes.set(xticks=[], yticks=[])
    for axes, name in zip(grid[0], columns, strict=True):
        axes.set_title(name)
    for axes, name in zip(grid[:, 0], rows, strict=True):
        axes.set_ylabel(name.replace(", ", ",\n"))
    figure.savefig(sys.stdout.buffer, format="png", dpi=120)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+")
    parser.add_argument("--columns", nargs="+")
    parser.add_argument("--files", type=Path, nargs="+")
    arguments = parser.parse_args()
    if arguments.files:
        show(arguments.rows, arguments.columns, arguments.files)
    else:
        sys.stdout.buffer.write(landscape())
