"""The scorecard: what Fix makes of motions whose truth is known, beside Blender's Euler filter.

Each step is judged by what Blender plays there, against what the right keys play. Run it before and after changing a
rule or a threshold. tests/filter/test_scorecard.py holds a small part of it. Needs the `test` extra.
"""

import argparse
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import motions
import numpy as np
import workloads
from judge import all_fcurves
from motions import AXIS_ANGLE, ORDERS, QUATERNION, Keys
from numpy.random import Generator
from scipy.spatial.transform import Rotation

import unflip

MODES = (*ORDERS, "XYZ", QUATERNION, QUATERNION, AXIS_ANGLE)  # the common ones twice
PIECES = 15  # of each step. The number is odd, since half-way through a sign flip a quaternion may be zero
DETOUR = 30  # degrees; a step that travels this much further than the right one is broken
POSE_CHANGE = 0.01  # degrees
LINEAR, BEZIER = 1, 2
BATCH = 200  # objects in one file

BAKES, LONG, SHORT = "Bakes on ones and twos", "Distant keys, 12 or more", "Distant keys, under 12"
HALF_FIXED, RESETS = "Distant keys, half fixed by hand", "Turns with a reset key"
BEYOND, WITHIN = "Right curves beyond one turn", "Right curves within one turn"
ROWS = (BAKES, LONG, SHORT, HALF_FIXED, RESETS, BEYOND, WITHIN)

Tally = Counter[str]


class Case(NamedTuple):
    """One curve to filter, and the keys that it should play like."""

    row: str
    name: str
    truth: Keys
    stored: Keys


# The cases


def cases(seeds: Iterable[int]) -> Iterator[Case]:
    """For each seed, every kind of motion in one mode: as it is, and as tools store it."""
    for seed in seeds:
        rng, mode = np.random.default_rng(seed), MODES[seed % len(MODES)]
        for motion in motions.SMOOTH:
            yield from _smooth_cases(rng, motion, mode, rng.choice(["ones", "twos"]), BAKES)
            yield from _smooth_cases(rng, motion, mode, rng.choice(["distant", "uneven"]), LONG)
            yield from _smooth_cases(rng, motion, mode, rng.choice(["distant", "uneven"]), SHORT)
        right_curves = {typed.__name__: motions.about_one_axis(rng, mode, *typed(rng)) for typed in motions.TYPED}
        for spacing in motions.SPACINGS:
            right_curves[f"fast_wheel, {spacing}"] = motions.keyed(rng, motions.fast_wheel, mode, spacing, 12)
        for name, keys in right_curves.items():
            if mode != QUATERNION or _quaternions_can_hold(keys):
                yield _right_case(name, keys)
        if mode != QUATERNION:
            yield Case(RESETS, "turntable", *motions.turns_with_resets(rng, mode))


def _smooth_cases(rng: Generator, motion: Any, mode: str, spacing: str, row: str) -> Iterator[Case]:
    steps = rng.integers(3, 11) if row == SHORT else rng.integers(11, 30)
    truth = motions.keyed(rng, motion, mode, spacing, int(steps))
    name = f"{motion.__name__}, {spacing}"
    yield _right_case(name, truth)
    for store, stored in motions.as_tools_store(truth).items():
        yield Case(row, f"{name}, {store}", truth, stored)
        if row == LONG and store == "±180°":
            yield Case(HALF_FIXED, name, truth, motions.half_fixed(truth, stored))


def _quaternions_can_hold(keys: Keys) -> bool:
    cosines = (keys.values[1:] * keys.values[:-1]).sum(axis=1)
    return bool(2 * np.degrees(np.arccos(max(cosines.min(), -1))) <= motions.LARGEST_QUATERNION_STEP)


def _right_case(name: str, keys: Keys) -> Case:
    if keys.mode == QUATERNION:
        poses = keys.poses
        turns = (poses[1:] * poses[:-1].inv()).as_quat()
        angles = np.cumsum([np.zeros(3), *_as_vectors(turns)], axis=0)
    else:
        angles = keys.values
    return Case(BEYOND if np.ptp(angles, axis=0).max() > 360.01 else WITHIN, name, keys, keys)


