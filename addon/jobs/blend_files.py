# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One job on one .blend file: open it, run the job, save, and verify."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..blender.blendfile import opening
from ..blender.blendfile.headers import label, oldest_reader, read_header, refuse_unsafe_save
from ..blender.blendfile.links import Need, exclusions_for, find_needs, warnings_for, without_tracks_of
from ..blender.blendfile.opening import noting_unknown_colours, refuse_unknown_colours
from ..blender.finding.index import Index, TrackRef, refs_in
from ..blender.nla.blends import mixes_of, refs_of
from ..core.options import CheckOptions, ConvertOptions, FixOptions, JobOptions, ScanOptions, SmoothOptions
from ..report import notes
from ..report.report import Exclusions, Report
from .converting.owners import convert
from .fixing import check, fix
from .scanning import scan, with_snaps
from .smoothing import smooth_file
from .verifier.comparing import FileJob
from .verifier.verifying import Verification, verify, verify_bridges


@dataclass(frozen=True)
class FileTask:
    """What the command line wants done with one .blend file."""

    job: str  # "check", "fix", "convert", "scan" or "smooth"
    options: JobOptions
    source: str
    temporary: str | None  # where to save
    in_place: bool
    force: bool
    verify: bool
    needs: Sequence[tuple[str, Sequence[Any]]] = ()  # what other files need of this one, each with that file's name
    libraries_in_run: Sequence[str] = ()  # the paths of its libraries that the same run replaces

    def run(self, exclusions: Exclusions) -> Report:
        if isinstance(self.options, ScanOptions):
            return scan(None, self.options)
        if self.job == "check":
            assert isinstance(self.options, CheckOptions)
            report = check(None, self.options)
            rigs, cures = self.options.rigs, self.options.cures
            return with_snaps(report, None, self.options, with_cures=cures) if rigs else report
        needs = [(user, Need(*need)) for user, need in self.needs]
        exclusions = {**exclusions_for(needs, rebuilds=self.job != "fix"), **exclusions}
        if isinstance(self.options, SmoothOptions):
            return smooth_file(self.options, exclusions)
        if isinstance(self.options, ConvertOptions):
            report = convert(None, self.options, exclusions)
        else:
            report = fix(None, self.options, exclusions)
        report.tracks = without_tracks_of(self.libraries_in_run, report.tracks)
        if self.in_place and report.counts["changed"]:
            report.warnings += warnings_for(needs)
        return report

    def fix_flips(self) -> None:
        """Fix the open file's flips, as a conversion does before it starts."""
        assert not isinstance(self.options, ScanOptions | SmoothOptions)
        fix(None, FixOptions(fix_unsure=self.options.fix_unsure))

    def saves(self, report: Report) -> bool:
        return self.temporary is not None and (report.counts["changed"] > 0 or not self.in_place)


class Outcome(NamedTuple):
    """What has come of a `FileTask`."""

    report: Report
    saved: bool
    verification: Verification | None
    written_by: str


def survey_file(source: str) -> list[tuple[list[str], list[Need]]]:
    """What a file needs of each of its libraries, with the paths that the library may have."""
    opening.open_file(source, read_header(Path(source)))
    index = Index()
    linked: list[TrackRef] = []
    for clip in index.clips.values():
        if clip.action.library:
            linked += refs_in(clip)
    blends = [mix for mix in mixes_of(index, linked) if not mix.is_cut]
    blended = set(refs_of(blends))
    return find_needs(index, blended)


def process_file(task: FileTask, *, may_save: bool) -> Outcome | None:
    """Open a file, run the job, and save and verify the result.

    None if it would have to save and may not. Raises FileError where it cannot open, or save without loss.
    """
    header = read_header(Path(task.source))
    open_input = partial(opening.open_file, task.source, header)
    opening.refuse_dropped_animation(task.source, header)
    with noting_unknown_colours() as unknown_colours:
        open_input()
    written_by, running = opening.versions()
    report = task.run({})
    if not (task.temporary and task.saves(report)):
        return Outcome(report, False, None, label(written_by))
    if not may_save:
        return None

    if not task.force:
        refuse_unsafe_save(written_by, running, overwrites=task.in_place)
        opening.refuse_missing_libraries()
        refuse_unknown_colours(unknown_colours or opening.missing_colour_configuration())
    save = partial(opening.save_file, task.temporary, header.compression, remap=not task.in_place)
    save()
    verification = None
    if task.verify and report.counts["changed"]:
        open_output = partial(opening.open_file, task.temporary, header)
        verify_job = verify_bridges if task.job == "smooth" else verify
        report, verification = verify_job(report, FileJob(open_input, task.run, save, open_output, task.fix_flips))
    needed = oldest_reader(running)
    if task.saves(report) and written_by[:2] < needed:
        report.warnings.append(notes.NEWER_FORMAT.about(written_by=label(written_by), oldest=label(needed)))
    return Outcome(report, task.saves(report), verification, label(written_by))
