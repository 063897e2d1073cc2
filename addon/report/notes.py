# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Everything Unflip says about what it left alone or wants looked at: a cause, and what to do."""

from dataclasses import dataclass

from .words import Advice, spelt_for


@dataclass(frozen=True)
class Note:
    """Something that a report says: the cause, and what to do."""

    code: str  # stable, for programs
    reason: str
    advice: str

    def about(self, **names: object) -> "Note":
        """This note with its blanks filled in."""
        return type(self)(self.code, self.reason.format(**names), Advice.filled_in(self.advice, names))

    def to_dict(self, route: str) -> dict[str, str]:
        return {**vars(self), "advice": spelt_for(route, self.advice)}

    def __str__(self) -> str:
        return f"{self.reason} {self.advice}"


class TwinBan(Note):
    """A reason that forbids only 180° fixes and signs. Whole turns may still be fixed."""


class Unread(Note):
    """A reason why something could not be read or replayed, so that it may hide a flip."""


class SwingBan(Note):
    """A reason that forbids only straightening a swing unasked."""


# Curves that cannot be changed
LINKED = Note(
    "linked", "{what} belongs to a library, so changes here would be lost.", "Work in the library, or make it local."
)
LOCKED = Note("locked", "The {axis} curve or its group is locked.", "Unlock it and run again.")
SAMPLED = Note("sampled", "The {axis} curve is baked to samples.", "Use Samples to Keys and run again.")
MUTED = Unread("muted", "The {axis} curve is muted or disabled.", "Unmute it and run again.")
UNKEYED = Note("unkeyed", "{axis} has no keys, and would have to change too.", "Key {axis} once and run again.")
DRIVEN = Unread("driven", "{axis} is set by a driver.", "Bake the driver to keys, or remove it.")
MODIFIER = Note(
    "modifier",
    "The {kind} modifier on {axis} would play other poses from changed keys.",
    "Bake the channel or mute the modifier, and run again.",
)
NOT_FINITE = Unread(
    "damaged",
    "The {axis} curve has a key or handle near frame {frame:g} that is infinite or not a number.",
    "Delete that key and run again.",
)
OUT_OF_ORDER = Unread(
    "damaged",
    "The {axis} curve's key on frame {frame:g} does not come after the key before it.",
    "Select all its keys, move them by 0 frames so that Blender sorts them, and run again.",
)
CUT = Note(
    "cut",
    "The {axis} curve has two keys on frame {frame:g}, and new keys could change which of them plays there.",
    "Move or delete one of them, and run again.",
)
ZERO_QUATERNION = Unread("zero_quaternion", "The quaternion is zero at frame {frame:g}.", "Key a real rotation there.")

# Tracks that do not play, or whose order is uncertain
EMPTY = Note("empty", "The curves have no keys.", "Delete them, or add keys.")
MISSING_BONE = Unread("missing_bone", "The rig has no bone of this name.", "Rename the channels' bone, or delete them.")
NOT_A_RIG = Unread(
    "missing_bone",
    "{name!r} is no armature, so the action's bone channels do not play on it.",
    "Assign the action to the rig that it was made for.",
)
MISSING_RIG = Unread(
    "missing_bone",
    "The rig has no bones, because its library {library} is missing.",
    "Keep these channels: restore the library, and run again.",
)
DORMANT = Unread(
    "dormant",
    "These curves do not play, because the rotation mode is {mode}.",
    Advice.of("Switch the mode back. Or delete any keys in the present mode, and $convert_the_owner."),
)
UNKNOWN_ORDER = Unread(
    "unknown_order",
    "No owner tells the rotation order, so only whole turns are fixed.",
    Advice.of("Assign the action to its object or rig${or_name_the_order}."),
)
MIXED_ORDERS = Note(
    "mixed_orders",
    "The curves play in several orders ({orders}), and a 180° fix for one would change another's poses.",
    "Give each owner its own copy of the action, and one rotation mode throughout.",
)

