# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Replacing single values in JSON text, so that all other bytes stay as their writer left them."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

Address = tuple[str | int, ...]  # the keys and indices that lead to a value
Span = tuple[int, int]

BETWEEN_VALUES = re.compile(r"[\s,:\ufeff]*")
DECODER = json.JSONDecoder()


def with_values(text: str, values: Mapping[Address, object]) -> str:
    """Replace the values at some addresses. `text` is valid JSON, and has a value at each address."""
    parts, done = [], 0
    for (start, end), value in sorted(_located(text, _skip(text, 0), values), key=lambda found: found[0]):
        parts += [text[done:start], json.dumps(value, separators=(",", ":"))]
        done = end
    return "".join([*parts, text[done:]])


def _located(text: str, start: int, values: Mapping[Address, object]) -> Iterator[tuple[Span, object]]:
    members = _members(text, start)
    deeper: dict[str | int, dict[Address, object]] = defaultdict(dict)
    for address, value in values.items():
        if len(address) == 1:
            yield members[address[0]], value
        else:
            deeper[address[0]][address[1:]] = value
    for key, inner in deeper.items():
        yield from _located(text, members[key][0], inner)


def _members(text: str, start: int) -> dict[str | int, Span]:
    """Where each member lies, in the object or array that opens at `start`."""
    members: dict[str | int, Span] = {}
    position = _skip(text, start + 1)
    while text[position] not in "]}":
        key = len(members)
        if text[start] == "{":
            key, end = DECODER.raw_decode(text, position)
            position = _skip(text, end)
        end = DECODER.raw_decode(text, position)[1]
        members[key] = position, end
        position = _skip(text, end)
    return members


def _skip(text: str, position: int) -> int:
    between = BETWEEN_VALUES.match(text, position)
    return between.end() if between else position
