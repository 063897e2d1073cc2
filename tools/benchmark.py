"""Unflip beside Blender's own tools, on the same fresh input in one process.

    python tools/benchmark.py [--data FOLDER] [--repeats N] [ROW ...]

Needs the `test` extra. Rows on real animation need the data (docs/development.md); `convert` needs bpy 5.3.
"""

import argparse
import gc
import itertools
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
import workloads
from judge import Verdict, compare, snapshot
from scipy.spatial.transform import Rotation

import unflip
from unflip.report.findings import bridge_in_words
from unflip.ui.listing.watching import moments_in

Work = Callable[[], object]


def seconds(prepare: Work, work: Work) -> float:
    prepare()
    gc.collect()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(title: str, prepare: Work, rivals: dict[str, Work], repeats: int, between_keys: bool = False) -> None:
    """The best of `repeats` turns each, then one more run that is judged. The last rival is the yardstick."""
    times = np.min([[seconds(prepare, work) for work in rivals.values()] for _ in range(repeats)], axis=0)
    print(f"\n{title}\n  {'':22}{'time':>10}{'ratio':>8}  {Verdict.HEADER}")
    for (name, work), taken in zip(rivals.items(), times):
        prepare()
        before = snapshot(between_keys=between_keys)
        work()
        print(f"  {name:22}{1000 * taken:7.1f} ms{taken / times[-1]:7.2f}x  {compare(before, between_keys)}")


def filters(title: str, build: Work, repeats: int) -> None:
    def prepare() -> None:
        build()
        workloads.show_all_curves()

    race(
        title,
        prepare,
        {
            "unflip.fix": unflip.fix,
            "only reading the keys": workloads.read_keys,
            "graph.euler_filter": workloads.euler_filter,
        },
        repeats,
    )


def mocap(data: Path, repeats: int) -> None:
    for order in ("XYZ", "ZXY"):
        filters(
            f"Rebaked mocap, {order}", partial(workloads.rebaked_mocap, data / "mass_pirouette.bvh", order), repeats
        )


def flipped(data: Path, repeats: int) -> None:
    for order in ("XYZ", "ZXY"):
        filters(
            f"Every curve flipped, 30 objects x 5,000 frames, {order}",
            partial(workloads.tumblers, 30, 5000, order),
            repeats,
        )


def orders(data: Path, repeats: int) -> None:
    for order in unflip.rotation.BLENDER_ORDERS:
        filters(f"One tumble, 500 frames, {order}", partial(workloads.tumblers, 1, 500, order), repeats)


def scaling(data: Path, repeats: int) -> None:
    print(f"\nScaling of unflip.fix\n  {'':34}{'time':>10}{'ratio':>8}{'peak memory':>14}{'report':>10}")
    base = 0.0
    for objects, frames, unassigned in ((30, 2000, False), (30, 20000, False), (300, 2000, False), (300, 2000, True)):
        prepare = partial(workloads.tumblers, objects, frames, "XYZ", unassigned)
        work = partial(unflip.fix, order="XYZ")
        taken = min(seconds(prepare, work) for _ in range(repeats))
        base = base or taken
        prepare()
        tracemalloc.start()
        report = work()
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert report.ok
        name = f"{objects} {'unassigned actions' if unassigned else 'objects'} x {frames:,}"
        print(f"  {name:34}{1000 * taken:7.0f} ms{taken / base:7.1f}x{peak / 1e6:11.1f} MB{kept / 1e6:7.1f} MB")


def arrays(data: Path, repeats: int) -> None:
    print(f"\nunflip.fix_array\n  {'':28}{'time':>9}{'a row':>11}{'peak memory over the array':>29}")
    noise = np.random.default_rng(0).uniform(-np.pi, np.pi, (64_000, 3))
    tumble = workloads.tumble(1_000_000, seed=0).as_euler("xyz")
    spin = np.outer(np.arange(1_000_000) / 50 % (2 * np.pi), [0, 0, 1])
    cases = [*(("noise", noise[:rows]) for rows in (4000, 16_000, 64_000)), ("tumble", tumble), ("spin", spin)]
    for name, values in cases:
        work = partial(unflip.fix_array, values, "XYZ")
        taken = min(seconds(gc.collect, work) for _ in range(repeats))
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        title = f"{name}, {len(values):,} rows"
        print(f"  {title:28}{taken:7.2f} s{1e6 * taken / len(values):8.1f} µs{peak / values.nbytes:28.1f}x")


