"""A side runs its own copy of the program, as a fresh process would."""

import pytest
from support import ROOT, shell

from scripts.release.builds import ReleaseError
from scripts.release.cases import Case, Reference, piped
from scripts.release.promises.options import spelling_verdicts
from scripts.release.side import Job, open_side

PROGRAM = """
import click

@click.command()
@click.argument("name")
@click.option("-s", "--size")
@click.option("--length")
@click.option("--lines")
@click.option("--gap", is_flag=True)
@click.option("--track", is_flag=True)
def main(name, **options):
    click.echo(click.get_text_stream("stdin").read() + name, nl=False)

main()
"""


def install(folder, program):
    (folder / "sdrtool").mkdir(exist_ok=True)
    (folder / "sdrtool" / "__init__.py").touch()
    (folder / "sdrtool" / "__main__.py").write_text(program)
    return folder


def test_a_forked_command_gives_what_a_new_process_does(tmp_path):
    frames = shell("sdrtool frame --size 2", b"hello").stdout[:-800]
    fresh = shell("sdrtool deframe --report report", frames, cwd=tmp_path)
    with open_side(ROOT) as side:
        first = side.run(Job("deframe --report report", frames))
        second = side.run(Job("deframe --report report", frames))
    assert first == second
    assert first.status == fresh.returncode == 1
    assert first.stdout == fresh.stdout
    assert first.stderr.decode() == fresh.stderr
    assert first.files == {"report": (tmp_path / "report").read_bytes()}


def test_a_crash_is_not_taken_for_missing_data(tmp_path):
    with open_side(install(tmp_path, "1 / 0")) as side:
        outcome = side.run(Job("deframe"))
    assert outcome.status < 0
    assert "ZeroDivisionError" in outcome.last_words


def test_a_module_from_another_tree_is_refused(tmp_path):
    (tmp_path / "borrowed.py").touch()
    install(tmp_path, "import sdrtool.borrowed")
    (tmp_path / "sdrtool" / "__init__.py").write_text(f"__path__.append({str(tmp_path)!r})")
    with open_side(tmp_path) as side, pytest.raises(ReleaseError):
        side.run(Job("frame"))


def test_a_renamed_option_or_a_changed_kind_of_option_is_found(tmp_path):
    takes_value = {"-s": True, "--size": True, "--gap": True, "--len": True}
    flags = {"--lines": False, "--track": False, "--no-track": False}
    with open_side(install(tmp_path, PROGRAM)) as side:
        verdicts = list(spelling_verdicts(side, "frame", takes_value | flags))
    broken = [it.subject for it in verdicts if it.faults]
    assert broken == ["frame --gap", "frame --len", "frame --lines", "frame --no-track"]


def test_outcomes_are_kept_by_command_and_input(tmp_path):
    with open_side(install(tmp_path, PROGRAM)) as side:
        assert Reference(side).content(piped(b"a", "b", "c")) == b"abc"
        install(tmp_path, "print('run again', end='')")
        assert Reference(side).content(piped(b"a", "b", "c")) == b"abc"
        assert Reference(side).content(Case("other input", "b", b"x")) == b"run again"
