"""Start the Blender executable in a real window on a virtual screen. See `puppet.py` for the other side."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

TOOLS = Path(__file__).resolve().parent


def install(blender: str, archive: Path, resources: Path) -> dict[str, str]:
    """Install and enable the zip under a scratch user folder. Returns the environment that uses it."""
    environment = {**os.environ, "BLENDER_USER_RESOURCES": str(resources)}
    command = [blender, "--command", "extension", "install-file", "-r", "user_default", "-e", str(archive)]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return environment


def run_in_window(
    blender: str,
    environment: Mapping[str, str],
    scene: Path,
    script: Path,
    folder: Path,
    size: tuple[int, int] = (1400, 900),
) -> str:
    """Run `script` and return what Blender printed. Screenshots land in `folder`, as .xwd files."""
    width, height = map(str, size)
    screen = ["xvfb-run", "-a", "-s", f"-screen 0 {width}x{height}x24 -nocursor -fbdir ."]
    flags = ["--enable-event-simulate", "--python-use-system-env", "--window-geometry", "0", "0", width, height]
    done = subprocess.run(
        [*screen, blender, *flags, str(scene), "--python", str(script)],
        env={**environment, "PYTHONPATH": str(TOOLS)},
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    if done.returncode:
        raise RuntimeError(done.stdout)
    return done.stdout
