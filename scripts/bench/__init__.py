"""sdrtool and its peers side by side: `python -m scripts.bench [GROUP ...]`.

A group is a module of this folder with a generator `rows(bench)`. Each row is measured as it is
yielded, and the group's files are removed when it ends:

    def rows(bench: Bench) -> Iterator[Row]:
        data = bench.file(random_bytes(1_000_000))
        air = bench.make("sdrtool frame | sdrtool ofdm-tx", data)
        ours = Pipeline("sdrtool ofdm-rx | sdrtool deframe", air, same_as(data))
        peer = Pipeline(f"{bench.liquid} ofdm rx", its_air, prints(1000))
        yield Ratio("`ofdm-rx | deframe`", "liquid-dsp OFDM", 5, ours, peer)

Either side is a `Pipeline`, a `Call` in this process, a `SelfTimed` program or `RealTime`.
A `Ceiling` is a row for a figure that must stay low, and a `Floor` the opposite. See harness/.

With --release, our side of each row is measured beside the latest release instead. See release/.
"""
