"""The scan's scorecard: seeded rigs with and without snaps, judged by playing the real scene between its frames.

Run it before and after changing a number in addon/rigs/thresholds.py. `--sensitivity` shows what each of those numbers
is worth. tests/rigs/test_rig_scorecard.py holds a part of it. Needs the `test` extra.
"""

import argparse
import math
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import bpy
import numpy as np
import workloads
from judge import all_fcurves
from numpy.random import Generator

import unflip
from unflip.rigs import thresholds

LAST, PIECES = 40, 64
# Degrees. What lies between a plain snap and plain motion may be listed or not.
PLAIN_BREAK, NO_BREAK = 18, 12  # in one piece of a frame
PLAIN_WHIP, NO_WHIP = 75, 55  # in a frame
PLAIN_CONTRAST, NO_CONTRAST = 5, 2  # over the median of the six steps around it
FACTORS = (0.1, 0.7, 1.4, 10)
COLUMNS = ("snaps", "found", "missed", "wrong cause", "false rows")

Tally = Counter[str]


class Rig(NamedTuple):
    """What to watch, and what is known about it from how it was built."""

    owner: Any
    cause: str | None  # the constraint or driver that can make it snap; None where only keys can


# The rigs


def _empty(name: str) -> Any:
    obj = bpy.data.objects.new(name, None)
    workloads.context.scene.collection.objects.link(obj)
    return obj


def _key(struct: Any, path: str, keys: dict[int, Any], interpolation: str = "LINEAR") -> None:
    for frame, value in keys.items():
        setattr(struct, path, value)
        struct.keyframe_insert(path, frame=frame)
    for fcurve in all_fcurves(struct.id_data.animation_data.action):
        for point in fcurve.keyframe_points if fcurve.data_path == struct.path_from_id(path) else ():
            point.interpolation = interpolation


def _constrain(owner: Any, kind: str, **settings: Any) -> Any:
    constraint = owner.constraints.new(kind)
    for name, value in settings.items():
        setattr(constraint, name, value)
    return constraint


def _tumbling(rng: Generator, most: float) -> Any:
    source = _empty("Source")
    _key(source, "rotation_euler", {1: rng.uniform(-0.7, 0.7, 3), LAST: np.radians(rng.uniform(-most, most, 3))})
    return source


def _passing(rng: Generator, start: Any, end: Any, miss: float) -> Any:
    target = _empty("Target")
    aside = np.array([0, rng.choice([-1, 1]) * miss * 10 ** rng.uniform(-2, 0), 0])
    _key(target, "location", {1: start + aside, LAST: np.multiply(end, (rng.uniform(0.6, 1.4), 1, 1)) + aside})
    return target


def some_axes(rng: Generator) -> Rig:
    """A Copy Rotation of some axes or at part influence, between two constraints that do no harm."""
    owner, axes = _empty("Owner"), rng.random(3) < 0.7
    _constrain(owner, "COPY_LOCATION", target=_passing(rng, (0, 0, 0), (3, 0, 0), 1))
    used = {f"use_{axis}": bool(is_used) for axis, is_used in zip("xyz", axes)}
    cause = _constrain(owner, "COPY_ROTATION", target=_tumbling(rng, 400), influence=rng.choice([1, 0.5]), **used)
    _constrain(owner, "LIMIT_SCALE")
    return Rig(owner, cause.name)


def tracker(rng: Generator) -> Rig:
    owner, target = _empty("Owner"), _passing(rng, (-5, 0, 2), (5, 0, 2), 2)
    return Rig(owner, _constrain(owner, str(rng.choice(["TRACK_TO", "LOCKED_TRACK"])), target=target).name)


def leg(rng: Generator) -> Rig:
    rig = bpy.data.objects.new("Rig", bpy.data.armatures.new("Rig"))
    workloads.context.scene.collection.objects.link(rig)
    workloads.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    thigh, shin = (rig.data.edit_bones.new(name) for name in ("thigh", "shin"))  # type: ignore[union-attr]
    thigh.tail, shin.head, shin.tail, shin.parent = (0.1, 0, -1), (0.1, 0, -1), (0, 0, -2), thigh
    bpy.ops.object.mode_set(mode="OBJECT")
    bones: Any = rig.pose.bones  # type: ignore[union-attr]
    pole, foot = _empty("Pole"), _passing(rng, (-0.8, 0, -1.4), (0.8, 0, -1.4), 0.2)
    pole.location = rng.choice([0, 4]), 0, -4
    return Rig(bones["thigh"], _constrain(bones["shin"], "IK", target=foot, pole_target=pole, chain_count=2).name)


