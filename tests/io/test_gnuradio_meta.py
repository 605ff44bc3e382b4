"""Files that GNU Radio's own File Meta Sink has written."""

import json
import shutil
import subprocess

import numpy as np
import program
from support import noise, require

SINKS = """
import pmt
from gnuradio import blocks, gr
import numpy as np

tags = [
    gr.tag_utils.python_to_tag((offset, pmt.intern("rx_freq"), pmt.from_double(hz), pmt.PMT_F))
    for offset, hz in ((0, 1e8), (1500, 2e8))
]
for name, is_detached in ("inline", False), ("detached", True):
    graph = gr.top_block()
    kind = blocks.GR_FILE_FLOAT
    sink = blocks.file_meta_sink(8, name, 2e6, 1, kind, True, 1000, pmt.make_dict(), is_detached)
    graph.connect(blocks.vector_source_c(np.fromfile("in", "c8").tolist(), False, 1, tags), sink)
    graph.run()
    sink.close()
"""


def test_segments_and_retuning_inline_and_detached(read, tmp_path):
    require(shutil.which("/usr/bin/python3"), "the system's Python")
    samples = noise(3500)
    samples.tofile(tmp_path / "in")
    peer = subprocess.run(["/usr/bin/python3", "-c", SINKS], cwd=tmp_path, capture_output=True)
    require(b"ModuleNotFoundError" not in peer.stderr, "GNU Radio")
    for name in "inline", "detached", "detached.hdr":
        reading = read(name)
        assert np.array_equal(reading.samples, samples) and not reading.warnings
        program.run("convert", input=tmp_path / name, output=tmp_path / "x.sigmf-meta")
        written = json.loads((tmp_path / "x.sigmf-meta").read_text())
        assert written["global"]["core:sample_rate"] == 2e6
        tunings = [(it["core:sample_start"], it["core:frequency"]) for it in written["captures"]]
        assert tunings == [(0, 1e8), (1500, 2e8)]
