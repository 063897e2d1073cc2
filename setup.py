"""Gives the wheel the manifest's version, so that it stands in one place."""

import tomllib
from pathlib import Path

from setuptools import setup

manifest = tomllib.loads(Path(__file__).with_name("blender_manifest.toml").read_text("utf-8"))
setup(version=manifest["version"])
