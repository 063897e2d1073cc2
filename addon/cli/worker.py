"""One file, in a process of its own: a crash or a leak ends with it."""

import json
import os
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from .. import api
from .. import options as checked
from ..blender.formats import label, read_header, refuse_unsafe_save
from ..converter.planner import ConvertOptions
from ..errors import UnflipError
from ..report.notes import Note
from ..report.report import Name, Report
from .files import FileError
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
    command: str,
    options: dict[str, Any],
    source: str,
    temporary: str | None,
    in_place: bool,
    force: bool,
    plot: bool,
    verify: bool,
) -> dict[str, Any]:
    header = read_header(Path(source))
    import bpy

    from ..blender import blendfile
    from ..jobs import verifying

    blendfile.refuse_dropped_animation(source, header)
    blendfile.open_file(source, header)
    data: Any = bpy.data
    written_by, running = tuple(data.version), tuple(bpy.app.version_file)
    drawing = Plot() if plot else None

    def run(held: Mapping[Name, Note]) -> Report:
        if command != "convert":
            return api.filter_targets(None, command == "fix", drawing.add if drawing else None, held=held, **options)
        from ..jobs.converting import convert_targets

        settings = ConvertOptions(checked.tolerance(options["tolerance"]), options["subframes"], options["fix_unsure"])
        return convert_targets(None, options["mode"], checked.bone_patterns(options["bones"]), settings, held=held)

    report = run({})
    verified = False
    if temporary and (report.counts["changed"] or not in_place):
        if not force:
            refuse_unsafe_save(written_by, running, overwrites=in_place)
            blendfile.refuse_missing_libraries()
        save = partial(blendfile.save_file, temporary, header.compression, remap=not in_place)
        save()
        if verify and report.counts["changed"]:
            opens = [partial(blendfile.open_file, path, header) for path in (source, temporary)]
            report, verified = verifying.verify(report, verifying.Steps(opens[0], run, save, opens[1])), True
    return {
        "report": report.to_dict(),
        "saved": temporary is not None and (report.counts["changed"] > 0 or not in_place),
        "verified": verified,
        "written_by": label(written_by),
        "plot": drawing and drawing.svg(),
    }


if __name__ == "__main__":
    serve()
