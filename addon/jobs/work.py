"""A job in small steps, so that a caller can show its progress or give up."""

from collections.abc import Generator

from ..report.report import Report

# It yields the share that is done. Closing it early restores all that it wrote.
Work = Generator[float, None, Report]


def finish(work: Work) -> Report:
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value
    finally:
        work.close()  # after Ctrl+C between two steps