# Flips that cannot be fixed where they are
NEEDS_KEYS = Note(
    "needs_keys",
    "{axis} has no keys at the edges of the flip.",
    Advice.of("Key it there, or fix it with $add_keys."),
)
UNSPLITTABLE = Note(
    "unsplittable",
    "{axis} would need a key where none can be added safely: in an eased stretch, in a spin, or right beside another.",
    "Key it at both ends of the step and run again.",
)
KEYS_INSIDE = Note(
    "keys_inside",
    "Another channel has keys inside the flip, and their poses would change.",
    "Delete those keys and run again.",
)
SPLICED = Note(
    "spliced",
    "The NLA takes some of this rotation's channels from another clip, which could not follow.",
    "Key all channels in both clips, or bake the strips.",
)
NLA_ARITHMETIC = Note(
    "nla_arithmetic",
    "An NLA strip in {blend_type} mode does sums with these numbers, so other numbers would give other poses.",
    "Bake the strips into one action, and run again.",
)
BLEND_LENGTHENS = Note(
    "blend_lengthens",
    "Whichever numbers it took, an NLA blend with {other} would go the long way round.",
    "Remove that blend or bake the strips, and run again.",
)
SCENE_CHANGED = Note(
    "scene_changed",
    "Changing this rotation changes {item} by {size} at {moment}.",
    "Find what reads its numbers, or accept the change with --no-verify.",
)
NOT_CLEARED = Note(
    "scene_changed",
    "Changing this rotation, or one of many others, changes {item} by {size} at {moment}.",
    "Run again on the saved file, or accept the change with --no-verify.",
)
USED_ELSEWHERE = Note(
    "used_elsewhere",
    "{files} links this, and its drivers, blends or owners could play differently.",
    "Make it local there, or run on this file alone and then see to that one.",
)
TWIN_USED_ELSEWHERE = TwinBan(
    "used_elsewhere",
    "{files} links this, and plays it in another order or with other values on some axis.",
    "Make it local there, and run again.",
)
PLAYED_BETWEEN_FRAMES = SwingBan("used_elsewhere", "Another file plays this between its frames.", "")
EXTRAPOLATED = Note(
    "extrapolated",
    "{axis} extrapolates linearly, and this jump sets the slope it goes on with.",
    "If that is not meant, set the extrapolation to Constant and run again.",
)
MEND_WOULD_TURN = Note(
    "would_turn",
    "Turned back, the step to frame {frame:g} would take another way between its keys.",
    "Bake those keys, and mend it again.",
)
GLITCH_NEEDS_KEYS = Note(
    "needs_keys", "{axis} has no keys on the frames that are wrong.", "Key it there and run again."
)
STEPPED = Note(
    "stepped",
    "{axis} has Constant interpolation here, so no turn plays between the keys.",
    "Give the earlier key Bézier or Linear interpolation first.",
)
NO_ROOM = Note(
    "no_room",
    "This step jumps, or turns too fast for keys to follow it.",
    "Move its keys further apart, or choose another way.",
)
TOO_MANY_TURNS = Note(
    "too_large",
    "The rotation goes round {turns:.3g} times between its keys, and Unflip follows at most {most} turns.",
    "Look for a key with a wild value, or split the motion into several actions.",
)
MISSES_BOUND = Note(
    "misses_bound",
    "Blender would play the result {degrees:.3g}° off at frame {frame:g}.",
    "Key all channels at both ends of the step, and run again.",
)
CYCLES = Note(
    "cycles",
    "The Cycles modifiers would repeat other poses after this fix.",
    "Give all channels the same cycle without offset, or bake them.",
)
WOULD_DISGUISE = Note(
    "would_disguise",
    "Changing these curves would move the long turn that ends on frame {frame:g} to numbers that look like a flip.",
    Advice.of("Keep that step or take its short way, $with_turn, and run again."),
)
WOULD_HIDE = Note(
    "would_hide",
    "The step that ends on frame {frame:g} would then look like a meant spin, and no longer be asked about.",
    "Decide that step first.",
)
WHICH_AXES = Note(
    "which_axes",
    "The jump on frame {frame:g} may be about the owner's own axes or its parent's: the motion around it fits both.",
    Advice.of("Try it with $either_axes, and watch the result to its end."),
)
WOULD_LENGTHEN = Note(
    "would_lengthen",
    "With these handles, a fix would make the step that ends on frame {frame:g} travel further than it does now.",
    Advice.of("Give that step Linear interpolation, or keep it $with_turn, and run again."),
)
ELASTIC = Note(
    "elastic",
    "Elastic easing on {axis} would swing differently once negated.",
    "Lower its amplitude or choose another interpolation, and run again.",
)

