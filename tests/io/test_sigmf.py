import json
import shutil
import tarfile

import numpy as np
import pytest
import sigmf
from support import noise, shell

from sdrtool import SdrtoolError

LEVELS = np.array([-1, -0.5, 0, 0.25, 0.75, 0.5])
SAMPLES = noise(5000, 0.01)
WIDE_TYPES = [
    f"{it}_{end}" for it in ("f32", "f64", "i32", "i16", "u32", "u16") for end in ("le", "be")
]


@pytest.fixture
def record(tmp_path):
    def write(data=None, captures=(), annotations=(), **fields):
        def core(section):
            return {f"core:{key}": value for key, value in section.items()}

        top = core({"datatype": "cf32_le", "version": "1.0.0", "sample_rate": 2e6, **fields})
        lists = {"captures": [*map(core, captures)], "annotations": [*map(core, annotations)]}
        (tmp_path / "x.sigmf-meta").write_text(json.dumps({"global": top, **lists}))
        (tmp_path / "x.sigmf-data").write_bytes(SAMPLES.tobytes() if data is None else data)

    return write


@pytest.mark.parametrize("field", "cr")
@pytest.mark.parametrize("part", [*WIDE_TYPES, "i8", "u8"])
def test_every_datatype(record, read, field, part):
    kind, bits = part[0], int(part[1:3])
    stored = LEVELS if kind == "f" else (LEVELS + (kind == "u")) * 2 ** (bits - 1)
    order = ">" if part.endswith("be") else "<"
    record(stored.astype(f"{order}{kind}{bits // 8}").tobytes(), datatype=field + part)
    expected = LEVELS.view(complex) if field == "c" else LEVELS
    assert np.array_equal(read("x.sigmf-data").samples, expected)


def test_captures_with_headers_in_a_foreign_dataset(record, read, tmp_path):
    captures = [
        {"sample_start": 0, "header_bytes": 5, "frequency": 1e9},
        {"sample_start": 100, "header_bytes": 3, "frequency": 2e9},
    ]
    record(b"", captures, dataset="dump.bin", trailing_bytes=9)
    stored = b"head:" + SAMPLES[:100].tobytes() + b"mid" + SAMPLES[100:].tobytes() + bytes(9)
    (tmp_path / "dump.bin").write_bytes(stored)
    for name in "x.sigmf-meta", "x":
        reading = read(name)
        assert np.array_equal(reading.samples, SAMPLES) and not reading.warnings
        assert reading.info["frequency_hz"] is None and reading.info["captures"] == 2


def test_an_archive_made_by_the_sigmf_package(record, read, tmp_path):
    record(captures=[{"sample_start": 0}])
    sigmf.sigmffile.fromfile(str(tmp_path / "x")).archive(str(tmp_path / "a.sigmf"))
    reading = read("a.sigmf")
    assert np.array_equal(reading.samples, SAMPLES) and not reading.warnings
    assert reading.info["rate_hz"] == 2e6


@pytest.mark.parametrize(("packing", "ending"), [("gztar", "gz"), ("xztar", "xz"), ("zip", "zip")])
def test_compressed_archives(record, read, tmp_path, tmp_path_factory, packing, ending):
    record()
    packed = shutil.make_archive(tmp_path_factory.mktemp("out") / "a", packing, tmp_path)
    shutil.move(packed, tmp_path / f"a.sigmf.{ending}")
    assert np.array_equal(read(f"a.sigmf.{ending}").samples, SAMPLES)


def test_a_cut_off_archive_gives_what_it_has(record, read, tmp_path):
    record()
    with tarfile.open(tmp_path / "a.sigmf", "w", format=tarfile.USTAR_FORMAT) as archive:
        for name in "x.sigmf-meta", "x.sigmf-data":
            archive.add(tmp_path / name, f"x/{name}")
    reading = read("a.sigmf", (tmp_path / "a.sigmf").read_bytes()[: 3 * 512 + 8000])
    assert np.array_equal(reading.samples, SAMPLES[:1000]) and "cut off" in reading.warnings[-1]


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"sha512": "0" * 128}, "sha512"),
        ({"captures": [{"sample_start": 9000}]}, "holds only 5000"),
    ],
)
def test_inconsistent_metadata_gives_all_samples_and_a_warning(record, read, options, warning):
    record(**options)
    reading = read("x.sigmf-data")
    assert np.array_equal(reading.samples, SAMPLES) and warning in reading.warnings[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"datatype": "cq15"}, "unknown core:datatype"),
        ({"sample_rate": -1}, "sample_rate must be"),
        ({"sample_rate": 1e-320}, "too low"),
        ({"sample_rate": [1]}, "wrong type"),
        ({"num_channels": 10**9}, "channels"),
        ({"num_channels": 0.5}, "channels"),
    ],
)
def test_faults_are_named(record, read, fields, message):
    record(**fields)
    with pytest.raises(SdrtoolError, match=message):
        read("x.sigmf-data")


def test_data_without_metadata_needs_a_format(read):
    with pytest.raises(SdrtoolError, match="sigmf-meta is missing"):
        read("x.sigmf-data", SAMPLES.tobytes())
    assert np.array_equal(read("x.sigmf-data", format="cf32").samples, SAMPLES)


@pytest.mark.parametrize("form", ["cf32", "ci16", "cu8", "ci16_be"])
def test_converting_keeps_the_labels_and_is_valid_for_the_sigmf_package(record, tmp_path, form):
    captures = [{"sample_start": 0, "frequency": 1e9}, {"sample_start": 100, "frequency": 2e9}]
    record(None, captures, [{"sample_start": 5, "sample_count": 9, "label": "µ"}], author="me")
    shell(f"sdrtool convert -i x.sigmf-meta --to {form} -o y.sigmf-data", cwd=tmp_path)
    old, new = (sigmf.sigmffile.fromfile(str(tmp_path / name)) for name in "xy")
    new.validate()
    assert abs(new.read_samples() - SAMPLES).max() < (1 / 128 if form == "cu8" else 1 / 32768)
    assert (new.get_captures(), new.get_annotations()) == (
        old.get_captures(),
        old.get_annotations(),
    )
    assert new.get_global_field("core:author") == "me"


def test_rate_and_frequency_follow_the_signal(record, read, tmp_path):
    record(captures=[{"sample_start": 0, "frequency": 98e6}])
    line = "sdrtool shift --by -100k -i x -o y.sigmf-data"
    shell(f"{line}; sdrtool resample --to 48k -i y -o z.sigmf-meta", cwd=tmp_path)
    info = read("z").info
    assert (info["rate_hz"], info["frequency_hz"]) == (48e3, 98.1e6)


@pytest.mark.parametrize("name", ["9\N{NARROW NO-BREAK SPACE}AM", "caf\udce9"], ids=ascii)
def test_a_recording_is_read_under_any_name_that_it_can_be_written_under(name, tmp_path):
    data, file = noise(10).tobytes(), f"'{name}.sigmf-data'"
    assert (
        shell(f"sdrtool convert -o {file}; sdrtool convert -i {file}", data, tmp_path).stdout
        == data
    )
