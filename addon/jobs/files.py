"""One job on one .blend file: open it, run the job, save, and verify."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..blender import blendfile
from ..blender.formats import label, read_header, refuse_unsafe_save
from ..options import ConvertOptions, FixOptions
from ..report.report import Held, Report
from .converting import convert
from .fixing import check, fix
from .verifying import Steps, verify


@dataclass(frozen=True)
class FileTask:
    job: str  # "check", "fix" or "convert"
    options: FixOptions | ConvertOptions
    source: str
    temporary: str | None  # where to save
    in_place: bool
    force: bool
    verify: bool

    def run(self, held: Held) -> Report:
        if isinstance(self.options, ConvertOptions):
            return convert(None, self.options, held)
        return fix(None, self.options, held) if self.job == "fix" else check(None, self.options)

    def saves(self, report: Report) -> bool:
        return self.temporary is not None and (report.counts["changed"] > 0 or not self.in_place)


class Outcome(NamedTuple):
    report: Report
    saved: bool
    verified: bool
    written_by: str


def process_file(task: FileTask, *, may_save: bool) -> Outcome | None:
    """None if it would have to save and may not. Raises FileError where it cannot open, or save without loss."""
    header = read_header(Path(task.source))
    open_input: Callable[[], None] = partial(blendfile.open_file, task.source, header)
    blendfile.refuse_dropped_animation(task.source, header)
    open_input()
    written_by, running = blendfile.versions()
    report, verified = task.run({}), False
    if task.temporary and task.saves(report):
        if not may_save:
            return None
        if not task.force:
            refuse_unsafe_save(written_by, running, overwrites=task.in_place)
            blendfile.refuse_missing_libraries()
        save = partial(blendfile.save_file, task.temporary, header.compression, remap=not task.in_place)
        save()
        if task.verify and report.counts["changed"]:
            open_output = partial(blendfile.open_file, task.temporary, header)
            report, verified = verify(report, Steps(open_input, task.run, save, open_output)), True
    return Outcome(report, task.saves(report), verified, label(written_by))
