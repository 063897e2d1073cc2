import bpy
import pytest


@pytest.fixture(autouse=True)
def workplace(scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bpy.context.preferences.filepaths.save_version = 0
