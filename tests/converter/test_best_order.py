"""What docs/convert.md promises of Best Euler Order."""

import numpy as np
import pytest
from helpers import (
    INTERPOLATIONS,
    KEYED_POSE,
    MODES,
    ORDERS,
    animated,
    apart,
    as_values,
    assign,
    constrained,
    curves,
    details,
    drive,
    key,
    new_object,
    new_rig,
    poses,
    push_down,
    random_track,
    state,
    tumble,
)

import unflip

pytestmark = pytest.mark.usefixtures("scene")

THROUGH_XYZ_LOCK = [(0, 0, 0), (20, 85, 10), (40, 100, -20), (10, 60, 30)]
FRAMES = [1, 10, 20, 30]


def limit(owner):
    constrained(owner, "LIMIT_ROTATION", use_limit_x=True)


def rough_track(seed):
    """About 120° a key, with its flips and unsure steps. Elastic easing would move too far between two samples."""
    rng = np.random.default_rng(seed)
    kinds = [kind for kind in INTERPOLATIONS if kind != "ELASTIC"]
    return random_track(rng, str(rng.choice(MODES)), pace=120, kinds=kinds, keyed_apart=seed % 4 == 0)


@pytest.mark.parametrize("options", [{}, {"fix_unsure": True}, {"tolerance": None}], ids=str)
@pytest.mark.parametrize("seed", range(30))
def test_the_best_order_is_still_the_best_in_a_second_run(seed, options):
    obj = rough_track(seed)
    unflip.convert(obj, "BEST", **options)
    converted = state()
    assert unflip.convert(obj, "BEST", **options).counts["changed"] == 0
    assert state() == converted


@pytest.mark.parametrize("seed", range(20))
def test_the_best_order_gives_the_same_curves_as_naming_that_order(seed):
    chosen, named = rough_track(seed), rough_track(seed)
    unflip.convert(chosen, "BEST", fix_unsure=True)
    unflip.convert(named, chosen.rotation_mode, fix_unsure=True)
    assert list(map(details, curves(chosen).values())) == list(map(details, curves(named).values()))


def test_a_mirror_that_is_no_target_keeps_its_flips():
    rig = new_rig(dict.fromkeys(["a.L", "a.R"], "XYZ"))
    for bone in rig.pose.bones:
        key(bone, [(0, 0, 150), (20, 85, -170), (40, 80, -140)], [1, 11, 21])
    mirror = rig.pose.bones["a.R"]
    before = list(map(details, curves(mirror).values()))
    assert unflip.convert(rig, "BEST", bones="a.L").counts["flips"] == 1
    assert list(map(details, curves(mirror).values())) == before


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("seed", range(6))
def test_mirrored_bones_get_the_same_order(seed, mode, one_by_one):
    rig = new_rig(dict.fromkeys(["hand.L", "hand.R", "Left foot", "Right foot"], mode))
    for number, bone in enumerate(rig.pose.bones[:3]):
        key(bone, as_values(tumble(6, 4 * seed + number, pace=20), mode), 10 * np.arange(6))
    for target in rig.pose.bones if one_by_one else [rig]:
        assert unflip.convert(target, "BEST").ok
    left_hand, right_hand, left_foot, right_foot = (bone.rotation_mode for bone in rig.pose.bones)
    assert left_hand == right_hand and left_foot == right_foot


def test_the_whole_file_takes_an_unanimated_mirror_along_and_one_bone_warns():
    rig = new_rig(dict.fromkeys(["a.L", "a.R", "b.L", "b.R"], "XYZ"))
    for name in ("a.L", "b.L"):
        key(rig.pose.bones[name], [(0, 0, 0), (20, 85, 10), (40, 80, 60)], [1, 11, 21])
    assert [note.code for note in unflip.convert(rig, "BEST", bones="a.L").warnings] == ["mirror_differs"]
    assert unflip.convert(None, "BEST").warnings == []
    assert len({bone.rotation_mode for bone in rig.pose.bones} - {"XYZ"}) == 1
    assert "XYZ" not in [bone.rotation_mode for bone in rig.pose.bones]


def test_best_takes_the_best_order_that_is_allowed():
    obj = animated(as_values(poses(animated([(0, 0, 0), (10, 170, 5)]), [1, 2]), "QUATERNION"), "QUATERNION", [1, 30])
    limit(obj)
    assert unflip.rank_orders(obj)[0].order != "XYZ"
    assert unflip.convert(obj, "BEST").ok and obj.rotation_mode == "XYZ"


def rigs_sharing_actions(seed):
    """Three rigs with two actions between them. An action may key one bone of a pair, and a bone may be limited."""
    rng = np.random.default_rng(seed)
    sides, mode = ["hand.L", "hand.R"], str(rng.choice([*ORDERS, "QUATERNION"]))
    rigs = [new_rig(dict.fromkeys(sides, mode), name) for name in rng.permutation(list("ABC")).tolist()]
    for rig in rigs[:2]:
        for name in rng.choice(sides, rng.integers(1, 3), replace=False).tolist():
            key(rig.pose.bones[name], as_values(tumble(4, rng.integers(1 << 30), pace=25), mode), FRAMES)
    assign(rigs[2], rigs[0].animation_data.action)
    for rig in rigs:
        for bone in rig.pose.bones:
            if mode in ORDERS and rng.random() < 0.1:
                limit(bone)
    return rigs


@pytest.mark.parametrize("seed", range(40))
def test_rigs_that_share_actions_keep_their_pairs_alike_and_settle_in_one_run(seed):
    rigs = rigs_sharing_actions(seed)
    bones = [bone for rig in rigs for bone in rig.pose.bones]
    before = [poses(bone, FRAMES) for bone in bones]
    assert unflip.convert(rigs, "BEST").ok
    for left, right in (rig.pose.bones for rig in rigs):
        assert left.rotation_mode == right.rotation_mode
    assert max(apart(poses(bone, FRAMES), old) for bone, old in zip(bones, before)) < KEYED_POSE
    converted = state()
    unflip.convert(rigs, "BEST")
    assert state() == converted


def add_a_strip(bone):
    push_down(bone.id_data, blend_type="ADD")


def read_by_driver(bone):
    drive(new_object(), "location", 0, bone.id_data, bone.path_from_id("rotation_euler") + "[0]")


@pytest.mark.parametrize("side", ["hand.L", "hand.R"])
@pytest.mark.parametrize("tie_to_its_order", [limit, add_a_strip, read_by_driver])
def test_a_better_order_that_is_ruled_out_is_named(tie_to_its_order, side):
    rig = new_rig(dict.fromkeys(["hand.L", "hand.R"], "XYZ"))
    keyed = key(rig.pose.bones["hand.L"], THROUGH_XYZ_LOCK, FRAMES)
    tie_to_its_order(rig.pose.bones[side])
    objector = keyed.name if tie_to_its_order is add_a_strip else side
    before = state()
    report = unflip.convert(rig, "BEST")
    (warning,) = report.warnings
    assert warning.code == "order_limited" and report.ok and state() == before
    assert warning.reason.startswith(unflip.rank_orders(keyed)[0].order) and objector in warning.reason
    assert warning.reason in str(report)


def test_a_limit_on_a_bone_that_is_far_from_lock_is_not_mentioned():
    obj = animated([(0, 0, 0), (90, 10, 40)], "XYZ", [1, 11])
    limit(obj)
    assert unflip.convert(obj, "BEST").warnings == []
