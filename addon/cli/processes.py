# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Starting Blender as a worker, and stopping the command when asked."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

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
