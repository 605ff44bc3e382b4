"""sdrtool and its peers side by side: `python -m scripts.bench [NAME ...]`.

The table of speeds is in table/, with an entry for each row. Either side of a row is a `Pipeline`,
a `Call` in this process, a `SelfTimed` program or `RealTime`. See harness/.

Other figures come in groups. A group is a module of this folder with a generator `rows(bench)`.
Each row is measured as it is yielded, and the group's files are removed when it ends:

    def rows(bench: Bench) -> Iterator[Row]:
        usage = bench.run("sdrtool frame", bench.file(random_bytes(1_000_000)))
        yield Ceiling("`frame` on a megabyte", usage.peaks_mb[0], 150, "MB")

A `Ceiling` is for a figure that must stay low, a `Floor` the opposite, and a `Ratio` for a speed.

With --release, our side of each row is measured beside the latest release instead. See release/.
"""
