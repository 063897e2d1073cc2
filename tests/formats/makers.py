"""Small BVH, glTF and FBX files, written without Unflip's help."""

import base64
import json
import struct
import zlib

import numpy as np
from scipy.spatial.transform import Rotation

from unflip.core.options import FixOptions
from unflip.jobs.delivered_files import check_file, fixed_files

BOUND = 0.001
RATE = 24


def fix(path, output=None, **options):
    """The report and the output. A check must foresee it, and a second run must change nothing."""
    output, options = output or path.with_stem("fixed"), FixOptions(**options)
    foreseen = check_file(path, options)
    report, files = fixed_files(path, output, options)
    assert list(files)[-1] == output
    assert foreseen.tracks == report.tracks
    for target, content in files.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
    assert fixed_files(output, output, options)[1] == {output: files[output]}
    return report, output


def left_alone(path, **options):
    """The codes of the notes about a file that has to stay as it is."""
    report, output = fix(path, **options)
    assert output.read_bytes() == path.read_bytes()
    return {note.code for track in report.tracks for note in track.skipped}


def apart(one, other):
    return np.degrees((one.inv() * other).magnitude()).max()


def tumbling(count=60, seed=0):
    """Steady turns about all three axes, which pass through both kinds of flip in every order."""
    rng = np.random.default_rng(seed)
    angles = np.arange(count)[:, None] * rng.uniform(7, 11, 3) + rng.uniform(-40, 40, 3)
    return Rotation.from_euler("xyz", angles, degrees=True)


def flipped(count=40, order="XYZ", seed=0):
    """Smooth X, Y, Z in degrees, and the same poses with a stretch of twins and with wraps."""
    middle = "XYZ".index(order[1])
    smooth = np.linspace(0, 1, count)[:, None] * [150, 140, 130] + np.random.default_rng(seed).uniform(80, 120, 3)
    smooth[:, middle] = np.linspace(-50, 50, count)
    broken = smooth.copy()
    stretch = slice(count // 4, count // 2)
    broken[stretch, middle] *= -1
    broken[stretch] += 180
    return smooth, (broken + 180) % 360 - 180


# BVH


def bvh(path, joints, rows=None):
    """`joints`: by name, the rotation axes as listed and a row of X, Y, Z for each frame. The first is the root."""
    lines, columns = ["HIERARCHY"], []
    for number, (name, (axes, angles)) in enumerate(joints.items()):
        channels = ([] if number else ["Xposition", "Yposition", "Zposition"]) + [f"{axis}rotation" for axis in axes]
        lines += [f"{'JOINT' if number else 'ROOT'} {name}", "{", "OFFSET 0 1 0"]
        lines.append(" ".join(["CHANNELS", str(len(channels)), *channels]))
        columns += [] if number else [np.arange(len(angles)) * 500.0 * (-1) ** n for n in range(3)]
        columns += [np.asarray(angles)[:, "XYZ".index(axis)] for axis in axes]
    lines += ["End Site", "{", "OFFSET 0 1 0", "}", *"}" * len(joints), "MOTION"]
    lines += [f"Frames: {len(columns[0]) if rows is None else rows}", f"Frame Time: {1 / RATE:.7f}"]
    lines += [" ".join(f"{value:.5f}" for value in row) for row in np.transpose(columns)]
    path.write_bytes("\n".join([*lines, ""]).encode())
    return path


# glTF

COMPONENTS = {"int8": 5120, "uint8": 5121, "int16": 5122, "uint16": 5123, "float32": 5126}


class Gltf:
    def __init__(self):
        self.data = bytearray()
        self.animation = {"name": "Clip", "samplers": [], "channels": []}
        self.json = {"asset": {"version": "2.0"}, "nodes": [], "accessors": [], "bufferViews": []}
        self.json["animations"] = [self.animation]

    def view(self, numbers, **more):
        self.json["bufferViews"].append(
            {"buffer": 0, "byteOffset": len(self.data), "byteLength": numbers.nbytes} | more
        )
        self.data += numbers.tobytes() + bytes(-numbers.nbytes % 4)
        return len(self.json["bufferViews"]) - 1

    def accessor(self, numbers, dtype="float32", **more):
        numbers = np.asarray(numbers).astype(dtype)
        entry = {"componentType": COMPONENTS[dtype], "count": len(numbers)}
        entry["type"] = "VEC4" if numbers.ndim == 2 else "SCALAR"
        entry |= {} if dtype == "float32" else {"normalized": True}
        entry |= more if "bufferView" in more else {"bufferView": self.view(numbers), **more}
        self.json["accessors"].append({key: value for key, value in entry.items() if value is not None})
        return len(self.json["accessors"]) - 1

    def turn(self, name, values, interpolation="LINEAR", step=1 / RATE):
        """`values`: an accessor, or rows of X, Y, Z, W."""
        values = values if isinstance(values, int) else self.accessor(values)
        count = self.json["accessors"][values]["count"] // (3 if interpolation == "CUBICSPLINE" else 1)
        times = self.accessor(np.arange(count) * step, min=[0], max=[(count - 1) * step])
        number = len(self.json["nodes"])
        self.json["nodes"].append({"name": name})
        self.animation["samplers"].append({"input": times, "output": values, "interpolation": interpolation})
        self.animation["channels"].append({"sampler": number, "target": {"node": number, "path": "rotation"}})
        return self

    def save(self, path, uri=None):
        """A .gltf without a `uri` gets a data URI."""
        buffer = {"byteLength": len(self.data)}
        if uri:
            buffer["uri"] = uri.replace(" ", "%20")
            (path.parent / uri).parent.mkdir(parents=True, exist_ok=True)
            (path.parent / uri).write_bytes(self.data)
        elif path.suffix == ".gltf":
            buffer["uri"] = "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        scenes = [{"nodes": list(range(len(self.json["nodes"])))}]
        text = json.dumps({**self.json, "scenes": scenes, "buffers": [buffer]}, indent=1).encode()
        if path.suffix != ".gltf":
            text += b" " * (-len(text) % 4)
            header = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(self.data), len(text), b"JSON")
            text = header + text + struct.pack("<I4s", len(self.data), b"BIN\0") + self.data
        path.write_bytes(text)
        return path


