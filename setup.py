"""Gives the wheel the manifest's version, so that it stands in one place, and the packages of `addon/`."""

import tomllib
from pathlib import Path

from setuptools import find_packages, setup

manifest = tomllib.loads(Path(__file__).with_name("blender_manifest.toml").read_text("utf-8"))
setup(version=manifest["version"], packages=["unflip", *(f"unflip.{name}" for name in find_packages("addon"))])
