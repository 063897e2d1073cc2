import json
from contextlib import suppress

import numpy as np
import pygltflib
import pytest
from formats.judges import blender_poses, gltf_rotations, large_glb_rotations
from formats.makers import BOUND, RATE, Gltf, apart, fix, left_alone, signed
from scipy.spatial.transform import Rotation

import unflip
from unflip.core.errors import FileError
from unflip.formats.gltf.accessors import Accessors

ROWS, SIGNS = signed()
BROKEN = ROWS * SIGNS


@pytest.fixture
def path(tmp_path):
    return tmp_path / "take.glb"


def play_alike(one, other):
    return apart(blender_poses(one, range(60)), blender_poses(other, range(60))) < BOUND


def becomes_smooth(path, make, **options):
    """`make` builds a file from signs. Fixed, it must be what it would have been without sign changes."""
    report, output = fix(make(SIGNS).save(path), **options)
    assert output.read_bytes() == make(np.abs(SIGNS)).save(path.with_stem("smooth")).read_bytes()
    assert report.ok
    return output


@pytest.mark.parametrize("suffix", [".glb", ".gltf"])
@pytest.mark.parametrize("interpolation", ["LINEAR", "STEP"])
def test_signs_become_continuous_and_every_other_byte_stays(path, suffix, interpolation):
    path = path.with_suffix(suffix)
    output = becomes_smooth(path, lambda signs: Gltf().turn("A", ROWS * signs, interpolation).turn("B", ROWS))
    assert gltf_rotations(output)[0] == pytest.approx(ROWS, abs=1e-7)
    assert play_alike(path, output)


def test_a_linear_sampler_means_no_long_way_but_a_cubic_one_may(path):
    keys = Rotation.from_euler("z", [[0], [250]], degrees=True).as_quat()
    cubic = np.insert(np.zeros((4, 4)), [1, 3], keys, axis=0)
    Gltf().turn("Linear", keys, step=1).turn("Cubic", cubic, "CUBICSPLINE", step=1).save(path)
    report, _ = fix(path)
    assert [(len(track.flips), len(track.unsure)) for track in report.tracks] == [(1, 0), (0, 1)]
    assert fix(path, fix_unsure=True)[0].counts["fixed"] == fix(path, keep_spins=False)[0].counts["fixed"] == 2


def test_tangents_go_with_their_key(path):
    tangents = np.gradient(ROWS, 1 / RATE, axis=0)
    keys = np.stack([0.9 * tangents, ROWS, tangents], axis=1)
    output = becomes_smooth(path, lambda signs: Gltf().turn("A", (keys * signs[:, None]).reshape(-1, 4), "CUBICSPLINE"))
    assert play_alike(path, output)


@pytest.mark.parametrize("dtype", ["int8", "int16"])
def test_normalised_integers(path, dtype):
    def make(signs):
        file = Gltf()
        return file.turn("A", file.accessor(np.rint(ROWS * signs * np.iinfo(dtype).max), dtype))

    assert play_alike(path, becomes_smooth(path, make))


def test_the_lowest_integer_is_negated_without_overflow(path):
    file = Gltf()
    _, output = fix(file.turn("A", file.accessor([[0, 0, 0, 127], [0, 0, 0, -128]], "int8")).save(path))
    assert pygltflib.GLTF2().load(output).binary_blob()[:8] == bytes([0, 0, 0, 127] * 2)


def test_interleaved_accessors(path):
    def make(signs):
        file, rows = Gltf(), ROWS * signs
        view = file.view(np.hstack([rows, BROKEN, rows[:, ::-1]]).astype("f4"), byteStride=48)
        first, _, last = (file.accessor(rows, bufferView=view, byteOffset=offset) for offset in (0, 16, 32))
        return file.turn("A", first).turn("B", last)

    assert play_alike(path, becomes_smooth(path, make))


@pytest.mark.parametrize("has_base", [True, False])
def test_sparse_accessors(path, has_base):
    def make(signs):
        file, rows = Gltf(), ROWS * signs
        given = np.arange(0, len(rows), 3 if has_base else 1, dtype="u2")
        sparse = {
            "count": len(given),
            "indices": {"bufferView": file.view(given), "componentType": 5123},
            "values": {"bufferView": file.view(rows[given].astype("f4"))},
        }
        rows[given] = 0.5
        return file.turn("A", file.accessor(rows, sparse=sparse, **({} if has_base else {"bufferView": None})))

    assert play_alike(path, becomes_smooth(path, make))


@pytest.mark.parametrize("suffix", [".glb", ".gltf"])
@pytest.mark.parametrize("digits", [1, 20])
def test_stated_bounds_follow_the_values(path, suffix, digits):
    file = Gltf()
    bounds = {"min": BROKEN.min(axis=0).round(digits).tolist(), "max": BROKEN.max(axis=0).round(digits).tolist()}
    path = file.turn("Ärm", file.accessor(BROKEN, **bounds)).save(path.with_suffix(suffix))
    _, output = fix(path)
    accessor, (rows,) = pygltflib.GLTF2().load(output).accessors[0], gltf_rotations(output)
    assert (accessor.min, accessor.max) == (rows.min(axis=0).tolist(), rows.max(axis=0).tolist())
    assert play_alike(path, output)


