"""The filter on ordinary Euler curves."""

import json

import bpy
import numpy as np
import pytest
from helpers import (
    KEY_PROPERTIES,
    KEYED_POSE,
    ORDERS,
    TWIN_FIXED,
    TWIN_KEYS,
    animated,
    apart,
    as_rotation,
    as_values,
    codes,
    count_flips,
    curves,
    degrees,
    details,
    eighths,
    flips,
    key,
    key_channel,
    keyed_degrees,
    new_object,
    new_rig,
    played,
    poses,
    state,
    tumble,
    twin,
)

import unflip
from unflip.blender.storage import keys

pytestmark = pytest.mark.usefixtures("scene")


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("kind", ["object", "bone", "delta"])
class TestABakedTumble:
    @pytest.fixture(autouse=True)
    def bake(self, scene, order, kind):
        self.owner = new_rig({"b": order}).pose.bones["b"] if kind == "bone" else new_object(order)
        self.prop = "delta_rotation_euler" if kind == "delta" else "rotation_euler"
        self.rows = as_values(tumble(200), order)
        self.rows[50:90] = twin(self.rows[50:90], order)
        key(self.owner, self.rows, prop=self.prop)

    def test_check_writes_nothing(self):
        untouched = state()
        assert not unflip.check().ok and state() == untouched

    def test_check_finds_what_fix_fixes(self):
        assert flips(unflip.check()) == flips(unflip.fix())

    def test_every_flip_goes(self, order):
        report = unflip.fix()
        assert report.ok and report.counts["fixed"] == count_flips(self.rows, order) > 2
        assert count_flips(keyed_degrees(self.owner, self.prop), order) == 0

    def test_the_poses_stay(self, order):
        unflip.fix()
        assert apart(as_rotation(played(self.owner, range(1, 201), self.prop), order), tumble(200)) < KEYED_POSE

    def test_the_first_key_stays(self):
        unflip.fix()
        assert np.allclose(keyed_degrees(self.owner, self.prop)[0], self.rows[0], atol=1e-3)

    def test_a_second_run_changes_nothing(self):
        unflip.fix()
        fixed = state()
        assert unflip.fix().counts["changed"] == 0 and state() == fixed


@pytest.mark.parametrize("order", ORDERS)
def test_equals_the_matrix_route(order):
    rows = np.random.default_rng(1).uniform(-500, 500, (300, 3))
    obj = animated(rows, order)
    unflip.fix(obj, keep_spins=False)
    expected = unflip.rotation.continuous(as_rotation(np.radians(rows), order).as_matrix(), order, np.radians(rows[0]))
    assert np.allclose(keyed_degrees(obj), np.degrees(expected), atol=0.01)


@pytest.mark.parametrize("values", [(0, 180, 360), (0, -180, 0), (36000, 36180, 36360), (90, 270, 90)])
def test_a_tie_is_no_flip(values):
    animated([(0, 0, value) for value in values])
    assert unflip.fix().counts["changed"] == 0


def test_a_clean_bake_is_only_read_for_its_key_values(monkeypatch):
    animated([(n, 2 * n, -n) for n in range(40)])
    key_channel(new_object(), 1, [1, 2, 3], [0, 20, 10])
    read, real = set(), keys.get
    monkeypatch.setattr(keys, "get", lambda points, name: read.add(name) or real(points, name))
    monkeypatch.setattr(keys, "put", None)
    assert unflip.fix().counts["tracks"] == 2 and read == {"co"}


def test_a_lone_channel():
    fcurve = key_channel(new_object(), 2, [1, 2], [179, -179])
    assert flips(unflip.fix()) == [(2, "wrap")]
    assert degrees(fcurve) == [179, 181]


