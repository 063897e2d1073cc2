"""Write docs/codes.md from the notes in the source. Run it after changing one; a test holds the page to them."""

import re
from collections.abc import Iterator
from pathlib import Path
from string import Formatter
from types import ModuleType

from unflip.formats import notes as file_notes
from unflip.report import notes, report
from unflip.report.notes import Note, Unread

PAGE = Path(__file__).parent.parent / "docs" / "codes.md"
INTRODUCTION = """\
# Codes

Whatever Unflip leaves alone, or wants you to look at, has a note in [the report](python.md#the-report). Its `code` is
stable, and its words may change. One code can have several wordings, and a word in italics stands for a name or a
number. A code with a star can make the report [incomplete](python.md#what-was-not-read).

`python tools/codes_page.py` writes this page.
"""
SOURCES = ((notes, "{}"), (report, "Remarks on whole takes"), (file_notes, "Delivered files: {}"))


def notes_by_section(module: ModuleType) -> Iterator[tuple[str, Note]]:
    """The notes that a module defines, each with the comment that heads its part of the source."""
    section = ""
    for paragraph in Path(str(module.__file__)).read_text("utf-8").split("\n\n"):
        if heading := re.match(r"\n?# (.*[^.])\n[A-Z_]+ = ", paragraph):
            section = heading[1]
        for name in re.findall(r"^([A-Z_]+) = ", paragraph, re.MULTILINE):
            if isinstance(note := getattr(module, name), Note):
                yield section, note


def with_blanks_in_italics(text: str) -> str:
    words = ""
    for literal, blank, _, _ in Formatter().parse(text):
        words += re.sub(r"([|*_<])", r"\\\1", literal)
        if blank == "advice":
            words += "That depends on the cause."
        elif blank and (literal or not words):  # one that follows another only goes on with it
            words += f"*{blank.replace('_', ' ')}*"
    return words


def page() -> str:
    rows: dict[str, list[str]] = {}
    for module, title in SOURCES:
        for section, note in notes_by_section(module):
            code = f"`{note.code}`" + " ★" * isinstance(note, Unread)
            reason, advice = with_blanks_in_italics(note.reason), with_blanks_in_italics(note.advice)
            rows.setdefault(title.format(section), []).append(f"| {code} | {reason} | {advice} |\n")
    text = INTRODUCTION
    for heading, lines in rows.items():
        text += f"\n## {heading}\n\n| Code | Cause | What to do |\n|---|---|---|\n" + "".join(sorted(lines))
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
