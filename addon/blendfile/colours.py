# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Noticing colour settings that this Blender does not know, and would replace for good on saving."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import FileError

# Blender 4 tells only by printing it, and Blender 5 prints the same after another label. Its colormanagement.cc has
# five such messages: a colour space, a display, a view or a look is "not found", or a look "is not compatible".
_UNKNOWN = re.compile(
    r'color.management\W+(?:WARNING )?(.*?"[^"]+") (?:(?:used by .* )?not found|is not compatible)', re.IGNORECASE
)


@contextmanager
def noting_unknown_colours() -> Iterator[list[str]]:
    """Fills the list, on leaving, with what Blender has meanwhile missed, such as `scene view "Studio"`.

    Blender's own output has to be unbuffered for that, as it is in the command line's workers.
    """
    unknown: list[str] = []
    originals = {stream: os.dup(stream) for stream in (1, 2)}
    with tempfile.TemporaryFile() as printed:
        try:
            for stream in originals:
                os.dup2(printed.fileno(), stream)
            yield unknown
        finally:
            for stream, original in originals.items():
                os.dup2(original, stream)
                os.close(original)
        printed.seek(0)
        unknown += _UNKNOWN.findall(printed.read().decode(errors="replace"))


def refuse_unknown_colours(unknown: list[str]) -> None:
    if unknown:
        raise FileError(
            f"its {unknown[0]} is not in this Blender's colour configuration, and saving would lose it: "
            "set OCIO to the configuration that the file was made with, or pass --force"
        )