def driver(rng: Generator) -> Rig:
    """A wheel that may be fast, and may jump."""
    owner, pace, jump = _empty("Owner"), rng.choice([0, 5, 30, 100]), rng.choice([0, 8, 20, -20, 45, 170])
    expression = f"radians({pace} * frame + {jump} * (frame > {rng.uniform(3, LAST - 3):.3f}))"
    owner.driver_add("rotation_euler", 2).driver.expression = expression
    return Rig(owner, "rotation_euler[2]")


def fast_keys(rng: Generator) -> Rig:
    """The source, or the target, moves far within a frame or two. The owner only follows."""
    owner, source, frame = _empty("Owner"), _empty("Source"), int(rng.integers(5, LAST - 5))
    end, easing = frame + int(rng.integers(1, 3)), str(rng.choice(["CONSTANT", "LINEAR", "BEZIER", "EXPO"]))
    if rng.integers(2):
        _key(source, "rotation_euler", {frame: (0, 0, 0), end: (0, 0, rng.uniform(0.5, 2.8))}, easing)
        _constrain(owner, "COPY_ROTATION", target=source, influence=rng.choice([1, 0.7]))
    else:
        angle = rng.uniform(0.5, 1.9)
        _key(source, "location", {frame: (0, 3, 0), end: (3 * math.sin(angle), 3 * math.cos(angle), 0)}, easing)
        _constrain(owner, "DAMPED_TRACK", target=source)
    return Rig(owner, None)


def on_twos(rng: Generator) -> Rig:
    """Stepped keys that pass a pole in small steps. The large turn there is the rig's."""
    owner, target, size = _empty("Owner"), _empty("Target"), rng.uniform(0.03, 0.12)
    frames, middle = range(1, LAST, 2), 2 * rng.integers(5, 15)
    _key(target, "location", {frame: (size * (frame - middle), 0.002, 2) for frame in frames}, "CONSTANT")
    return Rig(owner, _constrain(owner, "TRACK_TO", target=target, track_axis="TRACK_Y", up_axis="UP_Z").name)


def switch(rng: Generator) -> Rig:
    """A constraint is let go, while its source may have a small cut of its own."""
    owner, source, frame = _empty("Owner"), _empty("Source"), int(rng.integers(5, LAST - 5))
    held = rng.choice([0.1, 1, 2.5])
    _key(source, "rotation_euler", {1: (0, 0, held), frame: (0, 0, held * rng.choice([1, 1.15]))}, "CONSTANT")
    constraint = _constrain(owner, "COPY_ROTATION", target=source)
    _key(constraint, "influence", {frame - 1: 1, frame: 0}, str(rng.choice(["CONSTANT", "LINEAR"])))
    return Rig(owner, constraint.name)


def cycle(rng: Generator) -> Rig:
    """The owner follows a helper that follows the owner. It plays smoothly in order."""
    owner, helper = _empty("Owner"), _tumbling(rng, 400)
    _constrain(owner, "COPY_TRANSFORMS", target=helper)
    _constrain(helper, "COPY_LOCATION", target=owner)
    return Rig(owner, None)


KINDS: tuple[Callable[[Generator], Rig], ...] = (some_axes, tracker, leg, driver, fast_keys, on_twos, switch, cycle)


def built(kind: Callable[[Generator], Rig], seed: int) -> Rig:
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions, *bpy.data.armatures])
    scene = workloads.context.scene
    scene.frame_start, scene.frame_end = 1, LAST
    return kind(np.random.default_rng(seed))


# The truth


class Truth(NamedTuple):
    """The frames into which the owner plainly snaps, and those on which a row would not be wrong."""

    snaps: set[int]
    allowed: set[int]