# Warnings
DRIVER_READS = Note(
    "driver_reads",
    "A driver on {where} reads this rotation, and sees its numbers, not only the pose.",
    "Check what it drives.",
)
NLA_BLENDS = Note(
    "nla_blends",
    "The NLA mixes this clip with {other} number by number, and that blend changes by up to {degrees:.3g}°.",
    "Check the blend.",
)
POSE_MOVED = Note(
    "pose_moved",
    "The pose changes on frame {frame:g}{more}, where another channel has a key inside the step.",
    Advice.of("Check it. To keep that pose, $undo, and key all channels there."),
)
LOOP_TURNS = Note(
    "loop_turns",
    "The loop now ends on other numbers than it starts with, for the same pose. It plays without a jump.",
    "Run Unflip again if you bake the cycles.",
)
NOT_ALIGNED = Note(
    "not_aligned",
    "The blend with {other} takes the long way, and no clip is free to move.",
    "Give this strip its own unlocked, fully keyed copy of the action.",
)
LONG_BLEND = Note(
    "long_blend",
    "The NLA blend with {other} goes the long way round, {degrees:.0f}° further than it has to.",
    Advice.of("Fixing with $align_strips makes it take the short way."),
)
TRANSFORM_CACHE = Unread(
    "transform_cache",
    "A Transform Cache moves {what}, and it has no curves to filter.",
    "Bake it to keys first (Object > Animation > Bake Action, with Visual Keying), and run again.",
)
MISSING_ACTION = Unread(
    "missing_action", "The action {names} comes from a library that is missing.", "Restore the library, and run again."
)
OLD_ANIMATION = Unread(
    "old_animation",
    "This file is from Blender {version}, and Blender 5 and later drop such files' animation on loading.",
    "Open and save it with Blender 4.2 first.",
)
DRIVERS_NOT_PLAYED = Unread(
    "drivers_not_played",
    "Verifying left out {drivers} with Python expressions, since a file's scripts never run.",
    "Heed any warning about drivers.",
)
SCRIPTS_ELSEWHERE = Unread(
    "drivers_not_played",
    "{files} links from this file, and has drivers with Python expressions, which may read what has changed.",
    "Play it, and check those drivers.",
)
LINKS_UNKNOWN = Unread(
    "links_unknown",
    "{files} could not be opened, so nothing was left for the sake of what it may link from this file.",
    "If it does, check it, or restore the backup.",
)
NEWER_FORMAT = Note(
    "newer_format",
    "The input is from Blender {written_by}, and the saved file needs {oldest} or later.",
    "If it has to open in {written_by}, run Unflip with an older Blender.",
)
LIBRARY_FAILED = Unread(
    "library_failed",
    "The tracks that this file links from {files} were not read, since that file has failed or was stopped.",
    "See to that file, and run again.",
)
CACHE_DETACHED = Note(
    "cache_detached",
    "The baked simulations in {source} could not be copied to {target}, where the output looks for them.",
    "Copy that folder by hand, or bake again.",
)
ATTRIBUTES_LOST = Note(
    "attributes_lost", "The saved file could not be given the original's {what}.", "Restore that from the backup."
)
NO_SUCH_BONE = Note("no_such_bone", "No bone matches {pattern!r}.", "Check the spelling.")

# Scanning
NOT_REPLAYED = Unread("not_replayed", "{what} cannot be judged, because {why}.", "{advice}")

