"""Every command, option, choice and link-file key of a release is still accepted."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from typing import Any

from scripts.release.builds import ReleaseError
from scripts.release.cases import Reference
from scripts.release.promises.verdict import Verdict
from scripts.release.side import Job, Outcome, Side

BAD_USAGE = 2
FILES = {"taps.txt": "1\n0\n1\n"}  # for the options that name a file


def verdicts(reference: Reference, tree: Side) -> Iterator[Verdict]:
    inventory = reference.side.probe("inventory.py", FILES)
    for command, spellings in inventory["spellings"].items():
        yield from spelling_verdicts(tree, command, spellings)
    for use in inventory["uses"]:
        # A command that is told "forever" would never end. `keyword_verdicts` builds its stage.
        if use["is_choice"] and "forever" not in use["options"].values():
            yield choice_verdict(reference.side, tree, use["command"], use["options"])
    yield from keyword_verdicts(tree, inventory["uses"])
    yield from link_verdicts(tree, inventory["links"])


def on_simulated_air(command: str) -> str:
    """The command, told never to look for a real radio."""
    return f"{command} --args sim=air --probe" if command.startswith("usrp-") else command


def spelling_verdicts(tree: Side, command: str, spellings: dict[str, bool]) -> Iterator[Verdict]:
    """With --help, a command parses its options and then does nothing."""

    def parsed(*words: str) -> Outcome:
        return tree.run(Job(" ".join([on_simulated_air(command), "--help", *words])))

    if (bare := parsed()).status:
        yield Verdict(command, [bare.last_words])
        return
    if parsed("--no-such-option").status != BAD_USAGE:
        yield Verdict(command, ["with --help it takes any option, so its options can't be checked"])
        return
    # A flag refuses a value that is joined to it, and an option that is last must be a flag.
    valued = {
        word: f"{word}=1" if word.startswith("--") else f"{word}1"
        for word, takes_value in spellings.items()
        if takes_value
    }
    all_are_taken = not parsed(*valued.values()).status
    for word in spellings:
        if word in valued and all_are_taken:
            yield Verdict(f"{command} {word}", [])
            continue
        outcome = parsed(valued.get(word, word))
        yield Verdict(f"{command} {word}", [outcome.last_words] if outcome.status else [])


def choice_verdict(release: Side, tree: Side, command: str, options: dict[str, Any]) -> Verdict:
    """Only a command that runs tests its options' values. It is given an empty input."""
    words = [f"--{name}" if it is True else f"--{name}={it}" for name, it in options.items()]
    subject = f"{command} {shlex.join(words)}"
    files = {name: text.encode() for name, text in FILES.items()}
    job = Job(f"{on_simulated_air(command)} {shlex.join(words)}", files=files)
    outcome = tree.run(job)
    if outcome.status in (0, 1):
        return Verdict(subject, [])
    if release.run(job).status == BAD_USAGE:
        raise ReleaseError(f"`{subject}` shows nothing, as the release refuses it too")
    return Verdict(subject, [f"exit status {outcome.status}: {outcome.last_words}"])


def keyword_verdicts(tree: Side, uses: list[dict[str, Any]]) -> Iterator[Verdict]:
    refusals = tree.probe("refusals.py", [(it["command"], it["options"], FILES) for it in uses])
    for use, refusal in zip(uses, refusals, strict=True):
        keywords = (f"{name.replace('-', '_')}={it!r}" for name, it in use["options"].items())
        subject = f"build_stage({use['command']!r}, {', '.join(keywords)})"
        yield Verdict(subject, [refusal] if refusal else [])


def link_verdicts(tree: Side, links: list[dict[str, str]]) -> Iterator[Verdict]:
    """Any stage checks a link whole. The last file, which is wrong, shows that it still does."""
    texts = [*(link["text"] for link in links), "[ofdm]\n[usrp-rx]\nno-such-key = 1"]
    options = {"by": "1", "link": "link.toml"}
    requests = [("shift", options, {"link.toml": text}) for text in texts]
    *refusals, last_refusal = tree.probe("refusals.py", requests)
    if not last_refusal:
        yield Verdict("link files", ["an unknown key is taken, so the keys can't be checked"])
    for link, refusal in zip(links, refusals, strict=True):
        yield Verdict(f"link file, {link['subject']}", [refusal] if refusal else [])
