"""A pytest plugin that chooses the cases of each run, and fails a seeded sweep that had nothing to do."""

import random
import sys
from collections import defaultdict
from importlib.metadata import version
from itertools import count, takewhile
from pathlib import Path

import pytest

import unflip

TESTS = Path(__file__).parent
BPY = version("bpy")

# Folders and files whose tests mostly wait for other processes.
SLOW = {"gui", "test_command.py", "test_losses.py", "test_workers.py", "test_packages.py"}
# These try mathematics, processes and files, or an executable, whichever bpy module is installed.
SAME_ON_EVERY_BPY = {
    *("rotation", "filter", "converter", "test_arrays.py", "test_travel.py", "test_fuzz.py"),
    *("disk", "test_command.py", "test_workers.py", "test_console.py", "gui", "test_layers.py"),
}
# But these of them have Blender compute handles, or make and remove curves.
DEPENDS_ON_BPY = {"test_keys.py", "test_cuts.py", "test_convert.py"}
# These have a case for each kind of rig or of Blender's data, which each version may treat in its own way.
WHOLE_ON_EVERY_BPY = {"blender", "test_scan.py", "test_truth.py", "test_cures.py"}
REPEATING_VERSIONS = ("4.2", "4.5", "5.3")  # on which .ci/run leaves out what is marked `once`

SHARE_OF_SEEDS = 4  # one in so many of a sweep runs
LEAST_SEEDS = 4
SEEDS_ON_EVERY_BPY = 2  # of each sweep, and other ones on each version
LEAST_WORK = 0.2  # the share of a sweep's cases in which Unflip has to find or change something
ENOUGH_TO_JUDGE = 8  # cases; fewer may all be idle by chance

work_by_sweep = defaultdict(list)


def pytest_addoption(parser):
    parser.addoption("--all-seeds", action="store_true", help="run every seed of each sweep, and not a quarter")


def name_of_test(node_id):
    return node_id.partition("[")[0]


def seed_of(case):
    seed = case.callspec.params.get("seed") if hasattr(case, "callspec") else None
    return seed if isinstance(seed, int) else None


def without_spare_seeds(name, cases):
    """A quarter of a sweep. A seed that is listed beside its range has once failed, and stays."""
    seeds = set(map(seed_of, cases))
    sweep = list(takewhile(seeds.__contains__, count()))
    kept = min(len(sweep), max(LEAST_SEEDS, len(sweep) // SHARE_OF_SEEDS))
    # At random, since many tests take a mode or an order from the seed's remainder.
    spare = set(sweep) - set(random.Random(name).sample(sweep, kept))
    return [case for case in cases if seed_of(case) not in spare]


def repeated_here(name, cases):
    """The cases of a test that this version of bpy repeats: at least one, and between all versions every one."""
    if "seed" in cases[0].fixturenames:
        return random.Random(f"{name} {BPY}").sample(cases, min(len(cases), SEEDS_ON_EVERY_BPY))
    series = BPY.rpartition(".")[0]
    if series not in REPEATING_VERSIONS or places_of(cases[0]) & WHOLE_ON_EVERY_BPY or sys.platform == "win32":
        return cases
    shuffled = random.Random(name).sample(cases, len(cases))
    first = REPEATING_VERSIONS.index(series) % len(cases)
    return shuffled[first :: len(REPEATING_VERSIONS)]


def places_of(case):
    """The names of its file and of that file's folders."""
    return set(case.path.relative_to(TESTS).parts)


def mark(name, cases):
    """Mark what `-m "not slow"` and `-m "not once"` leave out."""
    repeated = repeated_here(name, cases)
    for case in cases:
        places, fixtures = places_of(case), set(case.fixturenames)
        if places & SLOW or fixtures & {"data", "blender"}:
            case.add_marker("slow")
        if case.get_closest_marker("every_bpy"):
            continue
        is_same = places & SAME_ON_EVERY_BPY and not places & DEPENDS_ON_BPY and sys.platform != "win32"
        if is_same or fixtures & {"data", "blender"} or case not in repeated:
            case.add_marker("once")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    cases_by_test = defaultdict(list)
    for item in items:
        cases_by_test[name_of_test(item.nodeid)].append(item)
    kept = set()
    for name, cases in cases_by_test.items():
        if not config.getoption("--all-seeds"):
            cases = without_spare_seeds(name, cases)
        mark(name, cases)
        kept.update(cases)
    items[:] = [item for item in items if item in kept]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Note whether any report of a seeded case has a finding or a change."""
    if "seed" not in item.fixturenames or item.get_closest_marker("finds_nothing"):
        return (yield)
    reports, make_report = [], unflip.Report.__init__

    def make_and_keep(report, *arguments, **options):
        make_report(report, *arguments, **options)
        reports.append(report)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(unflip.Report, "__init__", make_and_keep)
        result = yield
    had_work = any(report.counts["changed"] or report.findings() for report in reports)
    item.user_properties.append(("had_work", had_work))
    return result


def pytest_runtest_logreport(report):
    if report.when == "call" and (had_work := dict(report.user_properties).get("had_work")) is not None:
        work_by_sweep[name_of_test(report.nodeid)].append(had_work)


def idle_sweeps():
    for name, work in work_by_sweep.items():
        if len(work) >= ENOUGH_TO_JUDGE and sum(work) < LEAST_WORK * len(work):
            yield f"{name} had work in {sum(work)} of {len(work)} cases"


def pytest_sessionfinish(session):
    is_worker = hasattr(session.config, "workerinput")  # which sees only some of each sweep
    if not is_worker and any(idle_sweeps()):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter):
    for line in idle_sweeps():
        terminalreporter.write_line(f"FAILED {line}", red=True)
