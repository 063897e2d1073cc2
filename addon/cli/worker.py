"""One file, in a process of its own: a crash or a leak ends with it."""

import gzip
import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from .. import api
from ..errors import UnflipError
from .files import FileError
from .formats import Header, label, read_header, refuse_unsafe_save
from .plot import Plot


def serve() -> None:
    """Carry out the task file named last on the command line, and write the result beside it."""
    task = Path(sys.argv[-1])
    try:
        result = _handle(**json.loads(task.read_text()))
    except (FileError, UnflipError) as error:
        result = {"error": str(error)}
    except OSError as error:
        result = {"error": error.strerror or str(error)}
    except ImportError as error:
        result = {"error": f"Blender's Python module does not load ({error}): see 'Set-up' in the README"}
    except Exception as error:  # the parent shows one line per file, whatever went wrong
        result = {"error": f"unexpected {type(error).__name__}: {error}"}
    task.with_suffix(".result").write_text(json.dumps(result))
    os._exit(0)  # freeing a large scene takes long, and some bpy builds crash in doing so


def _handle(
    command: str, options: dict[str, Any], source: str, temporary: str | None, in_place: bool, force: bool, plot: bool
) -> dict[str, Any]:
    header = read_header(Path(source))
    import bpy

    _open(source, header)
    data: Any = bpy.data
    written_by, running = tuple(data.version), tuple(bpy.app.version_file)
    drawing = Plot() if plot else None
    if drawing:
        report = api.filter_targets(None, False, drawing.add, **options)
    else:
        report = getattr(api, command)(None, **options)
    saves = temporary is not None and (report.counts["changed"] > 0 or not in_place)
    if temporary and saves:
        if not force:
            refuse_unsafe_save(written_by, running, overwrites=in_place)
        _save(temporary, header.compression, remap=not in_place)
    return {
        "report": report.to_dict(),
        "saved": saves,
        "written_by": label(written_by),
        "plot": drawing and drawing.svg(),
    }


def _cause(error: RuntimeError, path: str) -> str:
    """Blender's message in one line, without the path."""
    return str(error).strip().splitlines()[0].removeprefix("Error: ").replace(path, "the file")


def _open(source: str, header: Header) -> None:
    import bpy

    try:
        bpy.ops.wm.open_mainfile(filepath=source, load_ui=True, use_scripts=False)
    except RuntimeError as error:
        if header.version and header.version > tuple(bpy.app.version[:2]):
            raise FileError(
                f"written by Blender {label(header.version)}, and {label(bpy.app.version)} cannot open it: "
                "use that version"
            ) from None
        raise FileError(f"truncated or damaged ({_cause(error, source)})") from None


def _save(path: str, compression: str | None, remap: bool) -> None:
    import bpy

    from ..blender.dependents import all_datablocks

    for datablock in all_datablocks():
        if not datablock.users and not datablock.library:
            datablock.use_extra_user = True  # or saving would drop it
    try:
        bpy.ops.wm.save_as_mainfile(filepath=path, copy=True, compress=compression == "zstd", relative_remap=remap)
    except RuntimeError as error:
        raise FileError(f"cannot save ({_cause(error, path)})") from None
    if compression == "gzip":  # Blender still reads it, but no longer writes it
        with open(path, "rb") as plain, open(path + "@", "wb") as file, gzip.GzipFile("", "wb", 6, file) as packed:
            shutil.copyfileobj(plain, packed)
        os.replace(path + "@", path)
    try:
        with bpy.data.libraries.load(path):  # type: ignore[func-returns-value, attr-defined]
            pass
    except OSError:
        raise FileError("cannot save (what was written does not read back; is the disk full?)") from None


if __name__ == "__main__":
    serve()