def test_frames_limit_the_fix_and_later_keys_move_along():
    fcurve = key_channel(new_object(), 0, range(1, 9), [170, -170, -175, 175, 170, 175, -175, -170])
    assert flips(unflip.fix(frames=(3, 5))) == [(4, "wrap")]
    assert degrees(fcurve) == [170, -170, -175, -185, -190, -185, -535, -530]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([(130, 80, 110), (20, 90, 0), (-50, 80, -70)], [(130, 80, 110), (130, 90, 110), (130, 100, 110)]),
        ([(130, -80, 110), (240, -90, 0), (-50, -80, -70)], [(130, -80, 110), (130, -90, 110), (130, -100, 110)]),
        ([(30, 80, 20), (10, 90, 0), (30, 80, 20)], [(30, 80, 20), (30, 90, 20), (30, 80, 20)]),
        ([(30, 80, 20), (10, 90, 0)], [(30, 80, 20), (30, 90, 20)]),
        (
            [(100, 80, 80), (20, 90, 0), (-70, 90, -90), (100, 90, 80), (-40, 80, -60)],
            [(100, 80, 80), (110, 90, 90), (120, 90, 100), (130, 90, 110), (140, 100, 120)],
        ),
    ],
)
def test_locked_keys_take_the_split_between_their_neighbours(given, expected):
    obj = animated(given)
    assert "lock" in dict(flips(unflip.fix())).values()
    assert np.allclose(keyed_degrees(obj), expected, atol=0.002)
    assert unflip.fix().counts["changed"] == 0


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("seed", range(6))
def test_random_keys_at_and_around_lock(order, seed):
    rng = np.random.default_rng(seed)
    rows, frames = rng.uniform(-180, 180, (60, 3)), rng.choice([1, 1, 10], 60).cumsum()
    locked = rng.random(60) < 0.5
    rows[locked, "XYZ".index(order[1])] = rng.choice([90, 90, 90, -90, 270, 89.999], locked.sum())
    obj = animated(rows, order, frames)
    before = poses(obj, frames)
    report = unflip.fix(keep_spins=seed % 2)
    assert apart(poses(obj, frames), before) < KEYED_POSE
    assert seed % 2 or count_flips(keyed_degrees(obj), order) == 0
    if codes(report) == {"would_lengthen"}:  # as for one in twelve of these tracks, whose handles cut corners
        assert seed % 2 and not report.ok and not report.counts["changed"]
    else:
        assert unflip.check(keep_spins=seed % 2).counts["flips"] == 0


def test_a_smooth_pass_through_lock_is_clean():
    animated([(10, 70, 40), (15, 80, 35), (20, 90, 30), (25, 100, 25)])
    animated([(0, 0, 0), (30, 90, 0), (0, 0, 0)], frames=[1, 20, 40])
    assert unflip.fix().counts["changed"] == 0


@pytest.mark.parametrize("handles", ["FREE", "ALIGNED", "VECTOR", "AUTO", "AUTO_CLAMPED"])
def test_handles_follow_and_settings_stay(handles):
    obj = animated(TWIN_KEYS, frames=[1, 11, 21, 31], handles=handles)
    middle = curves(obj)[1]
    point = middle.keyframe_points[2]
    point.type, point.easing, point.select_control_point = "BREAKDOWN", "EASE_OUT", False
    if handles == "FREE":
        point.handle_right = (24, np.radians(60))
    settings = [details(f, KEY_PROPERTIES[3:]) for f in curves(obj).values()]
    group, before = middle.group, poses(obj, eighths(21, 31))
    unflip.fix(obj)
    assert keyed_degrees(obj) == TWIN_FIXED and middle.group == group
    assert [details(f, KEY_PROPERTIES[3:]) for f in curves(obj).values()] == settings
    if not handles.startswith("AUTO"):
        assert apart(poses(obj, eighths(21, 31)), before) < KEYED_POSE
    written = details(middle)
    middle.update()
    assert handles == "ALIGNED" or details(middle) == written