def _as_vectors(turns: np.ndarray) -> np.ndarray:
    """SciPy's quaternions (..., 4) as an axis times degrees. A negative W means over half a turn."""
    sines = np.linalg.norm(turns[..., :3], axis=-1, keepdims=True)
    return turns[..., :3] / np.maximum(sines, 1e-30) * 2 * np.degrees(np.arctan2(sines, turns[..., 3:]))


# Keying and playing them in Blender


def _angle_columns(mode: str) -> slice:
    return slice({QUATERNION: 0, AXIS_ANGLE: 1}.get(mode, 3))


def _animate(all_keys: Iterable[Keys]) -> list[Any]:
    """A new file, with one object for each of `all_keys`. Every other one has Linear keys."""
    workloads.empty_file()
    objects = []
    for number, keys in enumerate(all_keys):
        obj: Any = bpy.data.objects.new(f"Case {number}", None)
        workloads.context.scene.collection.objects.link(obj)
        obj.rotation_mode = keys.mode
        obj.keyframe_insert("rotation_euler" if keys.mode in ORDERS else f"rotation_{keys.mode.lower()}")
        values = keys.values.astype(float)
        values[:, _angle_columns(keys.mode)] *= np.pi / 180
        for fcurve, column in zip(all_fcurves(obj.animation_data.action), values.T):
            points = fcurve.keyframe_points
            points.add(len(column) - 1)
            points.foreach_set("co", np.column_stack([keys.frames, column]).astype(np.float32).ravel())
            points.foreach_set("interpolation", [LINEAR if number % 2 else BEZIER] * len(column))
            points.handles_recalc()
        objects.append(obj)
    return objects


class Played(NamedTuple):
    """What Blender plays in each step of a curve."""

    poses: Any  # on the keys
    turns: np.ndarray  # from key to key, as quaternions whose sign says which way round
    travels: np.ndarray
    snaps: np.ndarray  # the most that the pose turns in one piece of the step


def _play(obj: Any, frames: np.ndarray) -> Played:
    moments = np.interp(np.arange((len(frames) - 1) * PIECES + 1) / PIECES, np.arange(len(frames)), frames).tolist()
    fcurves = all_fcurves(obj.animation_data.action)
    values = np.array([list(map(fcurve.evaluate, moments)) for fcurve in fcurves]).T
    values[:, _angle_columns(obj.rotation_mode)] *= 180 / np.pi
    poses = motions.poses_of(values, obj.rotation_mode)
    quaternions = poses.as_quat()
    cosines = np.clip((quaternions[1:] * quaternions[:-1]).sum(axis=1), -1, 1)
    pieces = 2 * np.degrees(np.arccos(cosines)).reshape(-1, PIECES)
    on_keys = poses[::PIECES]
    return Played(on_keys, (on_keys[:-1].inv() * on_keys[1:]).as_quat(), pieces.sum(axis=1), pieces.max(axis=1))


def _play_all(objects: list[Any], all_keys: list[Keys]) -> list[Played]:
    return [_play(obj, keys.frames) for obj, keys in zip(objects, all_keys)]


def _is_wrong(played: Played, right: Played) -> np.ndarray:
    """The steps that go the other way round, make a detour, snap, lose turns, or lead to another pose."""
    is_wrong = (played.turns * right.turns).sum(axis=1) < 0
    is_wrong |= played.travels > right.travels + DETOUR
    is_wrong |= played.snaps > right.snaps + DETOUR
    is_wrong |= played.travels < right.travels - 360
    has_other_pose = np.degrees((played.poses.inv() * right.poses).magnitude()) > POSE_CHANGE
    return is_wrong | has_other_pose[:-1] | has_other_pose[1:]


# Counting


class Outcome(NamedTuple):
    """What has become of one case."""

    case: Case
    ours: Tally
    built_in: Tally  # empty outside Euler, where Blender has no filter


def outcomes(all_cases: Iterable[Case]) -> Iterator[Outcome]:
    waiting = list(all_cases)
    for first in range(0, len(waiting), BATCH):
        yield from _try_batch(waiting[first : first + BATCH])


