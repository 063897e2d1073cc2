"""Running files through worker processes, a few at a time."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Generator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..errors import FileError
from ..options import ConvertOptions, FixOptions
from .files import Job
from .saving import Destination

Result = dict[str, Any]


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
    def __init__(self, job: Job, settings: Settings, task: Path) -> None:
        self.job, self.task, self.timeout = job, task, settings.timeout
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
        task.write_text(json.dumps(message))
        command, environment = _launch(settings.blender)
        # Blender leaves crash logs and session folders in its temporary folder, so it gets ours.
        environment.update(dict.fromkeys(("TMPDIR", "TEMP"), str(task.parent)))
        quiet = subprocess.DEVNULL
        self.process = subprocess.Popen([*command, task], env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
        self.started = time.monotonic()

    def is_over(self) -> bool:
        return self.process.poll() is not None or time.monotonic() - self.started > (self.timeout or float("inf"))

    def outcome(self) -> Result:
        code = self.process.poll()
        if code is None:
            raise FileError(f"gave up after {self.timeout:g} s (--timeout)")
        answer = self.task.with_suffix(".result")
        if code != 0 or not answer.exists():
            raise FileError(f"Blender crashed or was killed ({f'signal {-code}' if code < 0 else f'exit code {code}'})")
        result = json.loads(answer.read_text())
        if result.pop("saved", False) and self.destination:
            backup = self.destination.commit()
            result.update(output=str(self.job.output), backup=str(backup) if backup else None)
            result["report"]["warnings"] += map(asdict, self.destination.warnings)
            result["report"]["counts"]["warnings"] += len(self.destination.warnings)
        return result

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.destination:
            self.destination.discard()
        for path in (self.task, self.task.with_suffix(".result")):
            path.unlink(missing_ok=True)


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
    return [blender, *flags, "--python-expr", code, "--"], environment


def run_jobs(
    jobs: list[Job], settings: Settings, scratch: Path, progress: Callable[[int], None]
) -> Generator[Result, None, None]:
    """A result for each job, in their order. Those that finish early wait on disk, not in memory."""
    running: dict[int, _Worker] = {}
    started = given = 0

    def finish(number: int, result: Result) -> None:
        (scratch / f"{number}.done").write_text(json.dumps({"path": str(jobs[number].source), **result}))

    try:
        while given < len(jobs):
            for number in [number for number, worker in running.items() if worker.is_over()]:
                try:
                    finish(number, running[number].outcome())
                except (FileError, OSError) as error:
                    finish(number, _failure(error))
                running.pop(number).close()
            while started < len(jobs) and len(running) < settings.workers:
                try:
                    running[started] = _Worker(jobs[started], settings, scratch / f"{started}.task")
                except (FileError, OSError) as error:
                    finish(started, _failure(error))
                started += 1
            while (waiting := scratch / f"{given}.done").exists():
                yield json.loads(waiting.read_text())
                waiting.unlink()
                given += 1
            progress(started - len(running))
            time.sleep(0.02)
    finally:
        for worker in running.values():
            worker.close()


def _failure(error: Exception) -> Result:
    return {"error": f"cannot save ({error.strerror})" if isinstance(error, OSError) else str(error)}
