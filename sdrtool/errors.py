"""The one error that users see, and help with its wording."""

from collections.abc import Iterable


class SdrtoolError(ValueError):
    """Bad options or bad input. The message is one line that names the cause."""


class EmptyInput(SdrtoolError):
    """Nothing came. An earlier command of the pipeline may have said why."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    from difflib import get_close_matches  # Only a run that fails needs it.

    names = sorted(known)
    # The same letters in another order or case are nearest of all: qam16 is 16qam, not 64qam.
    anagrams = [name for name in names if sorted(name.lower()) == sorted(word.lower())]
    if anagrams:
        nearest = get_close_matches(word, anagrams, n=1, cutoff=0)
    else:
        nearest = get_close_matches(word, names, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(names)}"


def counted(count: int, noun: str) -> str:
    """Put a count before a noun, as in "1 frame" and "2 frames"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
