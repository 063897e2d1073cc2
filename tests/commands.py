"""Running the command line on files in the current folder."""

import os
import subprocess
import sys
from pathlib import Path

import bpy
from helpers import TWIN_KEYS, animated

import unflip

UNFLIP = [sys.executable, "-m", "unflip"]


def save(name, compress=False):
    path = Path(name).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=compress, copy=True)
    return path


def flipped(name="shot.blend", **options):
    animated(TWIN_KEYS)
    return save(name, **options)


def run(*words, prefix=(), **options):
    done = subprocess.run([*prefix, *UNFLIP, *words], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr
    return done


def listing():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def flips_in(path):
    bpy.ops.wm.open_mainfile(filepath=os.path.abspath(path))
    return unflip.check().counts["flips"]