def _steps(owner: Any, moments: Iterable[float]) -> np.ndarray:
    poses = []
    for moment in moments:
        workloads.context.scene.frame_set(math.floor(moment), subframe=moment % 1)
        poses.append((owner.matrix if isinstance(owner, bpy.types.PoseBone) else owner.matrix_world).to_quaternion())
    cosines = np.abs((np.array(poses[1:]) * np.array(poses[:-1])).sum(axis=1))
    return np.degrees(2 * np.arccos(cosines.clip(max=1)))


def truth_of(rig: Rig) -> Truth:
    truth = Truth(set(), set())
    if rig.cause is None:
        return truth
    steps = _steps(rig.owner, range(1, LAST + 1))
    for number, step in enumerate(steps):
        frame, around = number + 2, np.delete(steps[max(number - 3, 0) : number + 4], min(number, 3))
        if abs(step - np.median(around)) < 2:
            continue
        pieces = _steps(rig.owner, np.linspace(frame - 1, frame, PIECES + 1).tolist())
        jump, contrast = pieces.max() - np.median(pieces), step / (np.median(around) + 1e-9)
        is_peak = step == steps[max(number - 1, 0) : number + 2].max()
        stays_a_jump = pieces.max() > 3 * np.sort(pieces)[-2]
        if (jump > PLAIN_BREAK and stays_a_jump) or (step > PLAIN_WHIP and contrast > PLAIN_CONTRAST and is_peak):
            truth.snaps.add(frame)
        if jump > NO_BREAK or (step > NO_WHIP and contrast > NO_CONTRAST):
            truth.allowed.add(frame)
    return truth


# Counting


def truths(seeds: Iterable[int]) -> dict[tuple[Any, int], Truth]:
    workloads.empty_file()
    return {(kind, seed): truth_of(built(kind, seed)) for seed in seeds for kind in KINDS}


def score(known: dict[tuple[Any, int], Truth]) -> dict[str, Tally]:
    tallies: dict[str, Tally] = defaultdict(Counter)
    for (kind, seed), truth in known.items():
        rig = built(kind, seed)
        rows = {snap.frame: snap for snap in unflip.scan(cures=False).snaps if snap.kind != "cycle"}
        tally = tallies[kind.__name__]
        tally["snaps"] += len(truth.snaps)
        tally["found"] += len(truth.snaps & set(rows))
        tally["missed"] += len(truth.snaps - set(rows))
        tally["wrong cause"] += sum(rows[frame].cause.name != rig.cause for frame in truth.snaps & set(rows))
        tally["false rows"] += len(set(rows) - truth.allowed)
    return tallies


def mistakes(tallies: dict[str, Tally]) -> int:
    return sum(tally[column] for tally in tallies.values() for column in COLUMNS[2:])


@contextmanager
def scaled(name: str, factor: float) -> Iterator[None]:
    """Let every module of the scan work with another value for one of its numbers."""
    old = getattr(thresholds, name)
    users = [
        each for key, each in sys.modules.items() if key.startswith("unflip.rigs.") and getattr(each, name, 0) is old
    ]
    for module in users:
        setattr(module, name, old * factor)
    try:
        yield
    finally:
        for module in users:
            setattr(module, name, old)


def _sensitivity(known: dict[tuple[Any, int], Truth]) -> dict[str, list[int]]:
    counts: dict[str, list[int]] = defaultdict(list)
    for name in [name for name, value in vars(thresholds).items() if name.isupper() and isinstance(value, float)]:
        for factor in FACTORS:
            with scaled(name, factor):
                counts[name].append(mistakes(score(known)))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description="Score the scan on rigs whose truth is known.")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FIRST", "END"))
    parser.add_argument("--sensitivity", action="store_true", help="also count the mistakes with each number scaled")
    arguments = parser.parse_args()
    known = truths(range(*arguments.seeds))
    tallies = score(known)  # before any printing, since Blender reports each dependency cycle meanwhile
    sensitivity = _sensitivity(known) if arguments.sensitivity else {}
    print(f"\n{'':14}", *(f"{column:>12}" for column in COLUMNS))
    for name, tally in tallies.items():
        print(f"  {name:12}", *(f"{tally[column]:12}" for column in COLUMNS))
    if sensitivity:
        print(f"\n{'Mistakes with one number scaled':36}", *(f"{factor:>6}" for factor in FACTORS))
    for name, counts in sensitivity.items():
        print(f"  {name:34}", *(f"{count:6}" for count in counts))


if __name__ == "__main__":
    main()
