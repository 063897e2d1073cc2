"""Files that another program has open, on Windows."""

import os
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from commands import WorkerInThisProcess, flipped, flipped_gltf, flipped_take, flips_in, listing, run

import unflip
from unflip.core.disk import destination
from unflip.core.disk.destination import Destination

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="only Windows protects open files")
SHARING = {"nothing": 0, "reading and writing": 3, "everything": 7}


@contextmanager
def holding(path, shares="reading and writing"):
    import _winapi

    handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, SHARING[shares], 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


@pytest.fixture
def scan(monkeypatch):
    """Holds a file as a virus scanner would: until Unflip has been refused, and waits."""
    with ExitStack() as handles:
        sleep, waited = destination.time.sleep, threading.Event()

        def let_go(seconds):
            if seconds == destination.PAUSE:
                waited.set()
                handles.close()
            sleep(seconds)

        monkeypatch.setattr(destination.time, "sleep", let_go)
        yield lambda path, shares: handles.enter_context(holding(path, shares))
    assert waited.is_set()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(destination, "PATIENCE", 0.1)


@pytest.mark.parametrize("shares", SHARING)
@pytest.mark.parametrize("make", [flipped, flipped_take])
def test_an_open_file_is_left_with_no_backup_and_the_rest_are_fixed(make, shares, impatient):
    path, before = make(), listing()
    with holding(path, shares):
        done = run("fix", path, flipped_take("other.bvh"), "--in-place")
    assert done.returncode == 2 and "open in another program" in done.stderr
    assert listing().items() > before.items() and listing().keys() - before.keys() == {"other.bvh", "other.bvh1"}


@pytest.mark.parametrize("shares", SHARING)
@pytest.mark.parametrize("name", ["prop.gltf", "keys.bin"])
def test_a_gltf_and_its_buffer_are_left_together(name, shares, impatient):
    path, before = flipped_gltf(), listing()
    with holding(name, shares), pytest.raises(unflip.FileError, match="open in another program") as caught:
        unflip.fix_file(path, path)
    assert listing() == before and ("keys.bin" in str(caught.value)) == (name == "keys.bin")


def test_an_open_report_is_named_and_left(impatient):
    path = flipped_take()
    Path("report.json").write_text("earlier")
    before = listing()
    with holding("report.json"):
        done = run("check", path, "--report", "report.json")
    assert done.returncode == 2 and "report" in done.stderr and "open in another program" in done.stderr
    assert listing() == before


@pytest.mark.parametrize("shares", SHARING)
@pytest.mark.parametrize("make", [flipped, flipped_take])
def test_a_file_that_is_held_for_a_moment_is_fixed(make, shares, scan):
    path, before = make(), listing()
    scan(path, shares)
    assert run("fix", path, "--in-place").returncode == run("check", path).returncode == 0
    assert listing().keys() == {path.name, f"{path.name}1"} and listing()[f"{path.name}1"] == before[path.name]


@pytest.mark.parametrize("shares", ["nothing", "reading and writing"])
def test_a_new_file_that_is_held_for_a_moment_is_put_in_place(shares, scan, monkeypatch):
    commit = Destination.commit

    def scan_and_commit(destination, companions):
        scan(destination.temporary, shares)
        return commit(destination, companions)

    monkeypatch.setattr(Destination, "commit", scan_and_commit)
    assert run("fix", flipped(), "--in-place").returncode == flips_in("shot.blend") == 0


def test_blenders_own_new_file_may_be_held_for_a_moment(scan, monkeypatch):
    start = Destination.__init__

    def start_and_scan(destination, *arguments, **options):
        start(destination, *arguments, **options)
        Path(f"{destination.temporary}@").touch()
        scan(f"{destination.temporary}@", "reading and writing")

    monkeypatch.setattr(Destination, "__init__", start_and_scan)
    assert run("fix", flipped(), "--in-place").returncode == flips_in("shot.blend") == 0
    assert listing().keys() == {"shot.blend", "shot.blend1"}


def test_a_file_that_its_holder_saves_is_left_as_it_is(monkeypatch):
    path, sleep = flipped_take(), destination.time.sleep
    with path.open("ab") as editor:

        def save_and_close(seconds):
            if seconds == destination.PAUSE and not editor.closed:
                editor.write(b"newer")
                editor.close()
            sleep(seconds)

        monkeypatch.setattr(destination.time, "sleep", save_and_close)
        assert "changed by something else" in run("fix", path, "--in-place").stderr
    assert os.listdir() == [path.name] and path.read_bytes().endswith(b"newer")


def test_the_workers_files_may_be_held_for_a_moment(scan, monkeypatch):
    give = WorkerInThisProcess.give

    def scan_and_give(worker, task):
        scan(task, "nothing")
        give(worker, task)
        scan(task.with_suffix(".result"), "nothing")

    monkeypatch.setattr(WorkerInThisProcess, "give", scan_and_give)
    assert run("fix", flipped_take(), "--in-place").returncode == 0


def test_the_workers_files_may_stay_open_for_good(monkeypatch):
    give = WorkerInThisProcess.give
    flipped("b.blend")
    with ExitStack() as handles:

        def give_and_hold(worker, task):
            give(worker, task)
            for path in (task, task.with_suffix(".result")):
                handles.enter_context(holding(path))

        monkeypatch.setattr(WorkerInThisProcess, "give", give_and_hold)
        assert run("fix", flipped_take("a.bvh"), "b.blend", "--in-place", "--jobs", "1").returncode == 0
    assert flips_in("b.blend") == 0
