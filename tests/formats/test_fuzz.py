"""Whatever the bytes, the answer is a report or a FileError."""

import copy
import json
import random
from contextlib import suppress

import numpy as np
import pytest
from formats.makers import USER, Gltf, bvh, flipped, one_node, signed

from unflip.core.errors import FileError
from unflip.core.options import FixOptions
from unflip.jobs.delivered_files import check_file, fixed_files

ANGLES = flipped(8)[1]
ODD_VALUES = [None, -1, 0, 1, 3, 2**31, 10**30, 0.5, float("nan"), True, "", "\0", "\ud800", [], [[]], {}, {"a": 1}]


def gltf():
    file, (rows, signs) = Gltf(), signed(9)
    sparse = {
        "count": 2,
        "indices": {"bufferView": file.view(np.array([1, 8], "u1")), "componentType": 5121},
        "values": {"bufferView": file.view(-rows[[1, 8]].astype("f4"))},
    }
    file.json["images"] = [{"uri": "skin.png"}]
    file.turn("A", file.accessor(rows * signs, sparse=sparse, min=[-1] * 4))
    return file.turn("B", np.repeat(rows * signs, 3, axis=0), "CUBICSPLINE")


def fbx():
    return one_node(lambda file: [file.curve(values, flags=USER, slopes=(9, 9)) for values in ANGLES.T])


SAMPLES = {
    "take.bvh": lambda path: bvh(path, {"Hips": ("ZYX", ANGLES), "Knee": ("ZX", ANGLES)}),
    "take.glb": lambda path: gltf().save(path),
    "take.gltf": lambda path: gltf().save(path),
    "plain.fbx": lambda path: fbx().save(path, deflate=False),
    "wide.FBX": lambda path: fbx().save(path, 7500),
}


def survives(path):
    """A file that can be fixed gives one that can be read."""
    output, files = path.parent / "out" / path.name, {}
    with suppress(FileError):
        report, files = fixed_files(path, output, FixOptions())
        json.dumps(report.to_dict())
    for target, content in files.items():
        target.parent.mkdir(exist_ok=True)
        target.write_bytes(content)
    if files:
        check_file(output, FixOptions())
    return bool(files)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SAMPLES)
def test_changed_bytes(tmp_path, name, seed):
    rng, path = random.Random(seed), SAMPLES[name](tmp_path / name)
    original, outcomes = path.read_bytes(), set()
    for _ in range(100):
        content = bytearray(original)
        for _ in range(rng.randint(1, 2)):
            place = rng.randrange(len(content))
            new = rng.choice([rng.randbytes(1), b"\0", b"\xff", b"\x7f", b"9", b"1", b"-", b" ", b"\n", b"\x1c"])
            content[place : place + rng.choice([1] * 8 + [0, 5])] = new
        path.write_bytes(content)
        outcomes.add(survives(path))
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", range(2))
def test_odd_json(tmp_path, seed):
    rng, path = random.Random(seed), gltf().save(tmp_path / "take.gltf", uri="keys.bin")
    original, outcomes = json.loads(path.read_text()), set()

    def places(item):
        for key in item if isinstance(item, dict) else range(len(item)) if isinstance(item, list) else ():
            yield item, key
            yield from places(item[key])

    for _ in range(200):
        document = copy.deepcopy(original)
        owner, key = rng.choice(list(places(document)))
        owner[key] = rng.choice(ODD_VALUES)
        path.write_text(json.dumps(document))
        outcomes.add(survives(path))
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_cut_file_is_refused_with_the_place(tmp_path, name):
    path = SAMPLES[name](tmp_path / name)
    content = path.read_bytes()
    # A BVH file that lacks whole frames has a wrong frame count, and an FBX file needs no footer.
    last = content.rindex(b"\n", 0, -1) if name.endswith("bvh") else len(content)
    footer = content.find(b"\xfa\xbc\xab") if name.lower().endswith("fbx") else -9
    for size in range(0, last, 7):
        if size not in (footer, footer + 1) and not (
            name.endswith("bvh") and b"\n" in content[max(size - 1, 0) : size + 1]
        ):
            path.write_bytes(content[:size])
            with pytest.raises(FileError, match=r"^(line|byte) \d+"):
                check_file(path, FixOptions())


def test_deep_json_is_refused(tmp_path):
    (tmp_path / "take.gltf").write_text("[" * 1_000_000)
    with pytest.raises(FileError, match="nested too deeply"):
        check_file(tmp_path / "take.gltf", FixOptions())


@pytest.mark.parametrize("name", ["missing.bvh", "folder.fbx", "take.obj"])
def test_what_is_no_such_file_is_refused(tmp_path, name):
    (tmp_path / "folder.fbx").mkdir()
    with pytest.raises(FileError):
        check_file(tmp_path / name, FixOptions())
