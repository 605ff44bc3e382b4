"""Write the HTML page of the experiments: each result, with its caption and its commands.

A caption is the ## comment above a rule. The one above a makefile's first rule heads its section.
"""

import argparse
import re
import sys
from fnmatch import fnmatchcase
from html import escape
from pathlib import Path
from urllib.parse import quote

# This finds the lines of a caption, and the target of the rule under them.
CAPTIONED_RULE = re.compile(r"^((?:## .*\n)+)([^\s:]+):", re.MULTILINE)
HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>sdrtool: the experiments</title>
<style>
body { font: 16px/1.5 sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
h2 { border-top: 2px solid #0072b2; margin-top: 3rem; padding-top: 1rem; }
figure { margin: 2.5rem 0; }
img { max-width: 100%; max-height: 34rem; }
pre { font-size: 13px; padding: 0.6rem; white-space: pre-wrap; overflow-wrap: anywhere; }
pre.commands { background: #f4f4f4; }
pre.result { border: 1px solid #999; }
</style>
<h1>sdrtool: the experiments</h1>
<p>Under each result are the commands that made it. They run in bash, in the folder of the Makefile.
Bars are 95 % intervals. The radios are simulated.</p>"""


def captions_in(makefile: Path) -> dict[str, str]:
    """Each caption, by its target's name. In a name, * stands for make's %."""
    return {
        Path(target).name.replace("%", "*"): re.sub(r"(?m)^## ", "", comment).strip()
        for comment, target in CAPTIONED_RULE.findall(makefile.read_text("utf-8"))
    }


def escaped_text(path: Path) -> str:
    """A text that was garbled on the air may hold any bytes."""
    text = path.read_text("utf-8", errors="replace")
    return escape(re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", text))


def figure(result: Path, caption: str) -> str:
    if result.suffix == ".png":
        link = quote(result.name)
        shown = f'<a href="{link}"><img src="{link}" alt="{escape(result.stem)}"></a>'
    else:
        shown = f'<pre class="result">{escaped_text(result)}</pre>'
    return f"""<figure id="{escape(result.name)}">
{shown}
<figcaption><p>{escape(caption)}</p>
<pre class="commands">{escaped_text(Path(f"{result}.sh"))}</pre></figcaption>
</figure>"""


def page(makefiles: list[Path], results: list[Path]) -> str:
    contents = []
    sections = []
    left_out = set(results)
    for makefile in makefiles:
        captions = captions_in(makefile)
        name = escape(makefile.stem)
        heading, _, introduction = escape(captions.pop(makefile.stem, name)).partition("\n")
        contents.append(f'<li><a href="#{name}">{heading}</a> <code>make {name}</code></li>')
        sections.append(f'<h2 id="{name}">{heading}</h2>\n<p>{introduction}</p>')
        for result in results:
            if matching := [it for it in captions if fnmatchcase(result.name, it)]:
                sections.append(figure(result, captions[matching[0]]))
                left_out.discard(result)
    if left_out:
        sys.exit(f"page.py: {min(left_out)} has no caption: write a ## comment above its rule")
    return "\n".join([HEAD, "<ul>", *contents, "</ul>", *sections, "</html>\n"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--makefiles", type=Path, nargs="+", required=True)
    parser.add_argument("--results", type=Path, nargs="+", required=True)
    arguments = parser.parse_args()
    sys.stdout.buffer.write(page(arguments.makefiles, arguments.results).encode())