# Conversion
SHARED = Note(
    "shared",
    "Action {action!r} is shared with {other!r}, which is not converted the same way.",
    "Convert both together, or give each its own copy of the action.",
)
NO_OWNER = Note("no_owner", "No owner of this action was found.", "Assign it to its object and run again.")
BAD_NAME = Note(
    "bad_name",
    "The bone's name is not UTF-8, so Blender lets no add-on make curves for it.",
    "Rename the bone, and run again.",
)
ANIMATED_MODE = Note("animated_mode", "The rotation mode is keyed or driven.", "Remove those keys or that driver.")
DRIVER_DEPENDS = Note(
    "driver_reads",
    "A driver on {where} reads this rotation's numbers.",
    "Give it a Transform Channel variable with a fixed rotation mode.",
)
CONSTRAINT_DEPENDS = Note(
    "constraint",
    "Constraint {name!r} works in the owner's Euler order.",
    "Set its Order to {order} instead of Default.",
)
CHILD_OF_DEPENDS = Note(
    "constraint",
    "Child Of constraint {name!r} on {where} leaves out rotation axes, which works in this owner's Euler order.",
    "Turn all its rotation axes on or off, or keep the order.",
)
ACTION_CONSTRAINT = Note(
    "constraint",
    "With Action constraint {name!r}, Blender turns an object by 180° in quaternion mode and not in the others.",
    "Keep this object's kind of rotation, or move the constraint to a bone.",
)
MISSING_LIBRARY = Note(
    "linked", "{what} comes from the library {library}, which is missing.", "Restore the library, and run again."
)
UNSTEADY = Note(
    "unkeyed",
    "{axis} has no keys in {action!r}, and plays different values in the places where that action is used.",
    "Key {axis} once and run again.",
)
NLA_MIXES = Note(
    "nla_mixes",
    "The NLA adds, multiplies or splices this rotation's channels, which gives other poses in another mode.",
    "Bake the strips into one action.",
)
WOULD_WAKE = Note(
    "would_wake",
    "Action {action!r} has idle {property} curves that would start to play.",
    "Delete them, or switch to their mode by hand.",
)
CANNOT_CARRY = Note(
    "modifier", "The {kind} modifier on {axis} cannot carry over.", "Bake the channel, or remove the modifier."
)
CANNOT_CONTINUE = Note(
    "cannot_continue",
    "The modifiers or the extrapolation in {action!r} would play other poses in the new mode.",
    "Try another mode or order, or bake the channels over the frames you need.",
)
NO_DELTA = Note(
    "no_delta", "Blender has no delta rotation in axis-angle mode.", "Clear the delta, or choose another mode."
)
ASSUMED_ORDER = Note(
    "assumed_order",
    "These Euler curves were not playing, and are taken to be in {order} order.",
    Advice.of("If they were keyed in another, $undo, set that mode by hand, and convert again."),
)
MIRROR_DIFFERS = Note(
    "mirror_differs",
    "{one!r} and {other!r} are in different rotation modes, so Paste Flipped goes wrong between them.",
    "Convert both together.",
)
ORDER_LIMITED = Note(
    "order_limited", "{best} would be further from gimbal lock, but {owner!r} cannot take it. {reason}", "{advice}"
)
NO_BETTER_ORDER = Note(
    "no_better_order", "No other order is clearly further from gimbal lock.", "Only quaternions have no cliffs."
)
READ_AS_ANGLES = Note(
    "read_as_angles",
    "{reader} reads single Euler angles of this rotation, which near gimbal lock can turn a small error into a pop.",
    Advice.of("Play what it moves. If that pops, $undo, and lower the tolerance or keep the mode."),
)
REPLACED = Note(
    "replaced",
    "Idle {property} curves in this action were replaced.",
    Advice.of("If you still need them, $undo."),
)
OVER_TOLERANCE = Note(
    "over_tolerance",
    "The result strays {degrees:.3g}° from the source at frame {frame:g}.",
    Advice.of("To get closer, $undo, and convert with $subframes or to another mode."),
)
TURN_LOST = Note(
    "turn_lost",
    "The keys alone cannot hold the long turn around frame {frame:g}.",
    Advice.of("To keep it, $undo, and convert with a tolerance."),
)

