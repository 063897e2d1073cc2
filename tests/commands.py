"""Running the command line on files in the current folder."""

import io
import os
import re
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import bpy
from formats import makers
from helpers import TWIN_KEYS, animated

import unflip
from unflip.cli import main, pool, worker

UNFLIP = [sys.executable, "-m", "unflip"]


def save(name, compress=False):
    path = Path(name).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=compress, copy=True)
    return path


def flipped(name="shot.blend", **options):
    animated(TWIN_KEYS)
    return save(name, **options)


def relabelled(path, version):
    """The same file, with the header of another Blender."""
    content = path.read_bytes()
    place = slice(13, 17) if content[7:9] == b"17" else slice(9, 12)
    path.write_bytes(content[: place.start] + b"%0*d" % (place.stop - place.start, version) + content[place.stop :])


def flipped_take(name="take.bvh"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    return makers.bvh(path, {"Hips": ("ZYX", makers.flipped()[1])})


def flipped_gltf(name="prop.gltf"):
    """Its keys are in keys.bin."""
    rows, signs = makers.signed()
    return makers.Gltf().turn("A", rows * signs).save(Path(name), uri="keys.bin")


class WorkerInThisProcess:
    """Starting Blender is nine tenths of a command's time. This one is running already."""

    def __init__(self, blender, scratch):
        self.files, self.process = 0, SimpleNamespace(poll=lambda: None)

    def give(self, task):
        self.files += 1
        worker.answer(task, is_fresh=self.files == 1)

    def close(self):
        pass


def run(*words):
    """The whole command, with this process as its worker. So it leaves another file open here."""
    output, errors = io.StringIO(), io.StringIO()
    with patch.object(pool, "Worker", WorkerInThisProcess), redirect_stdout(output), redirect_stderr(errors):
        code = main(list(map(str, words)))
    # Blender prints its own reports through Python, where a real worker's output is dropped.
    printed = re.sub(r"^(Info|Warning|Error): .*\n", "", output.getvalue(), flags=re.MULTILINE)
    return subprocess.CompletedProcess(words, code, printed, errors.getvalue())


def spawn(*words, prefix=(), **options):
    """The command as users run it, in processes of its own."""
    done = subprocess.run([*prefix, *UNFLIP, *words], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr
    return done


def listing():
    return {path.as_posix(): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def slashed(text):
    return text.replace(os.sep, "/")


def flips_in(path):
    bpy.ops.wm.open_mainfile(filepath=os.path.abspath(path))
    return unflip.check().counts["flips"]
