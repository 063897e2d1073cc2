# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Small pieces of English that reports and buttons share."""

import re
from collections.abc import Collection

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