# Smooth Over
NO_KEYS_BETWEEN = Note(
    "no_keys_between",
    "There is no rotation key between frames {first:g} and {last:g}.",
    "Take a wider range. If a constraint or driver makes the snap, scan the rig and smooth over what that lists.",
)
CANNOT_CUT = Note(
    "cannot_cut",
    "A key on frame {frame:g} would change the easing or the extrapolation of the {axis} curve.",
    "Let the range begin and end on keys of that curve.",
)
ENDS_WITH_FLIP = Note(
    "ends_with_flip",
    "The key on frame {frame:g} has other numbers than the bridge arrives with, and the later keys are not free to "
    "move along: they are locked, cyclic or blended in the NLA.",
    "Take a range that ends before the flip, or free those keys.",
)
LINKED_RIG = Note(
    "linked",
    "{name!r} is linked, so that it cannot take the bridge.",
    "Make an editable library override of it, with a local action.",
)
SHARED_BRIDGE = Note(
    "shared_action", "{other!r} plays {action!r} too, and would get the bridge as well.", "Give each its own copy."
)
SHARED_REMOVAL = Note(
    "shared_action", "{other!r} plays {action!r} too, and would lose its bridge as well.", "Give each its own copy."
)
PLAYS_AGAIN = Note(
    "plays_again",
    "The NLA plays {action!r} more than once, and the bridge would come with each.",
    "To have that, scan each action alone, and smooth over the snap in the action itself.",
)
OTHERS_ACTION = Note(
    "others_action",
    "{action!r} is another object's action, so that the bridge of {name!r} cannot be keyed in it.",
    "Scan the scene while it plays that action, and not each action alone.",
)
BEYOND_ACTION = Note(
    "beyond_action", "The range goes beyond the action or the scene.", "Keep it within frames {first} to {last}."
)
NOT_A_RANGE = Note(
    "beyond_action",
    "The range has to hold the snap on frame {frame}, with a frame to bridge and at most 100.",
    "Start it before that frame, and end it there or later.",
)
UNKEYABLE_NAME = Note("unkeyable_name", "A bone's name is not UTF-8, so that it cannot be keyed.", "Rename the bone.")
SPLINE_IK = Note(
    "no_control",
    "{name!r} on {owner!r} is a Spline IK, which has no pole and no rotations that keys could steer.",
    "Re-pose the controls of its curve on those frames.",
)
POLE_IS_FIXED = Note(
    "no_control",
    "No control can move the pole target {pole!r} without moving the chain or its target.",
    "Unlock its location, or give it a control of its own.",
)
CONTROL_NOT_FREE = Note(
    "no_control",
    "The {what} of {name!r} would need keys, and is driven, or its curves are locked, muted, baked or have modifiers.",
    "Free those curves, and try again.",
)
BEYOND_CYCLE = Note(
    "no_control",
    "The keys of {name!r} repeat, and the bridge would not lie between the first and the last of them.",
    "Smooth over the snap in the first round, with a range inside that.",
)
TIP_HAS_TO_STAY = Note(
    "tip_has_to_stay",
    "No bridge makes this snap much smaller while the tip of the chain stays on its target.",
    "Give {control!r} more frames for its move there, or keep it clear of the chain's root and of its full reach.",
)
POPS_BETWEEN = Note(
    "new_snap",
    "With the bridge, the chain would pop between frame {frame} and the next, which motion blur shows.",
    Advice.of("Name another range$for_a_bridge, or change the animation there."),
)
SCALED_TO_NOTHING = Note(
    "scaled_to_nothing",
    "{owner!r} is scaled to nothing beside the snap, and so has no pose there to bridge from.",
    "Let its scale, or its parent's, go down to 0.001 and not to 0.",
)
FIX_FIRST = Note(
    "fix_first",
    "{control!r} has a flip on frames {first:g} to {last:g}, and a bridge would no longer fit once that is fixed.",
    "Fix the flips first, and scan again.",
)
DECIDE_FIRST = Note(
    "fix_first",
    "{control!r} has an unsure step on frames {first:g} to {last:g}, and a bridge would not fit its short way.",
    "Give that step Short Way or Keep first, and scan again.",
)
OLD_BRIDGE = Note(
    "old_bridge",
    "An earlier bridge of {owner!r} is in the way.",
    "Remove that first. A scan lists it among its bridges.",
)
KEEPS_ITS_SIDE = Note(
    "keeps_its_side",
    "{pole!r} gets keys that keep it ahead of the knee or elbow, so that this stays on its side. "
    "Frames {first} to {last} change.",
    Advice.of("For a short bridge that ends on the other side, name a range$for_a_bridge."),
)
NO_BRIDGE = Note(
    "no_bridge",
    "No bridge makes this snap much smaller than the motion around it.",
    "Name a wider range, or change the animation there.",
)
NEW_SNAP = Note(
    "new_snap",
    "With the bridge, {owner!r} would snap on frame {frame}.",
    Advice.of("Name another range$for_a_bridge, or change the animation there."),
)
NOT_AS_PLANNED = Note(
    "not_as_planned",
    "Blender would not play the bridge as keyed: its action is blended there, or the owner would shift or mirror.",
    "Let the action play alone and at full influence, or key over these frames by hand.",
)
CHANGES_OUTSIDE = Note(
    "changes_outside",
    "The bridge's keys would also change frame {frame:g}, which has to stay as it is.",
    "Bake the NLA to one action, or bake any driver that reads the keyed controls, and scan again.",
)
KEYED_OFF = Note(
    "keyed_off",
    "{actions} got one key on each channel of the bridge, whose last value would stay after a change of action.",
    "Leave them in.",
)
NOT_KEYED_OFF = Note(
    "not_keyed_off",
    "{actions} could not be given a key on each channel of the bridge, being linked or shared.",
    "Go to a frame outside the bridge before you change to such an action.",
)
SNAP_UNKNOWN = Note(
    "snap_unknown",
    "Unflip cannot tell what the scene plays there, so it has changed nothing.",
    "Scan again: the report then has a new row, or says what cannot be judged.",
)
IS_A_CYCLE = Note("is_a_cycle", "It is a dependency cycle, which no keys can mend.", "Follow the row's advice.")
SNAP_IS_GONE = Note("snap_is_gone", "The snap is no longer there.", "Scan again for a true list.")
NO_POSE_TO_BRIDGE = Note(
    "no_pose_to_bridge", "It is a bendy bone or a shape key that snaps, and no pose.", "Follow the row's advice."
)
PARENT_SNAPS = Note(
    "parent_snaps",
    "On frame {frame}, {owner!r} now goes with its parent, and so turns {degrees:.0f}° in the world.",
    "Find what makes the parent jump there, which may be its keys.",
)
MOVES_OTHERS = Note(
    "moves_others",
    "The new keys on {control!r} also move {others}, on the same frames.",
    "To spare those, give the chain a pole target of its own before you smooth it.",
)
BRIDGE_REPEATS = Note(
    "bridge_repeats",
    "These keys repeat, so that each round gets the bridge.",
    Advice.of("If only one was meant, $undo."),
)
ACTION_GROWS = Note(
    "action_grows",
    "The bridge lies beyond the other keys of {action!r}, which so becomes longer.",
    "If you export that action, give it a Manual Frame Range.",
)
WOUND = Note(
    "twist_remains",
    "The limb winds past half a turn on frame {frame}, so that its mesh would still jump, whatever the bone does.",
    "Re-pose {control!r} there, so that it twists the limb by less than half a turn.",
)
STALE_BRIDGE = Note(
    "stale_bridge",
    "The bridge of {owner!r} on frames {first:g} to {last:g} is stale. {reason}",
    "Scan the rig, and remove or rebuild it.",
)
