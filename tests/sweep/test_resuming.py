"""What a sweep that ends early leaves, and what a later one takes up."""

import os
from pathlib import Path

import program
import pytest
from sweep.running import clean_result, rows

from sdrtool import SdrtoolError

LINK = '[frame]\nscheme = "qpsk"\n[ofdm]\n'
# At x=1 the offset hides the frames from --ebn0, and that stops the sweep.
LINKED = "frame --link my.toml --test {frames} | channel --cfo {x}00k | channel --ebn0 9 | ber"
MODEM = "#!/bin/sh\necho $1 >> calls\ntest $1 != 1 && cat result\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin{os.pathsep}{os.environ['PATH']}")
    Path("my.toml").write_text(LINK)
    Path("result").write_text(clean_result())


def run(template, values, output="t.csv", **options):
    options = {"over": f"x={values}", "max_bits": 1, "jobs": 1, "output": output, **options}
    return program.run("sweep", template, **options).warnings


def stop_at_second_point(template, **options):
    with pytest.raises(SdrtoolError, match="at x=1"):
        run(template, "0,1", **options)


def column(name, path="t.csv"):
    return [row[name] for row in rows(Path(path).read_text())]


def test_an_older_table_stays_until_the_new_one_is_whole():
    run(LINKED, "0.0")
    older = [Path(name).read_text() for name in ("t.csv", "t.csv.json")]
    stop_at_second_point(LINKED)
    assert [Path(name).read_text() for name in ("t.csv", "t.csv.json")] == older
    unfinished = Path("t.csv.partial").read_text()
    run(LINKED, "0")
    assert Path("t.csv").read_text() == unfinished != older[0]
    assert sorted(map(str, Path().glob("t.*"))) == ["t.csv", "t.csv.json"]


@pytest.mark.parametrize("is_in_template", [True, False])
def test_a_changed_link_is_noticed(is_in_template):
    template = LINKED if is_in_template else LINKED.replace("--link my.toml", "")
    options = {} if is_in_template else {"link": "my.toml"}
    stop_at_second_point(template, **options)
    Path("my.toml").write_text(LINK.replace("qpsk", "16qam"))
    (warning,) = run(template, "0", **options)
    assert ("my.toml has changed" if is_in_template else "another link") in warning
    assert column("scheme") == ["16qam"]


def test_a_new_comment_in_a_link_costs_nothing():
    stop_at_second_point(LINKED, link="my.toml")
    Path("my.toml").write_text(f"# For the lab.\n{LINK}")
    assert not run(LINKED, "0", link="my.toml")


@pytest.mark.parametrize(
    ("path", "command"),
    [
        ("modem", "./modem"),
        ("bin/modem", "modem"),
        ("my modem.txt", "sh 'my modem.txt'"),
    ],
)
@pytest.mark.parametrize("is_changed", [True, False])
def test_a_batch_runs_again_only_if_its_program_has_changed(path, command, is_changed):
    modem = Path(path)
    modem.parent.mkdir(exist_ok=True)
    modem.write_text(MODEM)
    modem.chmod(0o644 if command.startswith("sh") else 0o755)
    Path("log").touch()
    template = command + " {x} {frames} | tee -a log"
    stop_at_second_point(template)
    modem.write_text(MODEM + "true\n" * is_changed)
    warnings = run(template, "0")
    assert Path("calls").read_text().split().count("0") == 1 + is_changed
    assert [f"{modem.name} has changed" in it for it in warnings] == [True] * is_changed


def test_a_program_that_is_edited_in_mid_sweep_is_named():
    Path("modem.sh").write_text("cat result\n")
    (warning,) = run("sh modem.sh {x} {frames}; sed -i s/cat/'tee <'/ mod*.sh", "0,2")
    assert "modem.sh changed while the sweep ran" in warning


def test_the_table_is_not_written_over_a_file_that_the_template_reads():
    with pytest.raises(SdrtoolError, match=r"my\.toml is already in use"):
        run(LINKED, "0", output="my.toml")
    assert Path("my.toml").read_text() == LINK


def test_a_protected_table_is_refused_before_any_work():
    Path("t.csv").touch(0o444)
    with pytest.raises(SdrtoolError, match="write-protected"):
        run("touch {x}; cat result # {frames}", "ran")
    assert not Path("ran").exists()


@pytest.mark.parametrize("is_in_link", [False, True])
def test_points_that_are_edited_in_mid_sweep_do_not_resume(is_in_link):
    Path("points.txt").write_text("1\n-1\n")
    Path("my.toml").write_text('[frame]\nscheme = "points.txt"\n[ofdm]\n')
    Path("edit.py").write_text(
        "def edit(y, x):\n"
        "    if x:\n"
        "        raise ValueError\n"
        "    open('points.txt', 'w').write('3\\n1\\n-3\\n-1\\n')\n"
        "    return y\n"
    )
    option = "--link my.toml" if is_in_link else "--scheme points.txt"
    sender = f"frame --test {{frames}} --fec none {option}"
    template = f"{sender} | apply edit.py:edit --set x={{x}} | ber {option}"
    stop_at_second_point(template)
    assert float(column("goodput_bits_per_symbol", "t.csv.partial")[0]) < 1
    (warning,) = run(template, "0")
    assert "points.txt has changed" in warning
    assert float(column("goodput_bits_per_symbol")[0]) > 1.9
