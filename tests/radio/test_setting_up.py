"""Getting UHD: `make radio`, and the messages and the manual that lead to it."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, require, shell

from scripts import radio_environment, test_radio

PRIVATE = "sdrtool usrp-rx --args type=sdrtool-test --freq 1G"
MANUAL = (ROOT / "docs" / "radio.md").read_text()
ROUTE = ("sudo apt install python3-uhd uhd-host", "make radio", ". .venv-radio/bin/activate")


@pytest.mark.parametrize(
    ("package", "message"),
    [
        ("raise ModuleNotFoundError(name='uhd')", "UHD is not installed"),
        ("", "do not load (uhd.usrp is missing)"),
        ("raise ImportError('libuhd.so.4.9.0: no such file')", "libuhd.so.4.9.0"),
    ],
)
def test_missing_bindings_give_the_manuals_route(tmp_path, package, message):
    (tmp_path / "uhd.py").write_text(package)
    result = shell(PRIVATE, env={"PYTHONPATH": str(tmp_path)})
    assert result.returncode == 2 and message in result.stderr
    for step in ROUTE:
        assert step in result.stderr and step in MANUAL


def test_debians_bindings_under_numpy_2_are_refused(device_module, tmp_path):
    where = "import uhd, numpy, sys; print(uhd.__path__[0], numpy.__version__, sys.version_info[1])"
    path, their_numpy, minor = subprocess.check_output(
        [test_radio.PYTHON, "-c", where], text=True
    ).split()
    if (their_numpy[0], np.__version__[0], int(minor)) != ("1", "2", sys.version_info[1]):
        pytest.skip("needs numpy 2 here, and numpy 1 in a system Python of the same version")
    (tmp_path / "uhd").symlink_to(path)
    result = shell(PRIVATE, env={"PYTHONPATH": str(tmp_path)})
    assert result.returncode == 2 and "pip install 'numpy<2'" in result.stderr
    assert "make radio" in result.stderr and result.stderr.count("\n") == 1


def test_a_missing_radio_names_the_images_and_the_udev_rule(usrp):
    stderr = usrp.run("rx", serial=2).stderr
    assert all(words in stderr for words in ("uhd_images_downloader", "sudo", "udev"))
    assert "sudo uhd_images_downloader" in MANUAL and "lib/uhd/utils/uhd-usrp.rules" in MANUAL


@pytest.mark.parametrize(
    ("versions", "requirement"),
    [(["1.24.2"], "numpy<2"), (["2.2.4"], "numpy"), (["1.24.2", "2.2.4"], "numpy<2")],
)
def test_numpy_is_pinned_only_beside_numpy_1(tmp_path, versions, requirement):
    for version in versions:
        record = tmp_path / f"numpy-{version}.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Name: numpy\nVersion: {version}\n")
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\nPYTHONPATH={tmp_path} exec {sys.executable} -S "$@"\n')
    python.chmod(0o755)
    assert radio_environment.numpy_requirement(str(python)) == requirement


def test_with_no_uhd_make_radio_says_how_to_get_it(tmp_path):
    line = f"{sys.executable} {radio_environment.__file__} env /no/python /bin/false"
    result = shell(line, cwd=tmp_path)
    assert result.returncode == 1 and ROUTE[0] in result.stderr and not os.listdir(tmp_path)


@pytest.mark.verify
def test_make_radio_gives_an_environment_that_sends(usrp):
    """It works on a copy, since it compiles the kernels in place."""
    tree = usrp.folder / "tree"
    shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".*", "build", "*.so", "tests"))
    result = shell(f"make radio PYTHON={test_radio.PYTHON}", cwd=tree, timeout=1200)
    assert result.returncode == 0, result.stderr
    command = test_radio.command("usrp-tx", str(tree / ".venv-radio/bin/python"), tx_air="air")
    samples = np.ones(1000, np.complex64)
    result = usrp.shell(f"{command} --freq 1G", samples.tobytes())
    assert result.returncode == 0, result.stderr
    usrp.assert_on_air(samples)


@pytest.mark.verify
def test_the_hardwares_tests_pass_on_conda_forges_newest_uhd(tmp_path):
    conda = next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)
    require(conda, "micromamba, mamba or conda")
    packages = "-c conda-forge uhd libboost-headers click cffi"
    create = f"{conda} create -y -q -p {tmp_path}/uhd {packages}"
    tests = f"UHD_PREFIX={tmp_path}/uhd CI=true pytest -q tests/radio/test_hardware.py"
    result = shell(f"{create} && {tests}", cwd=ROOT, timeout=1800)
    assert result.returncode == 0, result.stdout.decode() + result.stderr
