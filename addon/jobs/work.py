# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Running a job in small steps, so that a caller can show its progress."""

import gc
from collections.abc import Callable, Generator
from typing import TypeVar

from ..report.report import Report

# It yields the share that is done. Closing it early restores all that it wrote.
Work = Generator[float, None, Report]
Result = TypeVar("Result")


def finish(work: Generator[float, None, Result], progress: Callable[[float], None] | None = None) -> Result:
    # A job makes many small objects and next to no cycles, so collecting meanwhile is a sixth of its time for nothing.
    # The pause ends with the job, however that ends. Blender takes no input until then.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        while True:
            share = next(work)
            if progress:
                progress(share)
    except StopIteration as end:
        return end.value
    finally:
        if was_collecting:
            gc.enable()
        work.close()  # after Ctrl+C between two steps
