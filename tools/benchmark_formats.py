# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Fixing long BVH, glTF and FBX takes, beside `numpy.loadtxt` and beside importing, fixing and exporting in Blender.

    python tools/benchmark_formats.py [--megabytes N] [--recipe-frames N] [--repeats N] [FORMAT ...]

Needs the `test` extra. `loadtxt` reads the take's rotation numbers as text. Memory is the peak of what Python and numpy
allocate. Blender would need a long time for the whole take, so both routes are also timed on its first frames.
"""

import argparse
import importlib
import json
import os
import struct
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from scipy.spatial.transform import Rotation

import unflip
from unflip.core.options import FixOptions
from unflip.formats.filtering import filter_file
from unflip.formats.usd.layer import UsdFile
from unflip.jobs.delivered_files import fixed_files, open_usd

JOINTS, RATE = 60, 30
SPINNING = {"typical": 8, "worst": JOINTS}  # how many joints wrap or change sign; in real takes up to one in seven
BYTES_PER_KEY = {"bvh": 31.4, "glb": 16, "fbx": 26.4}
operators: Any = bpy.ops


def motion(frames: int, spinning: int) -> np.ndarray:
    """(joints, frames, 3), in degrees within ±180°."""
    rng = np.random.default_rng(0)
    phases = np.arange(frames)[:, None] * rng.uniform(0.01, 0.05, (JOINTS, 1, 3))
    angles = 60 * np.sin(phases + rng.uniform(0, 6, (JOINTS, 1, 3)))
    angles[:spinning, :, ::2] *= 4
    return (angles + 180) % 360 - 180


def write_numbers(file: Any, rows: np.ndarray) -> None:
    np.savetxt(file, rows.transpose(1, 0, 2).reshape(rows.shape[1], -1), fmt="%.6f")


def write_bvh(path: Path, angles: np.ndarray) -> None:
    body = "{\nOFFSET 0 1 0\nCHANNELS 3 Zrotation Xrotation Yrotation\n"
    joints = "".join(f"{'JOINT' if n else 'ROOT'} joint{n}\n{body}" for n in range(JOINTS))
    ends = "End Site\n{\nOFFSET 0 1 0\n}\n" + "}\n" * JOINTS
    with path.open("w") as file:
        file.write(f"HIERARCHY\n{joints}{ends}MOTION\nFrames: {angles.shape[1]}\nFrame Time: {1 / RATE}\n")
        write_numbers(file, angles)


def quaternions(angles: np.ndarray) -> np.ndarray:
    rows = Rotation.from_euler("xyz", angles.reshape(-1, 3), degrees=True).as_quat(canonical=True)
    return rows.reshape(JOINTS, -1, 4)


def write_glb(path: Path, angles: np.ndarray) -> None:
    frames = angles.shape[1]
    data = (np.arange(frames) / RATE).astype("<f4").tobytes() + quaternions(angles).astype("<f4").tobytes()
    floats = {"bufferView": 0, "componentType": 5126, "count": frames}
    accessors = [{**floats, "type": "SCALAR", "min": [0], "max": [(frames - 1) / RATE]}]
    accessors += [{**floats, "type": "VEC4", "byteOffset": frames * (4 + 16 * n)} for n in range(JOINTS)]
    animation = {
        "samplers": [{"input": 0, "output": n + 1} for n in range(JOINTS)],
        "channels": [{"sampler": n, "target": {"node": n, "path": "rotation"}} for n in range(JOINTS)],
    }
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": list(range(JOINTS))}],
        "nodes": [{"name": f"joint{n}"} for n in range(JOINTS)],
        "buffers": [{"byteLength": len(data)}],
        "bufferViews": [{"buffer": 0, "byteLength": len(data)}],
        "accessors": accessors,
        "animations": [animation],
    }
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    header = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(data), len(text), b"JSON")
    path.write_bytes(header + text + struct.pack("<I4s", len(data), b"BIN\0") + data)


def write_fbx(path: Path, angles: np.ndarray) -> None:
    """Blender exports a take of two frames, whose rotation curves then get all the keys."""
    operators.wm.read_homefile(use_empty=True)
    scene: Any = bpy.context.scene
    scene.render.fps, scene.frame_end = RATE, 2
    for n in range(JOINTS):
        joint = bpy.data.objects.new(f"joint{n}", None)
        scene.collection.objects.link(joint)
        joint.keyframe_insert("rotation_euler", frame=1)
    export_fbx(filepath=str(path))

    parser, encoder = (importlib.import_module(f"io_scene_fbx.{name}") for name in ("parse_fbx", "encode_bin"))
    root, version = parser.parse(str(path))
    links = [link.props for link in next(part for part in root.elems if part.id == b"Connections").elems]
    curve_nodes = [link[1] for link in links if link[-1] == b"Lcl Rotation"]
    places = {
        link[1]: (curve_nodes.index(link[2]), b"XYZ".index(link[3][-1])) for link in links if link[2] in curve_nodes
    }
    times = np.arange(angles.shape[1]) * (46_186_158_000 // RATE)
    kinds = {"Y": "int16", "I": "int32", "L": "int64", "F": "float32", "D": "float64", "S": "string", "R": "bytes"}
    kinds |= {"C": "char", "B": "bool", "f": "float32_array", "i": "int32_array", "l": "int64_array"}

    def copied(record: Any, arrays: dict[bytes, np.ndarray]) -> Any:
        if record.id == b"AnimationCurve" and record.props[0] in places:
            joint, axis = places[record.props[0]]
            values, runs = angles[joint, :, axis].astype(np.float32), np.array([len(times)], np.int32)
            arrays = {b"KeyTime": times, b"KeyValueFloat": values, b"KeyAttrRefCount": runs}
        copy = encoder.FBXElem(record.id)
        for code, value in zip(record.props_type, record.props):
            getattr(copy, f"add_{kinds[chr(code)]}")(arrays.get(record.id, value))
        copy.elems = [copied(child, arrays) for child in record.elems]
        return copy

    encoder.write(str(path), copied(root, {}), version)


def export_fbx(filepath: str) -> None:
    operators.export_scene.fbx(
        filepath=filepath, bake_anim_simplify_factor=0, bake_anim_use_all_actions=False, bake_anim_use_nla_strips=False
    )


def through_blender(path: Path, frames: int) -> None:
    operators.wm.read_homefile(use_empty=True)
    scene: Any = bpy.context.scene
    scene.render.fps, scene.frame_end = RATE, frames
    load, export = {
        ".bvh": (operators.import_anim.bvh, partial(operators.export_anim.bvh, frame_start=1, frame_end=frames)),
        ".glb": (operators.import_scene.gltf, operators.export_scene.gltf),
        ".fbx": (operators.import_scene.fbx, export_fbx),
    }[path.suffix]
    load(filepath=str(path))
    unflip.fix()
    export(filepath=str(path.with_stem("exported")))


def directly(path: Path) -> int:
    """Returns the number of flips. The time to save is left out, as it is the disk's."""
    report, _ = fixed_files(path, path.with_stem("fixed"), FixOptions())
    return report.counts["fixed"]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def long_take(path: Path, angles: np.ndarray, repeats: int) -> str:
    WRITERS[path.suffix](path, angles)
    text = path.with_suffix(".txt")
    write_numbers(text, quaternions(angles) if path.suffix == ".glb" else angles)
    reading = seconds(partial(np.loadtxt, text), repeats)
    fixing = seconds(partial(directly, path), repeats)
    tracemalloc.start()
    flips = directly(path)
    peak, size = tracemalloc.get_traced_memory()[1], path.stat().st_size
    tracemalloc.stop()
    return (
        f"{size / 1e6:.0f} MB, {flips:,} flips: {fixing:.2f} s, {fixing / reading:.1f}x loadtxt ({reading:.2f} s), "
        f"{peak / size:.1f}x its size in memory"
    )


