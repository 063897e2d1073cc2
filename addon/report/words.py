# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Small pieces of English that reports and buttons share."""

from collections.abc import Collection


def counted(number: int, noun: str) -> str:
    if number == 1:
        return f"1 {noun}"
    ending = "es" if noun.endswith("ch") else "s"
    return f"{number} {noun}{ending}"


def and_more(number: int) -> str:
    return f" and {number} more" if number > 0 else ""


def first_and_more(names: Collection[str]) -> str:
    """Such as "a.blend and 2 more", whatever order they come in."""
    return min(names) + and_more(len(names) - 1)


def printable(text: str) -> str:
    """Names may hold line breaks and terminal codes, which must not act as such."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
