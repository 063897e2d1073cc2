# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The words for each kind of finding. The counts, the JSON, the printed report and the tab's rows follow from them."""

from typing import NamedTuple

from .findings import LOCK, WRAP
from .words import Advice


class Kind(NamedTuple):
    """How one kind of finding is named and worded. `details` and the tab's `rows` fill in the blanks."""

    name: str  # as `Report.findings` gives it
    key: str = ""  # its list in a track, and its entry in the counts
    urgency: int = 0  # the lowest is printed first

    # In the headline, which leaves it out without a noun
    noun: str = ""
    outcome: tuple[str, str] = ("", "")  # what follows the noun after a fix, and after a check

    # In the printed report
    line: str = ""  # the `frames` and the `size` are those of all in a track
    advice: str = ""  # for a scene
    advice_for_file: str = ""

    # In the tab
    label: str = ""  # of its row
    sentence: str = ""  # in the row's box. Empty where the two ways through the step say it best
    detail: str = ""  # under the box's buttons
    done: str = ""  # the sentence once Fix has dealt with it
    choices: tuple[str, ...] = ()  # the buttons, unless the finding itself decides on those


FLIP_NAMES = {WRAP: "wrap", "flip_180": "180° flip", "sign": "sign flip", LOCK: "lock split"}
LOCK_SPLIT = (
    "Here two axes line up (gimbal lock), so many pairs of their values give the same pose. "
    "The keyed pair makes a detour; the fix takes one between the neighbours."
)
OUT_AND_BACK = "It goes out and back, so one answer settles both steps."
_CLIFF_CAUSE = "The motion is smooth, but near gimbal lock."
_JUMP_CAUSE = "The pose itself jumps, so this is a cut, or comes from the rig or the source."

FLIP = Kind("flip", "flips", 0, line="{name} {frames}", done="Fixed. It takes the short way now.")
UNSURE_STEP = Kind(
    "unsure",
    "unsure",
    1,
    noun="unsure step",
    outcome=(" left as keyed",) * 2,
    line="at frame {frame:g}: {degrees:.0f}° as keyed, {short_degrees:.0f}° the short way ({name} on {axes})",
    advice=Advice.of("fixing with $fix_unsure takes the short way"),
    label="Unsure",
)
SPIN = Kind(
    "spin",
    "spins",
    3,
    noun="spin",
    outcome=(" kept",) * 2,
    line="spin kept {frames}",  # no switch is offered, because one that removes a spin removes them all
    label="Kept Spin",
    detail="It looks keyed on purpose.",
    choices=("SHORT", "KEEP"),
)
SWING = Kind(
    "swing",
    "swings",
    6,
    noun="swing",
    line="{name} {frames}, {size} off the shortest arc",
    advice=Advice.of("fixing with $straighten mends it"),
    sentence="The keys are right, but the path between them strays {degrees:.0f}°.",
    detail="Order {better_order} would do better.",
    done="Straightened.",
    choices=("STRAIGHT",),
)
STRAIGHTENED = Kind(
    "straightened",
    "straightened",
    5,
    noun="swing",
    outcome=(" straightened", " to straighten"),
    line="swing {frames}, {size}; put on the shortest arc",
)
GLITCH = Kind(
    "glitch",
    "glitches",
    4,
    noun="glitch",
    line="glitch ending {frames}, {size} and {keys}",
    advice=Advice.of("fixing with $mend_glitches mends it"),
    label="Glitch",
    sentence="The pose jumps {degrees:.0f}° off its path for {keys}.",
    detail="Mending changes those poses.",
    done="Mended.",
    choices=("MEND",),
)
CLIFF = Kind(
    "cliff",
    "cliffs",
    7,
    line="the curves jump {frames}, {size}. " + _CLIFF_CAUSE,
    advice=Advice.of("$convert_to_best takes a better order, if there is one."),
    advice_for_file="An export in another order may avoid that.",
    label="Curve Cliff",
    sentence="The curves jump {degrees:.0f}°. " + _CLIFF_CAUSE + " Another order may give smoother curves.",
    choices=("BEST",),
)
JUMP = Kind(
    "jump",
    "jumps",
    2,
    noun="pose jump",
    line="pose jump {frames}, {size}. " + _JUMP_CAUSE,
    label="Pose Jump",
    sentence="Turns {degrees:.0f}° at once. " + _JUMP_CAUSE,
    detail="Mend turns all later keys back, and Mend Earlier those before.",
    choices=("MEND", "MEND_EARLIER"),
)
BURST = Kind(
    "burst",
    "bursts",
    4,
    noun="burst",
    line="burst on frames {start:g} to {frame:g}, {size} in a step",
    label="Burst",
    sentence="The keys go wild, by up to {degrees:.0f}° in a step, and come back.",
    choices=("SMOOTH",),
)
SMOOTHED = Kind("smoothed", "smoothed", 0, line="smoothed over: {bridge}")

KINDS = (FLIP, UNSURE_STEP, SPIN, SWING, STRAIGHTENED, GLITCH, CLIFF, JUMP, BURST, SMOOTHED)

# These have no list in a track.
LIKELY_MEANT_STEP = Kind("likely_meant", label="Likely Meant")
TIE = Kind("tie", line="at frame {frame:g}: half a turn, which is as short either way round", choices=("OTHER", "KEEP"))
SHIFT = Kind(
    "shift",
    line="the whole clip shifts",
    label="Shift",
    sentence="The whole clip moves to other numbers for the same poses.",
)
LONG_BLEND = Kind("long_blend", label="Long Blend")
REST_POSE = Kind("rest_pose", label="Rest Pose")
SKIPPED = Kind("skipped", label="Skipped")


def swing_name(start: float, frame: float) -> str:
    """What a swing is called. Only gimbal lock makes a step of a frame or two swing."""
    return "wide swing" if round(frame - start, 2) > 2 else "gimbal swing"
