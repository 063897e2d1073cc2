# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""One command on all its files: learn what they link from each other, run each, and put the results in place."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..core.disk.destination import Destination, cause_of, remove_if_empty
from ..core.disk.paths import for_blender, identity, may_be_too_long
from ..core.errors import FileError
from ..core.options import JobOptions
from ..jobs.delivered_files import format_of, is_delivered_file
from ..report import notes
from ..report.words import first_and_more
from .arguments import Job
from .pool import Message, Pool, read_message, throw_away, write_message

LONG_PATH_HINT = ". The path may be too long: use a shorter one, or turn on long paths in Windows"


@dataclass(frozen=True)
class Settings:
    """What the user has asked for, for all files alike."""

    command: str
    options: JobOptions
    force: bool
    plot: bool
    verify: bool


class Batch:
    """Runs one command on all its files. Files go by their place in `jobs`."""

    def __init__(self, jobs: list[Job], settings: Settings, pool: Pool, progress: Callable[[int], None]) -> None:
        self.jobs = jobs
        self.settings = settings
        self.pool = pool
        self.progress = progress
        self.needs: dict[int, list[tuple[str, Any]]] = {}  # of the files that others link from
        self.libraries_in_run: dict[int, list[str]] = {}
        self.waits_for: dict[int, set[int]] = {}  # the libraries whose reports have a file's linked tracks
        self.succeeded: set[int] = set()
        self.unreadable: list[str] = []
        self.destinations: dict[int, Destination] = {}
        self.finished: set[int] = set()
        self.new_folders: list[Path] = []

    def results(self) -> Generator[Message, None, None]:
        """Yield a result: one for each file, in the order given. After a stop, one for each file that was finished."""
        given = 0
        try:
            self.progress(0)
            if self.settings.command in ("fix", "convert", "smooth"):
                self._survey()
            for _ in self._work():
                self.progress(len(self.finished))
                while self.finished.issuperset([given, *self.waits_for.get(given, ())]):
                    yield self._take_result(given)
                    given += 1
            yield from map(self._take_result, sorted(number for number in self.finished if number >= given))
        finally:
            self.pool.close()
            for destination in self.destinations.values():
                destination.discard()
                self.new_folders += destination.new_folders
            remove_if_empty(self.new_folders)  # only now, since files that fail share them with files that do not

    def _survey(self) -> None:
        scenes = {number: job for number, job in enumerate(self.jobs) if not is_delivered_file(job.source)}
        if len(scenes) < 2:
            return
        numbers = {identity(job.source): number for number, job in scenes.items()}
        messages = ((number, {"job": "survey", "source": _source_of(job)}) for number, job in scenes.items())
        for user, answer in self.pool.run(messages):
            name = str(self.jobs[user].source)
            if "error" in answer:  # which it gets again when its turn comes
                self.unreadable.append(name)
            for paths, needs in answer.get("libraries", ()):
                libraries = {numbers.get(identity(Path(path)), user) for path in paths}
                for library in libraries - {user}:
                    self.needs.setdefault(library, []).extend((name, need) for need in needs)
                    # `smooth` scans each file with all that it links, so it leaves nothing to the library's report.
                    if self.jobs[library].in_place and self.settings.command != "smooth":
                        self.libraries_in_run.setdefault(user, []).extend(paths)
                        self.waits_for.setdefault(user, set()).add(library)

    def _work(self) -> Iterator[None]:
        """Run all files through the pool. Yields whenever a file may have been finished."""
        libraries: dict[int, Message] = {}
        with closing(self.pool.run(self._messages())) as answers:
            for number, answer in answers:
                # A library is replaced last, so that all its users see the same one, whatever the order.
                if number in self.needs and self.jobs[number].in_place and answer.get("saved"):
                    libraries[number] = answer
                else:
                    self._finish(number, answer)
                yield
        for number, answer in libraries.items():
            if not self.pool.stop.is_set():
                self._finish(number, answer)
                yield

    def _messages(self) -> Iterator[tuple[int, Message]]:
        settings = self.settings
        layers = {}
        for job in self.jobs:
            if format_of(job.source) == "usd":
                layers[_source_of(job)] = for_blender(job.output) if job.output else None
        for number, job in enumerate(self.jobs):
            try:
                if job.output and job.source.is_file():
                    self.destinations[number] = Destination(
                        job.source, job.output, in_place=job.in_place, force=settings.force
                    )
            except (FileError, OSError) as error:
                self._finish(number, _failure(error))
                continue
            destination = self.destinations.get(number)
            message = {
                "job": settings.command,
                "options": asdict(settings.options),
                "source": _source_of(job),
                "temporary": for_blender(destination.temporary) if destination else None,
                "in_place": job.in_place,
                "force": settings.force,
                "plot": settings.plot,
                "verify": settings.verify,
                "needs": self.needs.get(number, []),
                "libraries_in_run": self.libraries_in_run.get(number, []),
            }
            if is_delivered_file(job.source):
                given = layers if format_of(job.source) == "usd" else {}
                message["delivered"] = {
                    "output": for_blender(job.output or Path()),
                    "scratch": str(self.pool.scratch),
                    "layers": given,
                }
            yield number, message

    def _finish(self, number: int, answer: Message) -> None:
        """Put one file's output in its place, and keep its result.

        Results that come early wait on disk, not in memory.
        """
        destination = self.destinations.get(number)
        try:
            if answer.pop("saved", False) and destination:
                if self.unreadable and destination.in_place and not is_delivered_file(destination.path):
                    destination.warnings.append(notes.LINKS_UNKNOWN.about(files=first_and_more(self.unreadable)))
                _commit(destination, answer)
        except (FileError, OSError) as error:
            answer = _failure(error)
        if destination:
            self.destinations.pop(number).discard()
            self.new_folders += destination.new_folders
        job = self.jobs[number]
        if "error" in answer and any(map(may_be_too_long, filter(None, (job.source, job.output)))):
            answer["error"] += LONG_PATH_HINT
        write_message(self._result_path(number), {"path": str(job.source), **answer})
        self.finished.add(number)
        if "error" not in answer:
            self.succeeded.add(number)

    def _take_result(self, number: int) -> Message:
        result = read_message(self._result_path(number))
        assert result
        throw_away(self._result_path(number))
        failed = self.waits_for.get(number, set()) - self.succeeded
        if failed and "report" in result:
            names = [str(self.jobs[library].source) for library in failed]
            _warn(result["report"], [notes.LIBRARY_FAILED.about(files=first_and_more(names))])
        return result

    def _result_path(self, number: int) -> Path:
        return self.pool.scratch / f"{number}.done"


def _source_of(job: Job) -> str:
    return for_blender(job.output if job.output and job.in_place else job.source)


def _commit(destination: Destination, answer: Message) -> None:
    backup = destination.commit({Path(path): Path(content) for path, content in answer.pop("companions", ())})
    answer.update(output=str(destination.path), backup=str(backup) if backup else None)
    _warn(answer["report"], destination.warnings)


def _warn(report: Message, warnings: list[notes.Note]) -> None:
    """Add warnings to a report that a worker has sent."""
    report["warnings"] += map(asdict, warnings)
    report["counts"]["warnings"] += len(warnings)
    report["counts"]["unread"] += sum(isinstance(note, notes.Unread) for note in warnings)
    report["complete"] = not report["counts"]["unread"]


def _failure(error: Exception) -> Message:
    return {"error": f"cannot save ({cause_of(error)})" if isinstance(error, OSError) else str(error)}