def shared(signs):
    file = Gltf()
    values = file.accessor(ROWS * signs)
    return file.turn("A", values).turn("B", values, step=1)


def test_shared_values_are_fixed_once(path):
    becomes_smooth(path, shared)


@pytest.mark.parametrize("options", [{"bones": "A"}, {"frames": (0, 30)}])
def test_shared_values_stay_if_their_users_would_differ(path, options):
    assert left_alone(shared(SIGNS).save(path), **options) == {"shared_data"}


@pytest.mark.parametrize("user", ["mesh", "accessor", "image"])
def test_values_that_something_else_reads_stay(path, user):
    file = Gltf().turn("A", BROKEN)
    if user == "mesh":
        file.json["meshes"] = [{"primitives": [{"attributes": {"TANGENT": 0}}]}]
    elif user == "image":
        file.json["images"] = [{"bufferView": 0}]
    else:
        file.accessor(BROKEN[5:], bufferView=0, byteOffset=16)
    assert left_alone(file.save(path)) == {"shared_data"}


def test_compressed_keys_are_named_and_left(path):
    file = Gltf().turn("A", BROKEN)
    file.json["bufferViews"][0]["extensions"] = {"EXT_meshopt_compression": {}}
    assert left_alone(file.save(path)) == {"compressed"}


def test_an_animation_pointer_is_followed(path):
    def make(signs):
        file = Gltf().turn("A", ROWS * signs)
        pointer = {"KHR_animation_pointer": {"pointer": "/nodes/0/rotation"}}
        file.animation["channels"][0]["target"] = {"path": "pointer", "extensions": pointer}
        return file

    becomes_smooth(path, make)


@pytest.mark.parametrize("rate", [24, 25, 30, 30 / 1.001, 60, 120])
def test_frames_are_those_that_the_keys_lie_on(path, rate):
    (track,) = fix(Gltf().turn("A", BROKEN, step=1 / rate).save(path), frames=(0, 15))[0].tracks
    assert (track.object, track.action, [flip.frame for flip in track.flips]) == ("A", "Clip", [7, 14])


def test_a_glitch_is_mended(path):
    smooth = Rotation.from_euler("z", np.arange(20)[:, None], degrees=True)
    rows = smooth.as_quat()
    rows[9] = Rotation.from_euler("x", 80, degrees=True).as_quat()
    _, output = fix(Gltf().turn("A", rows).save(path), mend_glitches=True)
    assert apart(Rotation.from_quat(gltf_rotations(output)[0].copy()), smooth) < 0.01


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def separate(tmp_path):
    file = Gltf().turn("A", BROKEN)
    file.json["images"] = [{"uri": "maps/skin.png"}]
    path = file.save(tmp_path / "in" / "take.gltf", uri="keys.bin")
    (path.parent / "maps").mkdir()
    (path.parent / "maps" / "skin.png").write_bytes(b"pixels")
    return path


@pytest.mark.parametrize(
    ("output", "new_files"),
    [
        ("in/clean.gltf", {"in/clean.bin"}),
        ("in/keys.gltf", {"in/keys_1.bin"}),
        ("out/clean.gltf", {"out/keys.bin", "out/maps/skin.png"}),
    ],
)
def test_outside_files_come_along_and_the_inputs_stay(separate, tmp_path, output, new_files):
    before = contents(tmp_path)
    for _ in range(2):
        fix(separate, tmp_path / output)
        after = contents(tmp_path)
        assert before.items() <= after.items()
        assert after.keys() - before.keys() == {output, *new_files}
    assert gltf_rotations(tmp_path / output)[0] == pytest.approx(ROWS, abs=1e-7)
    assert play_alike(separate, tmp_path / output)


def test_in_place_only_the_buffer_changes(separate, tmp_path):
    before = contents(tmp_path)
    fix(separate, separate)
    assert [name for name, content in contents(tmp_path).items() if content != before[name]] == ["in/keys.bin"]
    assert gltf_rotations(separate)[0] == pytest.approx(ROWS, abs=1e-7)


def test_a_buffer_in_the_outputs_folder_is_not_replaced(tmp_path):
    path = Gltf().turn("A", BROKEN).save(tmp_path / "take.gltf", uri="my keys.bin")
    other = Gltf().turn("B", ROWS[:9]).save(tmp_path / "out" / "other.gltf", uri="my keys.bin")
    before = contents(tmp_path)
    _, output = fix(path, other.with_stem("new take"))
    assert before.items() <= contents(tmp_path).items()
    assert play_alike(path, output)


def test_a_missing_image_is_reported(separate, tmp_path):
    (separate.parent / "maps" / "skin.png").unlink()
    assert [note.code for note in fix(separate, tmp_path / "out.gltf")[0].warnings] == ["image_not_copied"]