def continuous(data: Path, repeats: int) -> None:
    from mathutils import Euler, Matrix

    matrices = workloads.tumble(1_000_000, seed=0).as_matrix()
    ready = [Matrix(matrix) for matrix in matrices.tolist()]

    def loop() -> list[Any]:
        previous = Euler()
        return [previous := matrix.to_euler("XYZ", previous) for matrix in ready]

    rivals: dict[str, Work] = {
        "rotation.continuous": lambda: unflip.rotation.continuous(matrices, "XYZ"),
        "Matrix.to_euler loop": loop,
        "SciPy (not continuous)": lambda: Rotation.from_matrix(matrices).as_euler("xyz"),
    }
    gc.disable()  # or the loop would pay for collections that walk its million ready matrices
    times = {name: min(seconds(gc.collect, work) for _ in range(repeats)) for name, work in rivals.items()}
    gc.enable()
    print("\nA million matrices to Euler angles")
    for name, taken in times.items():
        print(f"  {name:24}{1000 * taken:7.0f} ns each{taken / min(times.values()):7.1f}x")


def convert(data: Path, repeats: int) -> None:
    if bpy.app.version < (5, 3, 0):
        print("\nconvert: skipped, because this Blender has no convert_rotation_mode")
        return
    rivals: dict[str, Work] = {
        "unflip.convert": lambda: unflip.convert(None, "XYZ"),
        "built-in, keys only": partial(workloads.convert_rotation_mode, False),
        "built-in, baked": partial(workloads.convert_rotation_mode, True),
    }
    race("Convert 76 actions to XYZ", partial(workloads.game_rig, data / "kaykit_mage.glb"), rivals, repeats, True)
    race("Convert a nine-key tumble to XYZ", workloads.sample_tumble, rivals, repeats, True)


def check(data: Path, repeats: int) -> None:
    workloads.game_rig(data / "kaykit_mage.glb")
    taken = min(seconds(gc.collect, unflip.check) for _ in range(3 * repeats))
    print(f"\nCheck 76 clean actions\n  unflip.check {1000 * taken:7.1f} ms")


def scan(data: Path, repeats: int) -> None:
    """Each rig plays its longest action. Tracing a snap and trying its cures are part of the time."""
    print(f"\nScan, beside playing with modifiers off\n  {'':18}{'scan':>9}{'playing':>9}{'ratio':>8}")
    for path in sorted((data / "rigged").glob("*.blend")):
        bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=False)
        scene: Any = bpy.context.scene
        scene.frame_start, scene.frame_end = 1, 500
        rig = max((obj for obj in scene.objects if obj.pose), key=lambda obj: len(obj.pose.bones))
        longest: Any = max(bpy.data.actions, key=lambda action: action.frame_range[1])
        rig.animation_data_create().action = longest
        if getattr(longest, "slots", None):
            rig.animation_data.action_slot = longest.slots[0]
        for modifier in (each for obj in bpy.data.objects for each in obj.modifiers):
            modifier.show_viewport = False

        def play(scene: Any = scene) -> None:
            for frame in range(scene.frame_start, scene.frame_end + 1):
                scene.frame_set(frame)

        times = np.min([[seconds(gc.collect, work) for work in (unflip.scan, play)] for _ in range(repeats)], axis=0)
        print(
            f"  {path.name:18}{times[0]:7.2f} s{times[1]:7.2f} s{times[0] / times[1]:7.2f}x  {unflip.scan().headline}"
        )


def characters(data: Path, repeats: int) -> None:
    """The Rigify shot, which needs Blender 5, with its character once and four times, each a few frames later."""
    print(f"\nScan of the Rigify shot\n  {'':14}{'playing':>9}{'rows':>9}{'cures too':>11}")
    for count in (1, 4) if bpy.app.version >= (5, 0) else ():
        bpy.ops.wm.open_mainfile(filepath=str(data / "rigify_shot.blend"), use_scripts=False)
        scene: Any = bpy.context.scene
        for number in range(1, count):
            workloads.add_later_copy(bpy.data.objects["rig"], 3 * number)

        def play(scene: Any = scene) -> None:
            for frame in range(scene.frame_start, scene.frame_end + 1):
                scene.frame_set(frame)

        works: tuple[Work, ...] = (play, partial(unflip.scan, cures=False), unflip.scan)
        playing, rows, with_cures = (min(seconds(gc.collect, work) for _ in range(repeats)) for work in works)
        print(f"  {count} characters  {playing:7.1f} s{rows:7.1f} s{with_cures:9.1f} s")


def smooth(data: Path, repeats: int) -> None:
    """Each snap of the real rigs is smoothed over alone, in a freshly opened file."""
    print(f"\nSmooth Over\n  {'':44}{'time':>8}")
    rigify = [data / "rigify_shot.blend"] if bpy.app.version >= (5, 0) else []
    for path in [*sorted((data / "rigged").glob("*.blend")), *rigify]:

        def open_file(path: Path = path) -> None:
            bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=False)
            unflip.fix()

        open_file()
        for snap in unflip.scan(actions=path not in rigify).snaps:
            taken = min(seconds(open_file, partial(unflip.smooth, snap)) for _ in range(repeats))
            open_file()
            entry = unflip.smooth(snap).tracks[0]
            outcome = [*map(bridge_in_words, entry.smoothed), *map(str, entry.skipped)]
            print(f"  {path.name:18}{snap.bone or snap.object:26}{taken:6.2f} s  {outcome[0]}")