def _try_batch(batch: list[Case]) -> Iterator[Outcome]:
    truths, stored = [case.truth for case in batch], [case.stored for case in batch]
    right = _play_all(_animate(truths), truths)

    objects = _animate(stored)
    before = _play_all(objects, stored)
    workloads.show_all_curves()
    if any(keys.mode in ORDERS for keys in stored):
        workloads.euler_filter()
    after_built_in = _play_all(objects, stored)

    objects = _animate(stored)
    tracks = {track.object: track for track in unflip.fix().tracks}
    after = _play_all(objects, stored)
    changed_again = {track.object for track in unflip.fix().tracks if track.changed}

    for number, (case, obj) in enumerate(zip(batch, objects)):
        track = tracks[obj.name]
        was_wrong = _is_wrong(before[number], right[number])
        # A kept spin is no question.
        questions = [*track.unsure, *(flip for flip in track.flips if not flip.fixable)]
        is_asked, is_swing = (_steps_of(listed, case.stored.frames) for listed in (questions, track.swings))
        ours = _tally(was_wrong, _is_wrong(after[number], right[number]), is_asked, is_swing)
        ours["changed again"] = obj.name in changed_again
        ours["called rough"] = bool(track.glitches or track.jumps or track.bursts)
        built_in: Tally = Counter()
        if case.stored.mode in ORDERS:
            built_in = _tally(was_wrong, _is_wrong(after_built_in[number], right[number]), *np.zeros((2, 1), bool))
        yield Outcome(case, ours, built_in)


def _steps_of(findings: list[Any], frames: np.ndarray) -> np.ndarray:
    """Which steps lie within one of a report's `findings`."""
    is_listed = np.zeros(len(frames) - 1, dtype=bool)
    for finding in findings:
        is_listed |= (frames[:-1] >= finding.start) & (frames[1:] <= finding.frame)
    return is_listed


def _tally(was_wrong: np.ndarray, is_wrong: np.ndarray, is_asked: np.ndarray, is_swing: np.ndarray) -> Tally:
    steps = {
        "broken": was_wrong,
        "restored": was_wrong & ~is_wrong,
        "asked": was_wrong & is_wrong & is_asked,
        "as a swing": was_wrong & is_wrong & ~is_asked & is_swing,
        "unlisted": was_wrong & is_wrong & ~is_asked & ~is_swing,
        "right": ~was_wrong,
        "harmed": ~was_wrong & is_wrong,
    }
    return Counter({"curves": 1, **{name: int(marked.sum()) for name, marked in steps.items()}})


def totals(all_outcomes: Iterable[Outcome]) -> dict[tuple[str, str], Tally]:
    """The sums for each row: of Unflip in all modes, and of both tools in XYZ and in the other orders."""
    sums: dict[tuple[str, str], Tally] = defaultdict(Counter)
    for case, ours, built_in in all_outcomes:
        sums[case.row, "Unflip, all modes"].update(ours)
        if built_in:
            orders = "XYZ" if case.stored.mode == "XYZ" else "other orders"
            sums[case.row, f"Unflip, {orders}"].update(ours)
            sums[case.row, f"built-in, {orders}"].update(built_in)
    return sums


def smooth_bakes_called_rough(all_outcomes: Iterable[Outcome]) -> tuple[int, int]:
    """How many smooth bakes get a glitch, a pose jump or a burst, and how many there are."""
    rough = [ours["called rough"] for case, ours, _ in all_outcomes if _is_a_smooth_bake(case)]
    return sum(rough), len(rough)


def _is_a_smooth_bake(case: Case) -> bool:
    return np.diff(case.truth.frames).max() <= 2


# True glitches, and real steps


def faults_found(seeds: Iterable[int]) -> dict[str, tuple[int, int]]:
    """For each kind of wrong pose in a calm bake, how many are listed on their frames, and how many there are."""
    faulty = [_with_fault(np.random.default_rng(seed), kind, seed) for seed in seeds for kind in FAULTS]
    objects = _animate(keys for _, keys, _ in faulty)
    tracks = {track.object: track for track in unflip.fix().tracks}
    listed: dict[str, list[bool]] = defaultdict(list)
    for obj, (kind, _, frame) in zip(objects, faulty):
        track = tracks[obj.name]
        findings = [*track.glitches, *track.jumps, *track.bursts]
        listed[kind].append(any(finding.start <= frame <= finding.frame for finding in findings))
    return {kind: (sum(found), len(found)) for kind, found in listed.items()}


FAULTS = ("glitch", "pose jump", "burst", "smeared wrap")


