# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The worker processes: starting and stopping them, and running messages through them.

A message is a file. None is renamed or reused, which a virus scanner could block.
"""

import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from threading import Event
from types import FrameType

from ..core.disk.destination import cause_of, patiently
from ..report.words import Data

Message = Data
_END = "\n"  # which `json` writes nowhere else


def write_message(path: Path, message: Message) -> None:
    path.write_text(json.dumps(message) + _END)


def read_message(path: Path) -> Message | None:
    """Read a message. None until all of it has been written."""
    text = patiently(path.read_text) if path.exists() else ""
    return json.loads(text) if text.endswith(_END) else None


def throw_away(path: Path) -> None:
    with suppress(OSError):  # then it goes with its folder
        path.unlink()


# Starting Blender as a worker, and stopping the command when asked.

# Factory settings keep other add-ons away from the files. So the worker loads this package by its location alone,
# and puts no folder on the import path, where another extension could pass for a standard module.
_LOAD_AND_SERVE = """
import importlib, importlib.util, os, sys
spec = importlib.util.spec_from_file_location("unflip", os.environ["UNFLIP_PACKAGE"])
sys.modules["unflip"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["unflip"])
importlib.import_module("unflip.cli.worker").serve()
"""


class Worker:
    """A Blender process. Starting it is nearly all of a small file's time, so it stays for the next file."""

    def __init__(self, blender: str | None, scratch: Path) -> None:
        command, environment = _launch(blender)
        # Blender leaves crash logs and session folders in its temporary folder, so it gets ours.
        environment.update(dict.fromkeys(("TMPDIR", "TEMP"), str(scratch)))
        environment["PYTHONUNBUFFERED"] = "1"  # so that the worker can read at once what Blender prints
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


def _launch(blender: str | None) -> tuple[list[str], dict[str, str]]:
    if blender is None:
        return [sys.executable, "-P", "-m", f"{__package__}.worker"], dict(os.environ)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    environment.update(PYTHONNOUSERSITE="1", UNFLIP_PACKAGE=str(Path(__file__).parent.with_name("__init__.py")))
    flags = ["--background", "--factory-startup", "--disable-autoexec", "--python-use-system-env"]
    return [blender, *flags, "--python-expr", _LOAD_AND_SERVE], environment


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Yield an event that Ctrl+C, Ctrl+Break, a polite kill or a closed terminal sets.

    The work then stops between two steps, never in one.
    """
    requested = threading.Event()

    def request_stop(number: int, frame: FrameType | None) -> None:
        if requested.is_set() and number == signal.SIGINT:  # twice means at once
            raise KeyboardInterrupt
        requested.set()

    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        numbers.append(signal.SIGBREAK)
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    on_main_thread = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, request_stop) for number in numbers if on_main_thread}
    try:
        yield requested
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)


# The pool, which runs a few workers at a time.

FILES_PER_WORKER = 64  # so that what Blender leaks does not add up


@dataclass
class Pool:
    """The worker processes of one command."""

    blender: str | None  # the executable, or None for the bpy module
    size: int
    timeout: float | None
    scratch: Path
    stop: Event
    idle: list[Worker] = field(default_factory=list)
    _task_numbers: "count[int]" = field(default_factory=count)

    def run(self, messages: Iterable[tuple[int, Message]]) -> Generator[tuple[int, Message], None, None]:
        """Yield the answer to each numbered message, as soon as it is there. It ends early once `stop` is set."""
        waiting = iter(messages)
        running: dict[int, _Task] = {}
        try:
            while not self.stop.is_set():
                while len(running) < self.size and (numbered := next(waiting, None)):
                    running[numbered[0]] = _Task(self, numbered[1])
                if not running:
                    return
                youngest = time.monotonic() - max(task.started for task in running.values())
                time.sleep(min(max(youngest / 20, 0.0005), 0.02))
                for number, task in list(running.items()):
                    answer = task.poll()
                    if answer is not None and not self.stop.is_set():  # the signal may have killed the worker too
                        running.pop(number).close()
                        yield number, answer
        finally:
            for task in running.values():
                task.close()

    def new_task_path(self) -> Path:
        return self.scratch / f"{next(self._task_numbers)}.task"

    def close(self) -> None:
        while self.idle:
            self.idle.pop().close()


class _Task:
    """One message on its way through a worker and, if need be, again through a fresh one."""

    def __init__(self, pool: Pool, message: Message) -> None:
        self.pool, self.message = pool, message
        self.opens_scene = "delivered" not in message
        self.always_saves = self.opens_scene and bool(message.get("temporary")) and not message["in_place"]
        if self.always_saves:  # only a fresh worker may
            pool.close()
        self._start(pool.idle.pop() if pool.idle else None)

    def _start(self, worker: Worker | None) -> None:
        self.path = self.pool.new_task_path()
        write_message(self.path, self.message)
        self.worker = worker or Worker(self.pool.blender, self.pool.scratch)
        self.worker.give(self.path)
        self.started = time.monotonic()
        self.leaves_worker_fit = False

    def poll(self) -> Message | None:
        """The answer, once there is one."""
        exit_code = self.worker.process.poll()
        is_fresh = self.worker.files == 1
        try:
            answer = read_message(self.path.with_suffix(".result"))
        except OSError as error:
            return {"error": f"cannot read the worker's answer ({cause_of(error)})"}
        if answer is not None:
            if not answer.pop("needs_fresh", False):
                # Where files need saving, the next is likely to as well.
                saved_scene = self.opens_scene and answer.get("saved")
                self.leaves_worker_fit = not saved_scene and self.worker.files < FILES_PER_WORKER
                return answer
        elif exit_code is None and time.monotonic() - self.started <= (self.pool.timeout or math.inf):
            return None
        elif is_fresh:
            return {"error": self._cause_of_death(exit_code)}
        self.close()  # an earlier file may be to blame
        self._start(None)
        return None

    def _cause_of_death(self, exit_code: int | None) -> str:
        if exit_code is None:
            return f"gave up after {self.pool.timeout:g} s (--timeout)"
        how = f"signal {-exit_code}" if exit_code < 0 else f"exit code {exit_code}"
        return f"{'Blender' if self.opens_scene else 'the worker'} crashed or was killed ({how})"

    def close(self) -> None:
        if self.leaves_worker_fit:
            self.pool.idle.append(self.worker)
        else:
            self.worker.close()
        throw_away(self.path)
        throw_away(self.path.with_suffix(".result"))