def keying(data: Path, repeats: int) -> None:
    """What Notice Flips While Keying does after each key, on the Rigify shot, which needs Blender 5."""
    if bpy.app.version >= (5, 0):
        bpy.ops.wm.open_mainfile(filepath=str(data / "rigify_shot.blend"), use_scripts=False)
        rig: Any = bpy.data.objects["rig"]
        moments_in(rig)
        hand = rig.pose.bones["hand_ik.R"]
        keys = (partial(hand.keyframe_insert, "rotation_quaternion", frame=200 + number) for number in range(repeats))
        taken = max(seconds(insert_key, partial(moments_in, rig)) for insert_key in keys)
        print(f"\nNoticing flips after a key\n  {1000 * taken:.1f} ms")


def folder(data: Path, repeats: int) -> None:
    opener = "import bpy, os, sys\nfor path in sys.argv[1:]: bpy.ops.wm.open_mainfile(filepath=path)\nos._exit(0)"
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}  # an installed package is compiled
    with tempfile.TemporaryDirectory() as scratch:
        samples = itertools.cycle(sorted((workloads.ROOT / "sample_scenes").glob("*.blend")))
        paths = [shutil.copy(sample, f"{scratch}/{n}.blend") for n, sample in zip(range(56), samples)]
        commands = {
            "unflip check": ["-m", "unflip", "check", scratch, "--jobs", "1"],
            "only opening them": ["-c", opener, *paths],
        }
        runs = [
            partial(subprocess.run, [sys.executable, *words], capture_output=True, env=environment)
            for words in commands.values()
        ]
        times = np.min([[seconds(gc.collect, run) for run in runs] for _ in range(repeats)], axis=0)
    print("\n56 small files")
    for name, taken in zip(commands, times):
        print(f"  {name:22}{1000 * taken:7.0f} ms{taken / times[-1]:7.2f}x")


def verify(data: Path, repeats: int) -> None:
    rig = data / "kaykit_mage.glb"
    cases: dict[str, tuple[Work, list[str]]] = {
        "sign flips, transitions": (partial(workloads.signs_with_transitions, rig), ["fix"]),
        "convert, one crossfade": (partial(workloads.rig_with_a_crossfade, rig), ["convert", "--to", "XYZ"]),
        "convert, 76 actions": (partial(workloads.game_rig, rig), ["convert", "--to", "XYZ"]),
        "10,000 objects": (partial(workloads.one_flip_in_a_crowd, 10_000), ["fix"]),
    }
    print(f"\nThe command line, with and without verifying\n  {'':24}{'with':>9}{'without':>9}{'ratio':>8}")
    for name, (build, words) in cases.items():
        with tempfile.TemporaryDirectory() as scratch:
            build()
            bpy.ops.wm.save_as_mainfile(filepath=f"{scratch}/in.blend", compress=False)
            command = [sys.executable, "-m", "unflip", *words, "in.blend", "-o", "out.blend", "--force"]
            run = partial(subprocess.run, cwd=scratch, capture_output=True, text=True, check=True)
            runs = [partial(run, command), partial(run, [*command, "--no-verify"])]
            verified, plain = np.min([[seconds(gc.collect, each) for each in runs] for _ in range(repeats)], axis=0)
            headline = runs[0]().stdout.splitlines()[0].removeprefix("in.blend: ")
        print(f"  {name:24}{verified:7.1f} s{plain:7.1f} s{verified / plain:7.2f}x  {headline}")


ON_REAL_ANIMATION = (mocap, convert, check, scan, characters, smooth, keying, verify)
ROWS = {row.__name__: row for row in (*ON_REAL_ANIMATION, flipped, orders, scaling, arrays, continuous, folder)}


def main() -> None:
    parser = argparse.ArgumentParser(description="Unflip beside Blender's own tools.")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument("--data", type=Path, default=workloads.DATA)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(unknown)}")
    print(f"Blender {bpy.app.version_string}, Python {platform.python_version()}, numpy {np.__version__}")
    for name in arguments.rows or ROWS:
        if ROWS[name] in ON_REAL_ANIMATION and not arguments.data.is_dir():
            print(f"\n{name}: skipped, because there is no real animation in {arguments.data}")
        else:
            ROWS[name](arguments.data, arguments.repeats)


if __name__ == "__main__":
    main()