def link(path, target):
    with suppress(OSError):
        path.symlink_to(target)
    if not path.is_symlink():
        pytest.skip("no symbolic links here: Windows wants a privilege, and Wine has none")


@pytest.mark.parametrize("uri", ["../keys.bin", "%2e%2e/keys.bin", "..\\keys.bin", "{folder}", "file:{folder}", "link"])
def test_a_uri_never_leads_outside(separate, tmp_path, uri):
    outside = (separate.parent / "keys.bin").rename(tmp_path / "keys.bin")
    if uri == "link":
        link(separate.parent / "link", outside)
    document = json.loads(separate.read_text())
    document["buffers"][0]["uri"] = uri.format(folder=outside.as_posix())
    separate.write_text(json.dumps(document))
    with pytest.raises(FileError, match=r"buffer 0: .* leads outside"):
        unflip.fix_file(separate, tmp_path / "fixed.gltf")
    if "{" in uri:
        with pytest.raises(FileError, match=r"buffer 0: .* leads outside"):
            unflip.check_file(separate)
    else:  # a check writes nothing, and may follow a relative one
        report = unflip.check_file(separate)
        assert report.counts["flips"] and [note.code for note in report.warnings] == ["buffer_outside"]


@pytest.mark.parametrize("output", ["same", "beside", "elsewhere"])
def test_a_uri_may_go_into_a_folder_and_out_again(separate, tmp_path, output):
    document = json.loads(separate.read_text())
    document["buffers"][0]["uri"] = "./sub/../keys.bin"
    separate.write_text(json.dumps(document))
    output = {"same": separate, "beside": separate.with_stem("b"), "elsewhere": tmp_path / "out" / "b.gltf"}[output]
    assert unflip.fix_file(separate, output).counts["fixed"] and unflip.check_file(output).ok
    assert not list(tmp_path.rglob("sub"))


@pytest.mark.parametrize("suffix", [".vrm", ".vrma"])
def test_vrm_files_are_glb(path, suffix):
    becomes_smooth(path.with_suffix(suffix), lambda signs: Gltf().turn("A", ROWS * signs))


def test_too_many_keys_in_all_are_refused_before_any_is_read(path, monkeypatch):
    file = Gltf()
    file.turn("A", file.accessor(np.zeros((1_000_000, 4)), bufferView=None))
    file.animation["channels"] *= 1100
    monkeypatch.setattr(Accessors, "read", None)
    with pytest.raises(FileError, match="2,200,000,000 keys in all"):
        unflip.check_file(file.save(path))


def test_signs_that_play_correctly_are_said_to_in_one_line(path):
    report = unflip.check_file(Gltf().turn("A", BROKEN).turn("B", BROKEN, "STEP").save(path))
    assert not report.ok and "All flips are sign changes in linear or stepped keys" in str(report).splitlines()[1]
    cubic = np.stack([0 * BROKEN, BROKEN, 0 * BROKEN], axis=1).reshape(-1, 4)
    assert not unflip.check_file(Gltf().turn("A", cubic, "CUBICSPLINE").save(path)).remarks
    assert "8 of the flips" in str(
        unflip.check_file(Gltf().turn("A", cubic, "CUBICSPLINE").turn("B", BROKEN).save(path))
    )


def test_a_linked_folder_does_not_lead_the_output_outside(separate, tmp_path):
    for name in ("out", "elsewhere"):
        (tmp_path / name).mkdir()
    link(tmp_path / "out" / "maps", tmp_path / "elsewhere")
    fix(separate, tmp_path / "out" / "clean.gltf")
    assert contents(tmp_path / "elsewhere") == {}
    assert (tmp_path / "out" / "clean.png").read_bytes() == b"pixels"


def test_the_output_keeps_the_format(path):
    with pytest.raises(FileError, match=r"\.glb file too"):
        fix(Gltf().turn("A", BROKEN).save(path), path.with_suffix(".gltf"))


@pytest.mark.parametrize(("has_view", "message"), [(True, "do not fit"), (False, "at most 10,000,000")])
def test_a_claimed_count_is_checked_first(path, has_view, message):
    file = Gltf().turn("A", BROKEN)
    file.json["accessors"][0]["count"] = 10**12
    if not has_view:
        del file.json["accessors"][0]["bufferView"]
    with pytest.raises(FileError, match=f"accessor 0.*{message}"):
        fix(file.save(path))


def test_a_real_file(data, path):
    source = data / "kaykit_mage.glb"
    report, output = fix(source, path)
    before, after = large_glb_rotations(source), large_glb_rotations(output)
    sign_changes = [
        sum(((rows[1:] * rows[:-1]).sum(axis=1) < -1e-5).sum() for rows in file) for file in (before, after)
    ]
    assert sign_changes == [report.counts["fixed"], 0]
    old, new = np.vstack(before), np.vstack(after)
    # The filter does not rewrite a component that is all but zero throughout.
    assert ((old == new).all(axis=1) | ((old == -new) | (np.abs(old) < 1e-9)).all(axis=1)).all()
    assert (np.fromfile(source, "u1") != np.fromfile(output, "u1")).sum() <= (old != new).sum()
