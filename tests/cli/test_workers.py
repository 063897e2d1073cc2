"""A worker reads many files, and keeps what a process per file gave."""

import json
import os
import signal
import sys
from pathlib import Path

import pytest
from commands import flipped, flips_in, save

from unflip.cli import main, pool


@pytest.fixture
def given(monkeypatch):
    """For each worker process, the files that it was given."""
    files, give = {}, pool.Worker.give

    def record(worker, task):
        message = json.loads(task.read_text())
        if message["job"] != "survey":
            files.setdefault(worker.process.pid, []).append(Path(message["source"]).stem)
        give(worker, task)

    monkeypatch.setattr(pool.Worker, "give", record)
    return files


def clean_files(names):
    for name in names:
        save(f"{name}.blend")


def test_one_worker_checks_many_files(given):
    clean_files("abc")
    assert main(["check", ".", "--jobs", "1"]) == 0 and list(given.values()) == [["a", "b", "c"]]


def test_a_worker_is_replaced_after_so_many_files(given, monkeypatch):
    monkeypatch.setattr(pool, "FILES_PER_WORKER", 2)
    clean_files("abc")
    assert main(["check", ".", "--jobs", "1"]) == 0 and list(given.values()) == [["a", "b"], ["c"]]


def test_only_a_fresh_worker_saves(given):
    clean_files("ac")
    flipped("b.blend")
    assert main(["fix", ".", "--in-place", "--jobs", "1"]) == 0 and flips_in("b.blend") == 0
    assert list(given.values()) == [["a", "b"], ["b"], ["c"]]


@pytest.mark.skipif(sys.platform != "linux", reason="stops the worker with signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGSTOP"])
def test_a_crash_or_time_out_is_blamed_only_after_a_fresh_try(name, monkeypatch, capsys):
    give = pool.Worker.give

    def sabotage(worker, task):
        if worker.files:
            os.kill(worker.process.pid, getattr(signal, name))
        give(worker, task)

    monkeypatch.setattr(pool.Worker, "give", sabotage)
    clean_files("ab")
    assert main(["check", ".", "--jobs", "1", "--timeout", "6"]) == 0 and not capsys.readouterr().err
