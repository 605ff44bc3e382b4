"""A template may be any line of the shell's, and its values stay text."""

import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest
from sweep.running import clean_result, sweep, table_of

from sdrtool import SdrtoolError

AWKWARD = "a  * $(touch ran) `touch ran` b[$(touch ran)]; 'c' \\n"
ENDING = "\ncat result # {frames}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    Path("result").write_text(clean_result())


@pytest.mark.parametrize(
    "line",
    [
        "printf %s {x}",
        "printf %s '{x}'",
        'printf %s "{x}"',
        "printf %s $'{x}'",
        'printf %s "$(printf %s {x})"',
        "printf %s \"$(printf %s '{x}')\"",
        'printf %s "$(printf %s "{x}")"',
        'printf %s "`printf %s {x}`"',
        'printf %s "${missing:-{x}}"',
        "cat <(printf %s {x})",
        "cat <<< {x}",
        "cat <<END\n{x}\nEND",
        "cat <<END\n$(printf %s {x})\nEND",
        "# It's a comment.\nprintf %s {x}",
        "case {x} in b) ;; a*) printf %s {x};; esac",
        'for word in {x}; do printf %s "$word"; done',
        'show() { printf %s "$1"; }; show {x}',
        "bash -c 'printf %s \"$1\"' bash {x}",
    ],
)
def test_a_value_arrives_as_it_was_written(line):
    table_of(f"{{ {line}\n}} > seen{ENDING}", over=f"x={AWKWARD}")
    assert Path("seen").read_text().removesuffix("\n") == AWKWARD
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "line",
    [
        ": $(( {x} + 1 ))",
        "(( {x} ))",
        ": $[{x}]",
        "let y={x}",
        "y={x}; : $((y))",
        "[[ {x} -gt 1 ]]",
        "declare -i y={x}",
        "y=abc; : ${y:{x}}",
        "y[{x}]=1",
        "printf -v {x} 1",
        "eval echo {x}",
        "sh -c 'echo {x}'",
        'y={x}; env bash -ec "echo $y"',
        "echo echo {x} | bash",
        "echo {x} | xargs -I@ sh -c 'echo @'",
        "bash <<'END'\necho {x}\nEND",
        "python3 -c 'print({x})'",
        "awk 'BEGIN { print {x} }'",
    ],
)
def test_where_a_value_would_be_code_only_a_plain_one_is_taken(line):
    with pytest.raises(SdrtoolError, match="would not stay text"):
        table_of(line + ENDING, over="x=1,b[$(touch ran)]")
    assert not Path("ran").exists()


def test_numbers_work_in_arithmetic_and_in_code():
    table_of("sh -c 'echo {x}' >> seen; echo $(( {x} * 2 )) >> seen" + ENDING, over="x=-3,4")
    assert Path("seen").read_text().split() == ["-3", "-6", "4", "8"]


@pytest.mark.parametrize(
    "template",
    [
        "frame --test {frames} | # It's a comment.\n  ber\n",
        "frame --test {frames} > sent && ber < sent | tee -a log",
        "sdrtool run -q 'frame --test {frames} | ber'",
        *(
            pytest.param(it, marks=pytest.mark.verify)
            for it in (
                "time nice sdrtool frame --test {frames} | nice sdrtool ber",
                "yes | head -c 99 > sent; frame -i sent --repeat {frames} | ber --reference sent",
                "link ofdm-64 > l.toml; frame --link l.toml --test {frames} | ber --link l.toml",
                "mkdir -p sub && cd sub && (frame --test {frames}) 2> /dev/null | { ber; }",
                "if true; then frame --test {frames} | ber; else frame --test 0 | ber; fi",
                "send() { frame --test $1; }; send $(( {frames} )) | ber > out; cat out",
                "frame --test {frames} | sh -c 'cat | sdrtool ber -q'",
                "frame --test {frames} | cat |\n  ber --report /dev/null # all done",
            )
        ),
    ],
)
def test_what_the_shell_takes_is_taken(template):
    (row,) = table_of(template)
    assert (row["frames_sent"], row["fer"]) == ("1", "0.0")


@pytest.mark.parametrize("line", ["sleep 1000 & cat result", "(sleep 0.3; cat result) &"])
def test_a_job_in_the_background_is_awaited_only_for_the_result(line):
    assert len(table_of(line + " # {frames}")) == 1


def test_every_stage_may_name_the_link_that_is_swept():
    stages = ["frame --test {frames}", "mod", "channel --ebn0 20", "sync"]
    template = " | ".join(f"{stage} --link {{link}}" for stage in stages) + " | ber"
    table = table_of(template, over="link=qpsk-rrc,16qam-rrc")
    assert [(row["scheme"], row["fer"]) for row in table] == [("qpsk", "0.0"), ("16qam", "0.0")]


def test_a_program_that_asks_at_the_terminal_fails_at_once():
    ours, theirs = pty.openpty()
    # A session's leader takes the first terminal that it opens for its own.
    line = f'exec < {os.ttyname(theirs)} && : < /dev/tty && exec sdrtool sweep "$0"'
    command = ["bash", "-c", line, "read word < /dev/tty && cat result # {frames}"]
    ended = subprocess.run(command, start_new_session=True, capture_output=True, timeout=60)
    os.close(ours)
    os.close(theirs)
    assert ended.returncode == 2
    assert ended.stderr.count(b"\n") == 1 and b"/dev/tty" in ended.stderr


@pytest.mark.parametrize(
    ("options", "warns"), [("--cfo 1k", True), ("--cfo 1k --rate 2M", False), ("", False)]
)
def test_a_stage_that_assumes_another_rate_than_it_gets_is_named(tmp_path, options, warns):
    sender = "frame --test {frames} | ofdm-tx --rate 2M"
    line = f"{sender} | channel --snr {{snr}} {options} | ofdm-rx | ber"
    result = sweep(tmp_path, "--over", "snr=20", "--max-bits", "1000", line)
    assert result.returncode == 0
    assert result.stderr.count("ofdm-tx gives 2 MS/s") == warns
