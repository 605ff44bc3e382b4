"""Every command that a message suggests is run. The diagnosis's own are in test_faults.py."""

import re
from typing import NamedTuple

import pytest
from diagnosis.suggestions import suggestions_in_source
from program import pipeline
from support import shell

TEXT = b"hello, is anybody there?\n" * 4
FRAMES = "sdrtool frame |"
OFDM = "sdrtool frame | sdrtool ofdm-tx |"
TO_BYTES = "| sdrtool ofdm-rx | sdrtool deframe"


class Story(NamedTuple):
    """Each line gets TEXT as its input. In `cure`, {} is the command as it was suggested."""

    mistake: str
    cure: str
    before: tuple[str, ...] = ()
    gives: bytes = TEXT


# They go by the suggestion as the source has it.
STORIES = {
    "sdrtool frame": Story("sdrtool ofdm-tx", f"{{}} | sdrtool ofdm-tx {TO_BYTES}"),
    "sdrtool deframe": Story(f"{FRAMES} sdrtool demod --packed", f"{FRAMES} {{}}"),
    "sdrtool {}": Story(f"{OFDM} sdrtool deframe", f"{OFDM} {{}} | sdrtool deframe"),
    "sdrtool {}-rx": Story(
        "true | sdrtool sync --link cc1101",
        "sdrtool run --link cc1101 'frame | fsk-tx' | {} --link cc1101 | sdrtool deframe",
    ),
    "sdrtool sync": Story(
        f"{FRAMES} sdrtool channel --cfo 2k",
        f"{FRAMES} sdrtool channel -q --cfo 2k | {{}} | sdrtool deframe",
    ),
    "sdrtool ofdm-tx": Story(
        f"{FRAMES} sdrtool channel --taps 1,0.9",
        f"{FRAMES} {{}} | sdrtool channel --taps 1,0.9 {TO_BYTES}",
    ),
    "sdrtool mod --sps 4": Story(
        f"{FRAMES} sdrtool channel --taps 1,0.9",
        f"{FRAMES} {{}} | sdrtool channel --taps 1,0.9 | sdrtool sync | sdrtool deframe",
    ),
    "sdrtool resample": Story(
        "true | sdrtool sync --sps 4.5",
        "sdrtool sync --sps 4 -i x.cf32 | sdrtool deframe",
        before=(
            f"{FRAMES} sdrtool mod --sps 9 | sdrtool resample --rate 2M --to 1M -o y.cf32",
            "{} -i y.cf32 --rate 4.5M --to 4M -o x.cf32",
        ),
    ),
    "sdrtool resample --to {}": Story(
        "sdrtool sync --link qpsk-rrc -i x.sigmf-data",
        "{} -i x.sigmf-data | sdrtool sync --link qpsk-rrc | sdrtool deframe",
        before=("sdrtool run --link qpsk-rrc 'frame | mod | resample --to 5M' -o x.sigmf-data",),
    ),
    "sdrtool shift": Story(
        "true | sdrtool sync --waveform carrier --sps 4 --max-cfo 300k",
        f"{FRAMES} sdrtool mod --sps 4 | sdrtool channel --cfo 300k | {{}} --by -300k | "
        "sdrtool sync | sdrtool deframe",
    ),
    "sdrtool shift --by {}": Story(
        "sdrtool fm-demod --rate 240k -i x.cf32",
        "{} --rate 240k -i x.cf32 | sdrtool fm-demod --rate 240k | sdrtool info",
        before=("sdrtool tone --rate 240k --freq 30k --samples 100000 -o x.cf32",),
        gives=b"silence",
    ),
    "sdrtool convert --gain {}": Story(
        f"{OFDM} sdrtool convert --to ci16",
        f"{OFDM} {{}} --to ci16 | sdrtool ofdm-rx --format ci16 | sdrtool deframe",
    ),
    "sdrtool channel": Story(
        f"{OFDM} sdrtool ofdm-rx -o x.ci16",
        "sdrtool deframe -i y.ci16",
        before=(f"{OFDM} sdrtool ofdm-rx | {{}} -o y.ci16",),
    ),
    "sdrtool convert": Story(
        "sdrtool usrp-rx --args sim=air --freq 1G --samples 100 -o x.mat",
        "{} -i x.sigmf-data -o x.mat",
        before=("sdrtool usrp-rx --args sim=air --freq 1G --samples 100 -o x.sigmf-data",),
        gives=b"",
    ),
    "sdrtool convert --channel N": Story(
        "sdrtool deframe -i x.sigmf-data",
        "{} -i x.sigmf-data | sdrtool deframe",
        before=(f"{FRAMES} sdrtool channel --rx-antennas 2 -o x.sigmf-data",),
    ),
    "sdrtool convert {}-o copy.sigmf-data": Story(
        "sdrtool scan --annotate -i x.npy",
        "{}",
        before=(f"{OFDM} sdrtool convert -o x.npy",),
        gives=b"",
    ),
    "sdrtool scan --annotate": Story(
        "sdrtool slice --annotation 0 -i x.sigmf-data",
        "{} -i x.sigmf-data | sdrtool slice --annotation 0 -i x.sigmf-data | sdrtool info",
        before=(
            f"{FRAMES} sdrtool mod --sps 8 | sdrtool channel --snr 10 --delay 9000 --seed 1 "
            "-o x.sigmf-data",
        ),
        gives=b"duration",
    ),
    "sdrtool frame --test N": Story(
        f"{FRAMES} sdrtool ber", "{} | sdrtool ber --json", gives=b'"ber": 0'
    ),
    "sdrtool frame --repeat N": Story(
        "sdrtool frame --link wifi | sdrtool ofdm-tx --link wifi | sdrtool ofdm-rx --link wifi | "
        "sdrtool ber",
        "{} --link wifi | sdrtool ofdm-tx --link wifi | sdrtool ofdm-rx --link wifi | "
        "sdrtool ber --json --reference text --frames 1",
        gives=b'"ber": 0',
    ),
    "sdrtool frame --test": Story(
        "true | sdrtool mod --test 3", "{} 3 | sdrtool mod | sdrtool ber --json", gives=b'"ber": 0'
    ),
    "sdrtool frame --hex": Story(
        "echo 12345f | sdrtool frame --hex --length 3 | sdrtool ook-tx --baud 50k --length 20bits",
        "echo 12345 | {} --length 20bits | sdrtool ook-tx --baud 50k --length 20bits | "
        "sdrtool ook-rx --baud 50k --length 20bits | sdrtool deframe --hex",
        gives=b"12345",
    ),
    "sdrtool ber --bare --reference FILE": Story(
        "sdrtool ber -i bits",
        "{} --json -i bits",
        before=(f"{FRAMES} sdrtool demod --bits -o bits",),
        gives=b'"ber": 0',
    ),
    "sdrtool ber --json --frames {frames}": Story(
        "sdrtool sweep 'frame --test {frames} | channel --snr {snr} | cat' --over snr=9 --jobs 1",
        "sdrtool sweep 'frame --test {frames} | channel --snr {snr} | env {}' --over snr=9 "
        "--max-bits 1 --jobs 1",
        gives=b"snr,",
    ),
    "sdrtool run '...'": Story(
        f"{OFDM} sdrtool ofdm-rx --truth auto",
        f"{OFDM} {{}} | sdrtool deframe",
    ),
    "sdrtool channel --write-truth": Story(
        f"{OFDM} sdrtool ofdm-rx --truth other",
        f"{OFDM} {{}} truth --snr 20 | sdrtool ofdm-rx --truth truth | sdrtool deframe",
        before=("sed -n '1s/.*/{\"record\":1}/w other'",),
    ),
    "sdrtool sync --truth": Story(
        "sdrtool deframe --truth truth",
        f"{FRAMES} sdrtool channel --snr 20 --write-truth truth | {{}} truth | sdrtool deframe",
    ),
}
_PLACEHOLDERS = {
    r"\bN\b": "1",
    "FILE": "bits",
    r"\.\.\.": "channel --snr 20 | ofdm-rx --truth auto",
}


