"""Running files through worker processes, a few at a time."""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..errors import FileError
from ..options import ConvertOptions, FixOptions
from .files import Job
from .saving import Destination

Result = dict[str, Any]
FILES_PER_WORKER = 64  # so that what Blender leaks does not add up


@dataclass(frozen=True)
class Settings:
    command: str
    options: FixOptions | ConvertOptions
    force: bool
    plot: bool
    verify: bool
    workers: int
    timeout: float | None
    blender: str | None  # the executable, or None for the bpy module


class _Worker:
    """A Blender process. Starting it is nearly all of a small file's time, so it stays for the next file."""

    def __init__(self, blender: str | None, scratch: Path) -> None:
        command, environment = _launch(blender)
        # Blender leaves crash logs and session folders in its temporary folder, so it gets ours.
        environment.update(dict.fromkeys(("TMPDIR", "TEMP"), str(scratch)))
        quiet = subprocess.DEVNULL
        self.process = subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, bufsize=0
        )
        self.files = 0

    def give(self, task: Path) -> None:
        assert self.process.stdin
        self.files += 1
        with suppress(OSError):  # it has died, which the task will find
            self.process.stdin.write(f"{json.dumps(str(task))}\n".encode())

    def close(self) -> None:
        self.process.kill()
        self.process.communicate()


class _Task:
    """One file on its way through a worker and, if need be, again through a fresh one."""

    def __init__(self, job: Job, settings: Settings, path: Path, idle: list[_Worker]) -> None:
        self.job, self.settings, self.path, self.answer = job, settings, path, path.with_suffix(".result")
        self.destination = Destination(job, settings.force) if job.output and job.source.is_file() else None
        message = {
            "job": settings.command,
            "options": asdict(settings.options),
            "source": os.path.abspath(job.output if job.output and job.in_place else job.source),
            "temporary": str(self.destination.temporary) if self.destination else None,
            "in_place": job.in_place,
            "force": settings.force,
            "plot": settings.plot,
            "verify": settings.verify,
        }
        path.write_text(json.dumps(message))
        self._start(idle.pop() if idle else None)

    def _start(self, worker: _Worker | None) -> None:
        self.worker = worker or _Worker(self.settings.blender, self.path.parent)
        self.worker.give(self.path)
        self.started, self.leaves_worker_fit = time.monotonic(), False

    def poll(self) -> Result | None:
        """The result, once there is one. Raises FileError or OSError if that is a failure."""
        code, is_fresh = self.worker.process.poll(), self.worker.files == 1
        if self.answer.exists():
            result = json.loads(self.answer.read_text())
            self.answer.unlink()
            if not result.pop("needs_fresh", False):
                return self._concluded(result)
        elif code is None and time.monotonic() - self.started <= (self.settings.timeout or math.inf):
            return None
        elif is_fresh and code is None:
            raise FileError(f"gave up after {self.settings.timeout:g} s (--timeout)")
        elif is_fresh and code is not None:
            raise FileError(f"Blender crashed or was killed ({f'signal {-code}' if code < 0 else f'exit code {code}'})")
        self.worker.close()  # an earlier file may be to blame
        self._start(None)
        return None

    def _concluded(self, result: Result) -> Result:
        # Where files need saving, the next is likely to as well, and only a fresh worker may do that.
        saved, always_saves = result.pop("saved", False), bool(self.job.output and not self.job.in_place)
        self.leaves_worker_fit = not (saved or always_saves) and self.worker.files < FILES_PER_WORKER
        if saved and self.destination:
            backup = self.destination.commit()
            result.update(output=str(self.job.output), backup=str(backup) if backup else None)
            result["report"]["warnings"] += map(asdict, self.destination.warnings)
            result["report"]["counts"]["warnings"] += len(self.destination.warnings)
        return result

    def close(self, idle: list[_Worker]) -> None:
        if self.leaves_worker_fit:
            idle.append(self.worker)
        else:
            self.worker.close()
        if self.destination:
            self.destination.discard()
        self.path.unlink(missing_ok=True)


def _launch(blender: str | None) -> tuple[list[str], dict[str, str]]:
    environment = dict(os.environ)
    if blender is None:
        return [sys.executable, "-P", "-m", f"{__package__}.worker"], environment
    # Factory settings keep other add-ons away from the files, so the worker finds us by path.
    package = Path(__file__).parent.parent
    environment = {name: value for name, value in environment.items() if not name.startswith("PYTHON")}
    environment.update(PYTHONPATH=str(package.parent), PYTHONNOUSERSITE="1", UNFLIP_PACKAGE=package.name)
    code = "import importlib, os; importlib.import_module(os.environ['UNFLIP_PACKAGE'] + '.cli.worker').serve()"
    flags = ["--background", "--factory-startup", "--disable-autoexec", "--python-use-system-env"]
    return [blender, *flags, "--python-expr", code], environment


def run_jobs(
    jobs: list[Job], settings: Settings, scratch: Path, progress: Callable[[int], None]
) -> Generator[Result, None, None]:
    """A result for each job, in their order. Those that finish early wait on disk, not in memory."""
    running: dict[int, _Task] = {}
    idle: list[_Worker] = []
    started = given = 0

    def finish(number: int, result: Result) -> None:
        (scratch / f"{number}.done").write_text(json.dumps({"path": str(jobs[number].source), **result}))

    try:
        while given < len(jobs):
            for number, task in list(running.items()):
                try:
                    result = task.poll()
                except (FileError, OSError) as error:
                    result = _failure(error)
                if result:
                    finish(number, result)
                    running.pop(number).close(idle)
            while started < len(jobs) and len(running) < settings.workers:
                try:
                    running[started] = _Task(jobs[started], settings, scratch / f"{started}.task", idle)
                except (FileError, OSError) as error:
                    finish(started, _failure(error))
                started += 1
            while (scratch / f"{given}.done").exists():
                yield json.loads((scratch / f"{given}.done").read_text())
                (scratch / f"{given}.done").unlink()
                given += 1
            progress(started - len(running))
            youngest = time.monotonic() - max((task.started for task in running.values()), default=math.inf)
            time.sleep(min(max(youngest / 20, 0.0005), 0.02))
    finally:
        for task in running.values():
            task.close(idle)
        for worker in idle:
            worker.close()


def _failure(error: Exception) -> Result:
    return {"error": f"cannot save ({error.strerror})" if isinstance(error, OSError) else str(error)}
