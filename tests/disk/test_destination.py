"""A file that is not replaced is as it was, with nothing beside it."""

import errno
import os
from pathlib import Path

import pytest
from commands import flipped, flipped_gltf, flipped_take, listing, run

import unflip


def refuse_to_replace(monkeypatch, name):
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == name:
            raise OSError(errno.EBUSY, "Device or resource busy")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize("has_hard_links", [True, False])
@pytest.mark.parametrize("make", [flipped, flipped_take])
def test_a_file_that_is_not_replaced_gets_no_backup(make, has_hard_links, monkeypatch):
    def no_link(source, target):
        raise OSError(errno.EPERM, "Operation not permitted")

    path, before = make(), listing()
    refuse_to_replace(monkeypatch, path.name)
    if not has_hard_links:
        monkeypatch.setattr(os, "link", no_link)
    done = run("fix", path, "--in-place")
    assert done.returncode == 2 and "busy" in done.stderr and listing() == before


@pytest.mark.parametrize("output", ["prop.gltf", "clean.gltf"])
def test_a_buffer_is_taken_back_if_its_gltf_cannot_follow(output, monkeypatch):
    path, before = flipped_gltf(), listing()
    refuse_to_replace(monkeypatch, output)
    with pytest.raises(unflip.FileError, match="busy"):
        unflip.fix_file(path, output)
    assert listing() == before


def test_a_read_only_file_stays_read_only_if_it_is_not_replaced(monkeypatch):
    path = flipped_take()
    path.chmod(0o444)
    before = listing()
    refuse_to_replace(monkeypatch, path.name)
    assert run("fix", path, "--in-place", "--force").returncode == 2
    assert listing() == before and not path.stat().st_mode & 0o222


def test_an_error_names_the_file_at_fault():
    path = flipped_gltf()
    Path("keys.bin").chmod(0o444)
    assert "keys.bin is read-only" in run("fix", path, "--in-place").stderr
    assert "cannot save keys.bin" in run("fix", path, "-o", "keys.bin/out.gltf").stderr