def test_the_scene_shows_the_result_without_a_frame_change(scene):
    obj = new_object()
    key_channel(obj, 2, [1, 3], [170, -170])
    scene.frame_set(2)
    unflip.fix(obj)
    bpy.context.view_layer.update()
    assert np.degrees(obj.rotation_euler.z) == pytest.approx(180)
    assert obj.matrix_world[0][0] == pytest.approx(-1)


def owners(*targets, **options):
    return [track["owner"] for track in unflip.check(*targets, **options).to_dict()["tracks"]]


class TestTargets:
    @pytest.fixture(autouse=True)
    def build(self, scene):
        self.rig = new_rig({"arm.L": "XYZ", "arm.R": "XYZ", "leg[1]": "XYZ", "leg1": "XYZ"})
        for owner in (self.rig, *self.rig.pose.bones):
            key(owner, TWIN_KEYS)
        self.other = animated(TWIN_KEYS)
        inner, self.outer = bpy.data.collections.new("inner"), bpy.data.collections.new("outer")
        self.outer.children.link(inner)
        inner.objects.link(self.other)

    def test_each_track_counts_once(self):
        assert len(owners()) == len(owners(bpy.data.objects)) == 6
        assert len(owners([self.rig, self.rig, self.outer, self.other])) == 6

    def test_a_rig_or_its_action_brings_its_bones(self):
        assert len(owners(self.rig)) == len(owners(self.rig.animation_data.action)) == 5

    def test_a_collection_or_a_generator(self):
        assert owners(self.outer) == owners(obj for obj in [self.other]) == ["Thing"]

    def test_pose_bones(self):
        assert owners(self.rig.pose.bones["arm.R"]) == ["Rig / arm.R"] and len(owners(self.rig.pose.bones)) == 4

    def test_a_pattern(self):
        assert owners(bones="arm.*") == ["Rig / arm.L", "Rig / arm.R"]

    def test_an_exact_name_is_no_pattern(self):
        assert owners(self.rig, bones=["leg[1]"]) == ["Rig / leg[1]"]

    def test_an_empty_list_is_nothing(self):
        assert owners([]) == []

    def test_a_pattern_that_matches_nothing_is_named(self):
        assert "No bone matches 'tail*'" in str(unflip.check(bones="tail*"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"targets": "Thing"}, "bpy.data.objects"),
        ({"targets": 3}, "not int"),
        ({"frames": (5, 1)}, "comes after"),
        ({"frames": 5}, "two numbers"),
        ({"frames": (1, float("nan"))}, "two numbers"),
        ({"bones": [3]}, "bones must be"),
        ({"bones": "typo"}, "No bone matches"),
        ({"order": "xyz"}, "order must be"),
        ({"keep_spins": "no"}, "True or False"),
    ],
)
def test_wrong_arguments_raise_before_writing(arguments, message):
    key(new_rig({"b": "XYZ"}), TWIN_KEYS)
    before = state()
    with pytest.raises(unflip.UnflipError, match=message):
        unflip.fix(**arguments)
    assert state() == before


def test_a_removed_target_is_a_clear_error():
    obj = new_object()
    bpy.data.objects.remove(obj)
    with pytest.raises(unflip.TargetError, match="removed"):
        unflip.fix([obj])


def test_the_report_as_text():
    animated(TWIN_KEYS)
    report = unflip.fix()
    assert repr(report).splitlines() == [
        "Fixed 1 flip in 1 of 1 rotation.",
        "  Thing in ThingAction (XYZ)",
        "    180° flip at frame 3",
    ]


def test_the_report_as_data():
    animated(TWIN_KEYS)
    (track,) = json.loads(json.dumps(unflip.fix().to_dict(), allow_nan=False))["tracks"]
    assert (track["owner"], track["action"], track["order"]) == ("Thing", "ThingAction", "XYZ")
    assert track["flips"] == [
        {"start": 2, "frame": 3, "kind": "flip_180", "axes": "XYZ", "fixable": True, "worth_a_look": False}
    ]
