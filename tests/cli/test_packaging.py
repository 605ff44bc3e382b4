"""Installed in each way, it runs outside the checkout and brings its man pages."""

import shutil
import site
import sys

import pytest
from support import ROOT, require, shell

PYTHON = sys.executable
BUILD = f"{PYTHON} -m build --no-isolation --outdir dist copy"
SOURCES = {
    "wheel": f"{BUILD} >&2; echo dist/*.whl",  # which is built from the sdist
    "sdist": f"{BUILD} --sdist >&2; echo dist/*.tar.gz",
    "git": "cd copy; git init -q; git add .; git -c user.name=a -c user.email=a@b commit -qm a;"
    "echo git+file://$PWD",
}


@pytest.mark.parametrize(
    "source", ["wheel", *(pytest.param(it, marks=pytest.mark.verify) for it in ("sdist", "git"))]
)
def test_an_installed_copy_runs(source, tmp_path):
    require(shutil.which("man") and (ROOT / ".git").exists(), "man and a git checkout")
    libraries = " ".join(it for it in sys.path if "-packages" in it or it in site.getsitepackages())
    result = shell(
        f"""set -e; mkdir copy
        git -C {ROOT} ls-files -co --exclude-standard | tar -C {ROOT} -cT - | tar -C copy -x
        {PYTHON} -m venv --without-pip env
        printf '%s\\n' {libraries} > $(echo env/lib/*/site-packages)/borrowed.pth
        env/bin/python -m pip install -q --ignore-installed --no-deps --no-build-isolation \
            $({SOURCES[source]})
        rm -rf copy; PATH=$PWD/env/bin:$PATH
        python -c 'import sdrtool._native as it; print(it.__file__)'
        test -f env/lib/*/site-packages/sdrtool/__init__.pyi
        man -w sdrtool-ofdm-rx
        export SDRTOOL_LINK=ofdm-128-comb
        echo hello | sdrtool frame --fec ldpc | sdrtool ofdm-tx | sdrtool ofdm-rx | sdrtool deframe
        """,
        cwd=tmp_path,
        env={"CFLAGS": "-O0 -w", "SDRTOOL_BASE_ONLY": "1" if source == "wheel" else ""},
        timeout=900,
    )
    assert result.returncode == 0, result.stderr[-3000:]
    module, page, greeting = result.stdout.decode().splitlines()
    assert module.startswith(f"{tmp_path}/env/") and page.startswith(f"{tmp_path}/env/")
    assert greeting == "hello"


@pytest.mark.parametrize(
    ("files", "complaint"),
    [
        ({"bad": "from sdrtool.ofdm import layout"}, "dsp imports ofdm"),
        ({"bad": "def late():\n    import sdrtool.cli"}, "dsp imports cli"),
        (
            {"a": "from sdrtool.dsp import b", "b": "def late():\n    from sdrtool.dsp import a"},
            "a circle of imports",
        ),
    ],
    ids=["upward", "upward and late", "a circle behind a late import"],
)
def test_the_import_check_catches_each_fault(tmp_path, files, complaint):
    folder = tmp_path / "sdrtool" / "dsp"
    folder.mkdir(parents=True)
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    result = shell(f"{PYTHON} {ROOT}/scripts/check_imports.py sdrtool", cwd=tmp_path)
    assert result.returncode == 1 and complaint in result.stderr
