# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Small pieces of English, and how Python, the command line and the tab spell an option."""

import re
from collections.abc import Collection, Mapping
from string import Template
from typing import Any

Data = dict[str, Any]  # what JSON can hold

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


PYTHON, COMMAND_LINE, TAB = "python", "command line", "tab"
ROUTES = (PYTHON, COMMAND_LINE, TAB)  # the three ways to use Unflip

# What advice may name, as each of the routes spells it.
TERMS = {
    "add_keys": ("add_keys=True", "--add-keys", "Add Keys on"),
    "align_strips": ("align_strips=True", "--align-strips", "Align NLA Strips on"),
    "fix_unsure": ("fix_unsure=True", "--fix-unsure", "Fix Unsure Steps on"),
    "no_keep_spins": ("keep_spins=False", "--no-keep-spins", "Keep Spins off"),
    "mend_glitches": ("mend_glitches=True", "--mend-glitches", "Mend Glitches on"),
    "straighten": ("straighten=True", "--straighten", "Straighten Swings on"),
    "subframes": ("subframes=True", "--subframes", "Subframes on"),
    "anchor_zero": ('anchor="ZERO"', "--anchor ZERO", "the anchor Nearest to Rest"),
    "either_axes": ('axes="OWN" or axes="PARENT"', "Own Axes or Parent's Axes in Blender", "Own Axes or Parent's Axes"),
    "or_name_the_order": (", or name its order with order=", ", or name its order with --order", ""),
    "convert_the_owner": ("call convert() on the owner", "run unflip convert", "Convert the owner"),
    "convert_to_best": ('convert(owner, "BEST")', "unflip convert --to BEST", "Convert"),
    "with_turn": ("with turn()", "in Blender's Unflip tab", "in the list"),
    "for_a_bridge": (" with frames=", " in Blender's Unflip tab", ""),
    "smooth_over": ("smooth(snap)", "unflip smooth", "Smooth Over"),
    "undo": ("undo or reopen the file", "go back to the original", "undo"),
    "see_all": ("see to_dict()", "see -v or --json", "see the list"),
}


class Advice(str):
    """Advice as Python spells it, which also knows how the other routes do."""

    spellings: dict[str, str]  # by route

    @classmethod
    def _from_spellings(cls, spellings: dict[str, str]) -> "Advice":
        advice = cls(spellings[PYTHON])
        advice.spellings = spellings
        return advice

    @classmethod
    def of(cls, template: str) -> "Advice":
        """Spell a text in which `$undo` and the like stand for `TERMS`."""
        spellings = {}
        for column, route in enumerate(ROUTES):
            terms = {name: term[column] for name, term in TERMS.items()}
            spellings[route] = Template(template).substitute(terms)
        return cls._from_spellings(spellings)

    @classmethod
    def filled_in(cls, advice: str, names: Mapping[str, object]) -> "Advice":
        """Fill the blanks of each spelling. What goes into one may be advice itself."""
        spellings = {}
        for route in ROUTES:
            spelt_names = {}
            for name, value in names.items():
                spelt_names[name] = spelt_for(route, value) if isinstance(value, Advice) else value
            spellings[route] = spelt_for(route, advice).format(**spelt_names)
        return cls._from_spellings(spellings)


def spelt_for(route: str, advice: str) -> str:
    """`advice` as plain text, with options and commands as `route` has them."""
    return advice.spellings[route] if isinstance(advice, Advice) else advice
