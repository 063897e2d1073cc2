"""One file, in a process of its own: a crash or a leak ends with it."""

import json
import os
import sys
from pathlib import Path
from typing import Any

from ..errors import UnflipError
from ..options import FixOptions, options_of
from .plot import svg


def serve() -> None:
    """Carry out the task file named last on the command line, and write the result beside it."""
    task = Path(sys.argv[-1])
    try:
        result = _handle(**json.loads(task.read_text()))
    except UnflipError as error:
        result = {"error": str(error)}
    except OSError as error:
        result = {"error": error.strerror or str(error)}
    except ImportError as error:
        result = {"error": f"Blender's Python module does not load ({error}): see 'Set-up' in the README"}
    except Exception as error:  # the parent shows one line per file, whatever went wrong
        result = {"error": f"unexpected {type(error).__name__}: {error}"}
    task.with_suffix(".result").write_text(json.dumps(result))
    os._exit(0)  # freeing a large scene takes long, and some bpy builds crash in doing so


def _handle(job: str, options: dict[str, Any], plot: bool, **task: Any) -> dict[str, Any]:
    from .. import jobs

    checked = options_of(job)(**options)
    outcome = jobs.process_file(jobs.FileTask(job, checked, **task))
    drawing = svg(jobs.previews(None, checked)) if plot and isinstance(checked, FixOptions) else None
    return {**outcome._asdict(), "report": outcome.report.to_dict(), "plot": drawing}


if __name__ == "__main__":
    serve()