def signed(count=60, seed=0):
    """Quaternions with continuous signs, and signs for them that start with 1."""
    rows = tumbling(count, seed).as_quat()
    rows[1:] *= np.cumprod(np.sign((rows[1:] * rows[:-1]).sum(axis=1)))[:, None]
    signs = np.where(np.arange(count) // 7 % 2, -1, 1)
    return rows, signs[:, None]


# FBX

CONSTANT, LINEAR, USER, AUTO, TCB = 0x2, 0x4, 0x408, 0x6108, 0x208


def setting(name, *values):
    kind = {"RotationOrder": "enum", "TimeMode": "enum", "BlendMode": "enum"}.get(name)
    kind = kind or ("bool" if isinstance(values[0], int) else "Number" if len(values) == 1 else "Vector3D")
    if name.startswith("Lcl"):
        return ("P", [name, name, "", "A", *values])
    return ("P", [name, kind, {"Vector3D": "Vector"}.get(kind, ""), "A" if kind == "Number" else "", *values])


def settings(given):
    rows = [setting(name, *(value if isinstance(value, tuple) else [value])) for name, value in given.items()]
    return ("Properties70", [], rows)


class Fbx:
    """A record is its name, its properties and perhaps its children."""

    def __init__(self):
        self.objects, self.links, self.definitions = [], [], []

    def add(self, kind, label, name, subclass="", children=()):
        number = np.int64(1000 + len(self.objects))
        self.objects.append((kind, [number, f"{name}\0\x01{label}", subclass], list(children)))
        return number

    def link(self, child, parent, name=None):
        self.links.append(("C", ["OP" if name else "OO", child, np.int64(parent), *([name] if name else [])]))

    def model(self, name, **given):
        model = self.add("Model", "Model", name, "Null", [("Version", [232]), settings(given)])
        self.link(model, 0)
        return model

    def take(self, name="Take"):
        return self.add("AnimationStack", "AnimStack", name, children=[settings({})])

    def layer(self, take=None, name="Base", **given):
        take = take or self.take()
        layer = self.add("AnimationLayer", "AnimLayer", name, children=[settings(given)])
        self.link(layer, take)
        return layer

    def curve(self, values, frames=None, flags=LINEAR, slopes=(0, 0), more=()):
        """All its keys share one run of attributes, unless `slopes` has a row for each."""
        slopes = np.atleast_2d(slopes)
        frames = np.arange(len(values)) if frames is None else np.array(frames)
        parts = {
            "Default": 0.0,
            "KeyVer": 4008,
            "KeyTime": frames.astype(np.int64) * (46_186_158_000 // RATE),
            "KeyValueFloat": np.array(values, np.float32),
            "KeyAttrFlags": np.full(len(slopes), flags, np.int32),
            "KeyAttrDataFloat": np.hstack([slopes, 0 * slopes]).astype(np.float32).ravel(),
            "KeyAttrRefCount": np.full(len(slopes), len(values) // len(slopes), np.int32),
        }
        children = [(name, [value]) for name, value in parts.items()]
        return self.add("AnimationCurve", "AnimCurve", "", children=[*children, *more])

    def turn(self, model, layer, curves, defaults=(0.0, 0.0, 0.0)):
        """`curves`: for X, Y and Z a curve, its values, or None."""
        values = settings({f"d|{axis}": value for axis, value in zip("XYZ", defaults)})
        node = self.add("AnimationCurveNode", "AnimCurveNode", "R", children=[values])
        self.link(node, layer)
        self.link(node, model, "Lcl Rotation")
        for axis, curve in zip("XYZ", curves):
            if curve is not None:
                self.link(curve if isinstance(curve, np.int64) else self.curve(curve), node, f"d|{axis}")
        return self

    def save(self, path, version=7400, deflate=True):
        axes = {"UnitScaleFactor": 100.0, "TimeMode": 11, "CustomFrameRate": float(RATE)}
        header, records = struct.Struct("<QQQB" if version >= 7500 else "<IIIB"), []
        records += [("FBXHeaderExtension", [], [("FBXHeaderVersion", [1003]), ("FBXVersion", [version])])]
        rows = [("P", [name, "double", "Number", "", value]) for name, value in axes.items() if name != "TimeMode"]
        records += [("GlobalSettings", [], [("Properties70", [], [*rows, setting("TimeMode", axes["TimeMode"])])])]
        records += [("Definitions", [], self.definitions), ("Objects", [], self.objects)]
        records += [("Connections", [], self.links)]
        content = bytearray(b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", version))

        def write(name, values, children=()):
            start, properties = len(content), b"".join(_property(value, deflate) for value in values)
            content.extend(bytes(header.size) + name.encode() + properties)
            for child in children:
                write(*child)
            content.extend(bytes(header.size if children else 0))
            header.pack_into(content, start, len(content), len(values), len(properties), len(name))

        for record in records:
            write(*record)
        content += bytes(header.size) + bytes.fromhex("fabcab09d0c8d466b176fb831cf7267e") + bytes(4)
        content += bytes(16 - len(content) % 16) + struct.pack("<I", version) + bytes(120)
        path.write_bytes(content + bytes.fromhex("f85a8c6adef5d97eece90ce3758f290b"))
        return path


def _property(value, deflate):
    if isinstance(value, str):
        return b"S" + struct.pack("<I", len(value.encode())) + value.encode()
    if isinstance(value, np.ndarray):
        data = zlib.compress(value.tobytes()) if deflate else value.tobytes()
        code = {"float32": b"f", "int32": b"i", "int64": b"l"}[value.dtype.name]
        return code + struct.pack("<III", len(value), deflate, len(data)) + data
    code, form = (
        (b"L", "<q") if isinstance(value, np.int64) else (b"I", "<i") if isinstance(value, int) else (b"D", "<d")
    )
    return code + struct.pack(form, value)


def one_node(curves, **given):
    file = Fbx()
    return file.turn(file.model("Thing", **given), file.layer(), curves(file) if callable(curves) else curves)