def test_no_suggestion_is_left_out():
    """A message that names a new command needs a story here."""
    assert suggestions_in_source().keys() == {*STORIES, "sdrtool node"}


@pytest.mark.verify
@pytest.mark.parametrize("suggestion", STORIES)
def test_the_suggested_command_cures_the_mistake(suggestion, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_bytes(TEXT)
    story = STORIES[suggestion]
    for line in story.before:
        assert not pipeline(line.replace("{}", suggestion), TEXT).has_failed, line
    said = pipeline(story.mistake, TEXT).stderr
    pattern = re.escape(suggestion).replace(r"\{\}", "[^`]*")
    found = re.search(f"`({pattern})`", said)
    assert found, said
    command = found[1]
    for placeholder, value in _PLACEHOLDERS.items():
        command = re.sub(placeholder, value, command)
    ending = pipeline(story.cure.replace("{}", command), TEXT)
    assert not ending.has_failed and story.gives in ending.stdout, ending.stderr
    assert f"`{found[1]}`" not in ending.stderr


@pytest.mark.verify
def test_node_receives_what_deframe_sends_its_user_to_it_for(tmp_path):
    (tmp_path / "text").write_bytes(TEXT)
    result = shell(
        "mkfifo back; sdrtool node --address 1 --send text < back | tee frames | "
        "sdrtool node --address 2 --receive got > back; sdrtool deframe -i frames",
        cwd=tmp_path,
    )
    assert "only `sdrtool node` receives those" in result.stderr
    assert (tmp_path / "got").read_bytes() == TEXT
