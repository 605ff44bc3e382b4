"""Every example in the manual runs as it stands."""

import re
import sys

import pytest
from program import COMMAND_NAMES, examples_of, options_of
from support import ROOT, shell

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These need a radio, a sound card, a person or an installation, or they never end.
CANNOT_RUN = re.compile(
    r"(usrp-|soapy-)(?!.*sim=)|aplay|\b(make|pipx?|apt|apt-get|dask|conda|git) "
)


def examples():
    for name in COMMAND_NAMES:
        for purpose, line in examples_of(name):
            yield pytest.param("sh", line, id=f"{name}: {purpose}")
    for page in PAGES:
        blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.M | re.S)
        for index, (language, code) in enumerate(blocks):
            yield pytest.param(language, code, id=f"{page.name}: {index}")


@pytest.mark.parametrize(
    ("language", "code"), [it for it in examples() if not CANNOT_RUN.search(it.values[1])]
)
def test_an_example_runs(language, code, tmp_path):
    if language == "python":
        (tmp_path / "example.py").write_text(code)
    result = shell(
        f"{sys.executable} example.py" if language == "python" else f"set -e\n{code}", cwd=tmp_path
    )
    assert result.returncode == 0, result.stderr


def test_the_students_example_lies_between_ls_and_auto():
    lines = shell(f"{sys.executable} {ROOT}/examples/own_estimator.py").stdout.splitlines()
    least_squares, theirs, ours = (float(line.split()[-1]) for line in lines)
    assert least_squares > theirs > ours > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda it: it.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / target).exists(), target


def test_help_fits_on_a_screen_and_names_every_command():
    lines = shell("sdrtool --help").stdout.decode().splitlines()
    assert len(lines) <= 48 and max(map(len, lines)) <= 80
    assert sorted(line.split()[0] for line in lines if re.match(r"  [a-z]", line)) == COMMAND_NAMES


@pytest.mark.parametrize("name", COMMAND_NAMES)
def test_every_option_with_a_value_shows_its_default(name):
    assert examples_of(name)
    repeated_or_logs = ("trace", "report", "over")
    for option, (metavar, text) in options_of(name).items():
        if metavar and option not in repeated_or_logs:
            assert re.search("Default|Required", text), option


def test_shell_completion():
    def complete(words):
        env = {"_SDRTOOL_COMPLETE": "bash_complete", "COMP_WORDS": words}
        result = shell(f"COMP_CWORD={words.count(' ')} sdrtool", env=env)
        return [line.split(",")[1] for line in result.stdout.decode().split()]

    assert complete("sdrtool ofdm") == ["ofdm-rx", "ofdm-tx"]
    assert complete("sdrtool frame --fe") == ["--fec"]
    assert complete("sdrtool frame --scheme d") == ["dbpsk", "dqpsk"]
    assert complete("sdrtool frame --link w") == ["wifi", "wifi-p10", "wifi-p5"]
