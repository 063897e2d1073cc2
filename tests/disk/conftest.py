import pytest


@pytest.fixture(autouse=True)
def workplace(scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
