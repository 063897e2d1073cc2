# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Small pieces of English, and how Python, the command line and the tab spell an option."""

import re
from collections.abc import Collection, Mapping
from typing import Any

# Small pieces of English that reports and buttons share.

_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as Python's "surrogateescape" keeps them


def counted(number: int, noun: str) -> str:
    if number == 1:
        return f"1 {noun}"
    ending = "es" if noun.endswith("ch") else "s"
    return f"{number} {noun}{ending}"


def and_more(number: int) -> str:
    return f" and {number} more" if number > 0 else ""


def first_and_more(names: Collection[str]) -> str:
    """Name the first of some `names`, such as "a.blend and 2 more", whatever order they come in."""
    return min(names) + and_more(len(names) - 1)


def printable(text: str) -> str:
    """Escape what would not print. Names may hold line breaks and terminal codes, which must not act as such."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spelt_out(name: str | bytes) -> str:
    """A name with each byte that is not UTF-8 in a form that can be typed: a Latin-1 "Fuß" reads as "Fu<DF>"."""
    text = name if isinstance(name, str) else name.decode(errors="surrogateescape")
    return _STRAY_BYTE.sub(lambda match: f"<{ord(match[0]) - 0xDC00:02X}>", text)


def side_effect(degrees: float, distance: float) -> str:
    """How far a cure moves things, such as "12°" or "12° and 0.3 units"."""
    return f"{degrees:.0f}°" + (f" and {distance:.2g} units" if distance else "")


# The three ways to use Unflip, and how each spells an option. Advice is written for Python, and reworded here.

PYTHON, COMMAND_LINE, TAB = "python", "command line", "tab"

# What a report says in Python, and what it says instead on the command line and in the tab.
_SPELLINGS = {
    "add_keys=True": ("--add-keys", "Add Keys on"),
    "align_strips=True": ("--align-strips", "Align NLA Strips on"),
    "fix_unsure=True": ("--fix-unsure", "Fix Unsure Steps on"),
    "keep_spins=False": ("--no-keep-spins", "Keep Spins off"),
    "mend_glitches=True": ("--mend-glitches", "Mend Glitches on"),
    "straighten=True": ("--straighten", "Straighten Swings on"),
    "subframes=True": ("--subframes", "Subframes on"),
    'anchor="ZERO"': ("--anchor zero", "the anchor Nearest to Rest"),
    'axes="OWN" or axes="PARENT"': ("Own Axes or Parent's Axes in Blender", "Own Axes or Parent's Axes"),
    ", or name its order with order=": (", or name its order with --order", ""),
    "call convert() on the owner": ("run unflip convert", "Convert the owner"),
    'convert(owner, "BEST")': ("unflip convert --to BEST", "Convert"),
    "with turn()": ("in Blender's Unflip tab", "in the list"),
    "undo or reopen the file": ("go back to the original", "undo"),
    "see to_dict()": ("see -v or --json", "see the list"),
}


def spelt_for(route: str, advice: str) -> str:
    """`advice` with options and commands as `route` has them."""
    if route != PYTHON:
        for in_python, (on_command_line, in_tab) in _SPELLINGS.items():
            advice = advice.replace(in_python, in_tab if route == TAB else on_command_line)
    return advice


def with_advice_for(route: str, data: Any) -> Any:
    """A report's plain data, with the advice of every note in it spelt for `route`."""
    if isinstance(data, Mapping):
        return {
            key: spelt_for(route, value) if key == "advice" else with_advice_for(route, value)
            for key, value in data.items()
        }
    return [with_advice_for(route, item) for item in data] if isinstance(data, list) else data
