"""Each way in which a file can be damaged or unusual has its own answer."""

import os
import struct
import sys
import zlib

import numpy as np
import pytest
from formats.judges import fbx_arrays, ufbx_poses
from formats.makers import BOUND, USER, Fbx, Gltf, apart, bvh, fix, flipped, left_alone, one_node, signed

import unflip
from unflip.core.errors import FileError
from unflip.formats import animation_file
from unflip.formats import bvh as bvh_format

SMOOTH, BROKEN = flipped()
ROWS, SIGNS = signed()
WRAP = [170, 175, -180, -175]


def refused(path, message):
    with pytest.raises(FileError, match=message):
        unflip.fix_file(path, path.with_stem("fixed"))
    assert not path.with_stem("fixed").exists()


def patched(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    return path


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no named pipes among its files")
def test_a_pipe_is_not_read(tmp_path):
    os.mkfifo(tmp_path / "take.bvh")
    writer = os.open(tmp_path / "take.bvh", os.O_RDWR)
    try:
        refused(tmp_path / "take.bvh", "not a regular file")
    finally:
        os.close(writer)


class TestBvh:
    @pytest.fixture
    def path(self, tmp_path):
        return bvh(tmp_path / "take.bvh", {"Hip": ("ZYX", BROKEN), "Knee": ("ZYX", BROKEN)})

    def test_utf16(self, path):
        path.write_bytes(path.read_text().encode("utf-16"))
        refused(path, "save it as UTF-8")

    def test_a_word_for_the_number_of_channels(self, path):
        refused(patched(path, b"CHANNELS 3", b"CHANNELS three"), "CHANNELS is not followed by a number")

    @pytest.mark.filterwarnings("error")
    def test_control_characters_for_a_motion(self, path):
        path.write_bytes(path.read_bytes().partition(b"0.0416667")[0] + b"0.0416667\n\x1c\x1d\n")
        refused(path, "line")

    def test_blank_lines_for_a_motion(self, path):
        path.write_bytes(path.read_bytes().partition(b"Frames")[0] + b"Frames: 0\nFrame Time: 0.04\n\n\n")
        assert not unflip.check_file(path).tracks

    @pytest.mark.parametrize(
        ("module", "limit", "what"), [(bvh_format, "MOST_JOINTS", "joints"), (bvh_format, "MOST_KEYS", "frames")]
    )
    def test_limits(self, path, module, limit, what, monkeypatch):
        monkeypatch.setattr(module, limit, 1)
        refused(path, f"{what}, and Unflip reads at most 1")


class TestFbx:
    @pytest.fixture
    def path(self, tmp_path):
        return tmp_path / "take.fbx"

    @staticmethod
    def with_parts(**parts):
        """A file with a wrap, some of whose curve's records are replaced or, given None, left out."""
        file = one_node([WRAP, None, None])
        records = file.objects[-1][2]
        records[:] = [
            (name, parts.get(name, values)) for name, values in records if parts.get(name, values) is not None
        ]
        return file

    @pytest.mark.parametrize(
        ("parts", "message"),
        [
            ({"KeyValueFloat": [np.zeros(3, np.float32)]}, "3 values do not fit 4 key times"),
            ({"KeyAttrRefCount": [np.array([2], np.int32)]}, "key attributes do not fit"),
            ({"KeyValueFloat": [1]}, "its array is damaged"),
            ({"KeyValueFloat": [np.zeros(4, np.int32)]}, "its array is damaged"),
        ],
    )
    def test_damaged_curves(self, path, parts, message):
        refused(self.with_parts(**parts).save(path), message)

    @pytest.mark.parametrize("header", [(4, 0, 12), (4, 2, 16), (3, 0, 16)])
    def test_damaged_headers_of_arrays(self, path, header):
        file = self.with_parts(KeyAttrFlags=None, KeyAttrDataFloat=None).save(path, deflate=False)
        refused(patched(file, b"f" + struct.pack("<III", 4, 0, 16), b"f" + struct.pack("<III", *header)), "is damaged")

    def test_an_array_whose_packing_does_not_end(self, path):
        packed = zlib.compress(np.array(WRAP, np.float32).tobytes())
        packer = zlib.compressobj()
        unfinished = packer.compress(np.array(WRAP, np.float32).tobytes()) + packer.flush(zlib.Z_SYNC_FLUSH)
        refused(patched(self.with_parts().save(path), packed, unfinished[: len(packed)]), "its array is damaged")

    def test_a_curve_without_attributes_is_linear(self, path):
        file = self.with_parts(KeyAttrFlags=None, KeyAttrDataFloat=None, KeyAttrRefCount=None)
        assert fbx_arrays(fix(file.save(path))[1])[0].tolist() == [170, 175, 180, 185]

    def test_a_lone_cubic_key(self, path):
        file = one_node(lambda file: [WRAP, file.curve([5], flags=USER), None])
        assert apart(*ufbx_poses([path, fix(file.save(path))[1]], range(4))) < BOUND

    def test_a_fix_that_the_slopes_would_make_longer_is_left(self, path):
        keys = {-300: [-170, -110, -50], 900: [-10, 110, 170], -301: [-160, -170, 121]}
        file = one_node(lambda file: [file.curve(keys[slope], [0, 10, 20], USER, (slope, slope)) for slope in keys])
        assert left_alone(file.save(path)) == {"would_lengthen"}

    def test_slopes_that_swing_small_steps_are_listed(self, path):
        file = one_node(
            lambda file: [file.curve(range(9), None, USER, (4000 * axis, 4000 * axis)) for axis in range(3)]
        )
        assert unflip.check_file(file.save(path)).counts["swings"]

    def test_no_objects(self, path):
        refused(patched(self.with_parts().save(path), b"Objects", b"Objectz"), "no Objects record")

    def test_a_connection_of_names(self, path):
        file = self.with_parts()
        file.links.append(("C", ["OO", "Thing", "Scene"]))
        refused(file.save(path), "does not name two objects")

    def test_an_object_without_a_number(self, path):
        file = self.with_parts()
        file.objects.append(("Model", ["Thing", "Null"]))
        refused(file.save(path), "its properties are damaged")

    def test_a_name_that_runs_past_its_record(self, path):
        file = self.with_parts().save(path)
        refused(patched(file, b"S\x04\0\0\0Null", b"S\x09\0\0\0Null"), "its properties are damaged")

    def test_a_file_that_ends_in_its_version(self, path):
        path.write_bytes(self.with_parts().save(path).read_bytes()[:25])
        refused(path, "cut off")

    @pytest.mark.parametrize("footer", [b"", bytes(180), b"\1" * 180, b"\1" * 140])
    def test_an_unknown_footer_stays(self, path, footer):
        content = one_node(BROKEN.T).save(path).read_bytes()
        footer += content[-16:] if footer.startswith(b"\1") else b""
        path.write_bytes(content[: content.index(b"\xfa\xbc\xab\x09")] + footer)
        result = fix(path)[1].read_bytes()
        assert result.endswith(bytes(13) + footer) and (len(result) - len(path.read_bytes())) % 16

    def test_a_layer_above_the_first_gets_no_twins_though_no_other_keys_the_node(self, path):
        file = Fbx()
        take = file.take()
        file.layer(take)
        file.turn(file.model("Thing"), file.layer(take, "Upper"), BROKEN.T)
        report, _ = fix(file.save(path))
        assert {flip.fixable for flip in report.tracks[0].flips if flip.kind == "flip_180"} == {False}

    def test_a_curve_node_that_turns_two_nodes_stays(self, path):
        file = one_node([WRAP, None, None])
        file.link(
            next(each[1][0] for each in file.objects if each[0] == "AnimationCurveNode"),
            file.model("B"),
            "Lcl Rotation",
        )
        assert left_alone(file.save(path)) == {"shared_data"}

    def test_too_many_keys_in_all(self, path, monkeypatch):
        monkeypatch.setattr(animation_file, "MOST_KEYS_IN_ALL", 3)
        refused(self.with_parts().save(path), "keys in all")


class TestGltf:
    @pytest.fixture
    def path(self, tmp_path):
        return tmp_path / "take.glb"

    @pytest.fixture
    def file(self):
        return Gltf().turn("A", ROWS * SIGNS)

    @pytest.mark.parametrize(
        ("members", "message"),
        [
            ({"componentType": 5122}, "its type is not one"),
            ({"componentType": 1}, "componentType is unknown"),
            ({"count": 0}, "it is empty"),
        ],
    )
    def test_damaged_accessors(self, path, file, members, message):
        file.json["accessors"][0] |= members
        refused(file.save(path), message)

    @pytest.mark.parametrize("rows", [np.array([1, 2], "int8"), np.array([2, 2], "uint8")])
    def test_damaged_sparse_indices(self, path, file, rows):
        indices = {"bufferView": file.view(rows), "componentType": 5120 + (rows.dtype.kind == "u")}
        file.json["accessors"][0]["sparse"] = {"count": 2, "indices": indices, "values": {"bufferView": 0}}
        refused(file.save(path), "sparse indices")

    def test_an_unknown_interpolation(self, path):
        refused(Gltf().turn("A", ROWS, "SPLINE").save(path), "interpolation is unknown")

    @pytest.mark.parametrize(
        ("old", "new", "message"),
        [
            (b"glTF\2", b"glTF\1", "this is glTF 1"),
            (b"JSON", b"TEXT", "first chunk is not JSON"),
            (b'"2.0"', b'"1.0"', "does not say that this is glTF 2"),
            (struct.pack("<I4s", 1200, b"BIN\0"), struct.pack("<I4s", 1300, b"BIN\0"), "reaches past the end"),
            (b'"byteLength": 1200', b'"byteLength": 1300', "ends after 1200 of 1300"),
        ],
    )
    def test_damaged_containers(self, path, file, old, new, message):
        refused(patched(file.save(path), old, new), message)

    def test_only_the_named_nodes_are_fixed(self, path, file):
        report, output = fix(file.turn("B", ROWS * SIGNS).save(path), bones="B")
        assert [track.object for track in report.tracks] == ["B"]
        assert [bool(track.flips) for track in unflip.check_file(output).tracks] == [True, False]

    def test_images_that_are_no_files_need_no_copy(self, path, file):
        file.json["images"] = [{"bufferView": file.view(np.zeros(4, "uint8"))}, {"uri": "data:image/png;base64,"}]
        assert not fix(file.save(path), path.parent / "out" / path.name)[0].warnings

    def test_a_buffer_never_takes_the_outputs_name(self, tmp_path, file):
        source = file.save(tmp_path / "take.gltf", "Fixed.gltf")
        output = fix(source, tmp_path / "out" / "fixed.gltf")[1]
        assert len({each.name.lower() for each in output.parent.iterdir()}) == 2


@pytest.mark.parametrize("claimed", [30, 40, 50])
def test_a_bvh_with_frames_missing_is_incomplete(tmp_path, claimed):
    assert unflip.check_file(bvh(tmp_path / "take.bvh", {"Hip": ("ZYX", SMOOTH)}, claimed)).complete == (claimed <= 40)


def test_a_zero_quaternion_is_not_called_clean(tmp_path):
    assert not unflip.check_file(Gltf().turn("A", np.zeros((5, 4))).save(tmp_path / "take.glb")).complete


@pytest.mark.parametrize("name", ["take.bvh", "other.bvh"])
def test_without_overwrite_no_file_is_replaced(tmp_path, name):
    files = {bvh(tmp_path / each, {"Hip": ("ZYX", BROKEN)}) for each in ("take.bvh", "other.bvh")}
    with pytest.raises(FileError, match="overwrite=True"):
        unflip.fix_file(tmp_path / "take.bvh", tmp_path / name, overwrite=False)
    assert set(tmp_path.iterdir()) == files and unflip.check_file(tmp_path / name).counts["flips"]
    assert unflip.fix_file(tmp_path / "take.bvh", tmp_path / "new.bvh", overwrite=False).ok
