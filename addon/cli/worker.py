# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""A process that opens files, one after the other, so that a crash or a leak ends with it."""

import json
import os
from pathlib import Path
from typing import Any

from ..core.disk.destination import cause_of
from ..core.errors import OUT_OF_MEMORY, FileError, UnflipError
from ..core.options import FixOptions, options_of
from ..jobs.delivered_files import check_file, fixed_files, stage
from ..report.words import COMMAND_LINE, Data
from .output import svg
from .pool import read_message, write_message


def serve() -> None:
    """Carry out each task file named on standard input, and write the result beside it."""
    # Read by its number, because Blender's own `sys.stdin` may be missing.
    for number, line in enumerate(open(0, encoding="ascii")):  # noqa: SIM115  (lives as long as the process)
        answer(Path(json.loads(line)), is_fresh=number == 0)
    os._exit(0)  # freeing a large scene takes long, and some bpy builds crash in doing so


def answer(task: Path, is_fresh: bool) -> None:
    """Carry out one task, and write its result. `is_fresh`: this process has opened no other file."""
    write_message(task.with_suffix(".result"), _result(task, is_fresh))


def _result(task: Path, is_fresh: bool) -> Data:
    try:
        message = read_message(task)
        assert message
        if "delivered" in message:
            return _handle_delivered_file(message)
        return _survey(message["source"]) if message["job"] == "survey" else _handle(is_fresh, **message)
    except UnflipError as error:
        return {"error": str(error)}
    except OSError as error:
        return {"error": cause_of(error)}
    except MemoryError:
        return {"error": OUT_OF_MEMORY}
    except ImportError as error:
        return {"error": f"Blender's Python module does not load ({error}): see 'Set-up' in the README"}
    except Exception as error:  # the parent shows one line per file, whatever went wrong
        return {"error": f"unexpected {type(error).__name__}: {error}", "needs_fresh": not is_fresh}


def _survey(source: str) -> Data:
    from ..jobs.blend_files import survey_file

    return {"libraries": survey_file(source)}


def _handle_delivered_file(message: Data) -> Data:
    if message["job"] not in ("check", "fix"):
        raise FileError(f"{message['job']} works on .blend files only: import this into Blender, save, and pass that")
    if message["plot"]:
        raise FileError("--plot draws the curves of .blend files only")
    source = Path(message["source"])
    options = options_of(message["job"])(**message["options"])
    assert isinstance(options, FixOptions)
    layers = {Path(layer): output and Path(output) for layer, output in message["delivered"]["layers"].items()}
    if not message["temporary"]:
        return {"report": check_file(source, options, layers).to_dict(COMMAND_LINE)}
    places = (message["delivered"]["output"], message["temporary"], message["delivered"]["scratch"])
    output, temporary, scratch = map(Path, places)
    report, contents = fixed_files(source, output, options, layers)
    is_written = output != source or report.counts["changed"] > 0
    companions = stage(contents, output, temporary, scratch) if is_written else {}
    pairs = [(str(path), str(content)) for path, content in companions.items()]
    return {"report": report.to_dict(COMMAND_LINE), "saved": is_written, "companions": pairs}


def _handle(is_fresh: bool, job: str, options: Data, plot: bool, **task: Any) -> Data:
    from ..jobs.blend_files import FileTask, process_file
    from ..jobs.previews import previews

    checked = options_of(job)(**options)
    # Whatever an earlier file has left in this process must not get into another.
    outcome = process_file(FileTask(job, checked, **task), may_save=is_fresh)
    if outcome is None:
        return {"needs_fresh": True}
    drawing = svg(previews(None, checked)) if plot and isinstance(checked, FixOptions) else None
    verification = outcome.verification._asdict() if outcome.verification else None
    return {
        **outcome._asdict(),
        "report": outcome.report.to_dict(COMMAND_LINE),
        "verification": verification,
        "plot": drawing,
    }


if __name__ == "__main__":
    serve()
