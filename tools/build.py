"""Write dist/unflip-<version>.zip, the add-on as Blender installs it."""

import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def build_zip(folder: Path) -> Path:
    manifest, package = ROOT / "blender_manifest.toml", ROOT / "addon"
    version = tomllib.loads(manifest.read_text("utf-8"))["version"]
    # Blender wants __init__.py beside the manifest.
    members = {path.relative_to(package).as_posix(): path for path in sorted(package.rglob("*.py"))}
    members |= {path.name: path for path in (manifest, ROOT / "LICENSE")}
    folder.mkdir(exist_ok=True)
    target = folder / f"unflip-{version}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name, path in members.items():
            archive.write(path, name)
    return target


if __name__ == "__main__":
    print(build_zip(ROOT / "dist"))