def _with_fault(rng: Generator, kind: str, seed: int) -> tuple[str, Keys, float]:
    """A calm, slightly noisy bake with wrong poses, and a frame that has one."""
    mode, count, first = MODES[seed % len(MODES)], 50, int(rng.integers(10, 25))
    pace = rng.uniform(0.5, 6)
    angles = pace * (np.arange(count) - first) + rng.uniform(-180, 180)
    throws = np.zeros((count, 3))
    if kind == "smeared wrap":  # a wrap that was resampled before anybody filtered it
        angles = 180 + pace * (np.arange(count) - first)
        angles -= 360 * np.clip((np.arange(count) - first + 2) / rng.integers(3, 6), 0, 1)
    elif kind == "burst":
        throws[first : first + 5] = rng.normal(0, 70, (5, 3))
    else:
        end = first + rng.integers(1, 15) if kind == "glitch" else count
        throws[first:end] = Rotation.random(None, rng).apply([rng.uniform(40, 180), 0, 0])
    frames = np.arange(1.0, count + 1)
    calm = motions.about_one_axis(rng, mode, frames, angles)
    noise = rng.normal(0, 0.2, (count, 3))
    poses = calm.poses * Rotation.from_rotvec(throws + noise, degrees=True)
    return kind, motions.continuous(mode, frames, poses), frames[first]


def real_steps(path: Path) -> dict[str, Tally]:
    """What Fix does with the hand-keyed steps of `path`, by their model-labelled verdict."""
    steps = json.loads(path.read_text("utf-8"))
    objects = _animate(Keys(step["order"], np.array(step["frames"]), np.array(step["degrees"])) for step in steps)
    tracks = {track.object: track for track in unflip.fix().tracks}
    by_label: dict[str, Tally] = defaultdict(Counter)
    for obj, step in zip(objects, steps):
        track = tracks[obj.name]
        fixed = [flip for flip in track.flips if flip.fixable]
        lists = {"fixed": fixed, "asked": [*track.unsure, *track.flips], "kept as a spin": track.spins}
        verdicts = (name for name, listed in lists.items() if any(found.frame == step["end"] for found in listed))
        by_label[step["label"]][next(verdicts, "left")] += 1
    return by_label


# Printing


def _print_table(title: str, rows: dict[str, Tally], columns: tuple[str, ...]) -> None:
    print(f"\n{title:36}", *(f"{column:>9}" for column in columns))
    for name, tally in rows.items():
        print(f"  {name:34}", *(f"{tally[column]:{max(len(column), 9)}}" for column in columns))


def _print_misses(all_outcomes: list[Outcome], column: str) -> None:
    for case, ours, _ in all_outcomes:
        if ours[column]:
            print(f"\n{case.row}: {case.name}, {case.stored.mode}, {ours[column]} {column}")
            for row in (case.stored.frames, *case.stored.values.T):
                print(" ", *(f"{value:.4g}" for value in row))


def main() -> None:
    parser = argparse.ArgumentParser(description="Score Fix on motions whose truth is known.")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FIRST", "END"))
    parser.add_argument(
        "--show", nargs="+", default=[], metavar="COLUMN", help="also print the keys of each curve that counts there"
    )
    parser.add_argument("--data", type=Path, default=workloads.DATA)
    arguments = parser.parse_args()
    seeds = range(*arguments.seeds)

    all_outcomes = list(outcomes(cases(seeds)))
    for column in arguments.show:
        _print_misses(all_outcomes, column)
    sums = totals(all_outcomes)
    columns = ("curves", "broken", "restored", "asked", "as a swing", "unlisted", "right", "harmed", "changed again")
    for row in ROWS:
        _print_table(row, {tool: tally for (name, tool), tally in sorted(sums.items()) if name == row}, columns)

    print("\nSmooth bakes with a glitch, jump or burst: {} of {}".format(*smooth_bakes_called_rough(all_outcomes)))
    for kind, (found, count) in faults_found(seeds).items():
        print(f"True faults that are listed, {kind}: {found} of {count}")
    if (path := arguments.data / "euler_steps.json").exists():
        by_label = dict(sorted(real_steps(path).items()))
        _print_table("Real steps, model-labelled", by_label, ("fixed", "asked", "kept as a spin", "left"))


if __name__ == "__main__":
    main()
