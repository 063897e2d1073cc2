"""Ctrl+C and Ctrl+Break, in a Windows console."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import UNFLIP, flipped, flipped_take, listing

from unflip.cli.pool import stop_requests

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs a Windows console")

# The keys reach all that runs in a console. So this gets one of its own, and passes the command's exit code on.
PRESS = """
import os, signal, subprocess, sys, time
process = subprocess.Popen(sys.argv[1:])
signal.signal(signal.SIGINT, lambda *_: None)
while not os.path.exists("a.bvh1") and process.poll() is None:
    time.sleep(0.01)
os.kill(0, signal.CTRL_C_EVENT)
sys.exit(process.wait())
"""


def test_ctrl_c_reports_what_was_replaced_and_leaves_the_rest():
    paths = [flipped_take("a.bvh"), flipped("b.blend")]
    before = listing()
    command = [sys.executable, "-c", PRESS, *UNFLIP, "fix", *paths, "--in-place", "-j", "1", "--report", "r.json"]
    done = subprocess.run(command, creationflags=subprocess.CREATE_NO_WINDOW, capture_output=True, timeout=120)
    assert done.returncode == 130 and b"Traceback" not in done.stderr
    assert [file["status"] for file in json.loads(Path("r.json").read_text())["files"]] == ["fixed"]
    assert listing().keys() - before.keys() == {"a.bvh1", "r.json"} and listing()["b.blend"] == before["b.blend"]


def test_ctrl_break_asks_to_stop_too():
    with stop_requests() as stop:
        signal.raise_signal(signal.SIGBREAK)  # Wine cannot send the key itself
    assert stop.is_set()