def short_take(path: Path, frames: int) -> str:
    WRITERS[path.suffix](path, motion(frames, SPINNING["typical"]))
    ours, blenders = seconds(partial(directly, path)), seconds(partial(through_blender, path, frames))
    return f"{frames} frames: {ours:.3f} s, and {blenders:.1f} s through Blender ({blenders / ours:.0f}x)"


WRITERS = {".bvh": write_bvh, ".glb": write_glb, ".fbx": write_fbx}


def usd_take(path: Path, spinning: float, repeats: int) -> str:
    """Fix a binary layer of 5,000 frames without saving, beside reading the same samples with `pxr`."""
    pxr, angles = open_usd(), np.zeros((5000, JOINTS, 3))
    angles[..., 2] = (np.arange(5000)[:, None] * np.where(np.arange(JOINTS) < spinning, 3, 0.01) + 180) % 360 - 180
    layer = pxr.Sdf.Layer.CreateAnonymous()
    for joint in range(JOINTS):
        prim = pxr.Sdf.CreatePrimInLayer(layer, f"/Joint{joint}")
        op = pxr.Sdf.AttributeSpec(prim, "xformOp:rotateXYZ", pxr.Sdf.ValueTypeNames.Float3)
        for frame, row in enumerate(angles[:, joint].tolist()):
            layer.SetTimeSample(op.path, frame, pxr.Gf.Vec3f(*row))
    layer.Export(str(path))

    def read() -> None:
        opened = pxr.Sdf.Layer.OpenAsAnonymous(str(path))
        for op in (f"/Joint{joint}.xformOp:rotateXYZ" for joint in range(JOINTS)):
            [opened.QueryTimeSample(op, frame) for frame in opened.ListTimeSamplesForPath(op)]

    def fix() -> None:
        filter_file(UsdFile(path, pxr), FixOptions(), "fix")

    ours, theirs = (min(timeit.repeat(work, number=1, repeat=repeats)) for work in (fix, read))
    return f"{ours:.2f} s, {ours / theirs:.1f}x reading"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("formats", nargs="*", default=[*BYTES_PER_KEY, "usdc"], help="bvh, glb, fbx or usdc")
    parser.add_argument("--megabytes", type=float, default=100)
    parser.add_argument("--recipe-frames", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    show = partial(print, file=sys.stdout, flush=True)
    with tempfile.TemporaryDirectory() as folder, open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        for name in arguments.formats:
            path = Path(folder, f"take.{name}")
            if name == "usdc":
                for case, spinning in SPINNING.items():
                    show(f"{name}, {case}: {usd_take(path, spinning, arguments.repeats)}")
                continue
            frames = int(arguments.megabytes * 1e6 / (JOINTS * BYTES_PER_KEY[name]))
            for case, spinning in SPINNING.items():
                show(f"{name}, {case}: {long_take(path, motion(frames, spinning), arguments.repeats)}")
            show(f"{name}, {short_take(path, arguments.recipe_frames)}")


if __name__ == "__main__":
    main()
