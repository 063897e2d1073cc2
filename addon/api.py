"""The public functions. They import Blender only when called, so that the package loads without it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import options
from .curves.track import FilterOptions
from .report.notes import Note
from .report.report import Name, Report
from .rotation.orders import OrderScore

if TYPE_CHECKING:
    from .jobs.fixing import Observer

Bones = str | Iterable[str] | None


def fix(
    targets: Any = None,
    *,
    bones: Bones = None,
    frames: Sequence[float] | None = None,
    keep_spins: bool = True,
    add_keys: bool = True,
    order: str | None = None,
    align_strips: bool = False,
    fix_unsure: bool = False,
) -> Report:
    """Remove the flips from rotation curves, keeping every keyed pose.

    targets: an object (with its bones), pose bone, action or collection, or an iterable of them.
        None is the whole file.
    bones: names or glob patterns. Only these bones are fixed.
    frames: (first, last), in the action's own frames. Only flips that land in this range are fixed;
        later keys move along.
    keep_spins: keep whatever may be meant, such as 0° to 360°. False takes the nearest key everywhere.
    add_keys: add keys at a flip's edges where a channel lacks them. False reports those flips instead.
    order: the Euler order of actions whose owner cannot be found.
    align_strips: also shift whole clips, so that overlapping NLA strips blend the short way.
    fix_unsure: take the short way also on steps that could be a flip or a meant turn.

    Raises TargetError or OptionError before writing. Any later error restores what had been written.
    """
    return filter_targets(targets, True, None, bones, frames, keep_spins, add_keys, order, align_strips, fix_unsure)


def check(
    targets: Any = None,
    *,
    bones: Bones = None,
    frames: Sequence[float] | None = None,
    keep_spins: bool = True,
    add_keys: bool = True,
    order: str | None = None,
    align_strips: bool = False,
    fix_unsure: bool = False,
) -> Report:
    """Report what `fix` would do with the same arguments, and write nothing."""
    return filter_targets(targets, False, None, bones, frames, keep_spins, add_keys, order, align_strips, fix_unsure)


def filter_targets(
    targets: Any,
    write: bool,
    observe: "Observer | None",
    bones: Bones,
    frames: Sequence[float] | None,
    keep_spins: bool,
    add_keys: bool,
    order: str | None,
    align_strips: bool,
    fix_unsure: bool,
    held: Mapping[Name, Note] | None = None,
) -> Report:
    """`fix` or `check`, for callers within Unflip that want to see each track go by."""
    from .blender.clips import file_warnings
    from .blender.index import Index
    from .blender.targets import Targets, match_bones
    from .jobs.fixing import Request, run_filter

    patterns, window, order = options.bone_patterns(bones), options.window(frames), options.order(order)
    settings = FilterOptions(
        options.switch("keep_spins", keep_spins),
        options.switch("add_keys", add_keys),
        options.switch("fix_unsure", fix_unsure),
    )
    align_strips = options.switch("align_strips", align_strips)
    index = Index(held)
    sites = Targets.of(targets).sites(index)
    unmatched: list[Note] = []
    if patterns is not None:
        names, unmatched = match_bones(patterns, (site.bone for site in sites))
        sites = [site for site in sites if site.bone in names]
    request = Request(index, dict.fromkeys(sites, window), settings, order, align_strips)
    report = run_filter(request, write=write, observe=observe)
    report.warnings += unmatched + file_warnings()
    return report


def convert(
    targets: Any,
    mode: str,
    *,
    bones: Bones = None,
    tolerance: float | None = 0.5,
    subframes: bool = True,
    fix_unsure: bool = False,
) -> Report:
    """Give owners another rotation mode, with flip-free curves that play the same motion.

    targets, bones: as for `fix`. An action stands for the owners that it animates.
    mode: an Euler order such as "XYZ", "BEST", "QUATERNION" or "AXIS_ANGLE".
    tolerance: how many degrees the result may stray between keys. None converts the keys alone.
    subframes: whether keys may be added between frames, where whole frames cannot hold the tolerance.
    fix_unsure: as for `fix`. Without it, those steps play as keyed.

    An owner that cannot be converted safely is left whole, and the report says why.
    """
    from .converter.planner import ConvertOptions
    from .jobs.converting import convert_targets

    settings = ConvertOptions(
        options.tolerance(tolerance), options.switch("subframes", subframes), options.switch("fix_unsure", fix_unsure)
    )
    return convert_targets(targets, options.mode(mode), options.bone_patterns(bones), settings)


def rank_orders(owner: Any) -> list[OrderScore]:
    """The six orders as (order, score), best first, over all the animation of an object or pose bone.

    A score of 0 is as far from gimbal lock as can be, and 1 is always at lock.
    """
    from .blender.index import Index
    from .blender.owners import Owner

    return Owner.of(Index(), owner).ranking()
