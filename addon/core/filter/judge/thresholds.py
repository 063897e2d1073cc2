# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Every threshold by which the filter judges. docs/method.md says what each is for.

What counts as a bake is for `curves/track.py` to say, and what is likely meant for `report/findings.py`.
"""

import math

# Evidence that a whole curve has wrapped, in the unit of `steps.surprise`: each one more is 2.7 times the odds.
PLAUSIBLE = 1.0  # what each step has to bring by itself
LIKELY = 3.0  # enough for a curve that keeps to a usual range. One 300° step between two keys stays just under it
A_LONE_TURN = 5.0  # a whole turn between two keys, with no motion around it, stays under this
OVERWHELMING = 12.0  # enough for any other. No single step reaches it
EACH_FURTHER_WRAP = 0.7  # taken off, since an animator who keys one long step keys others
CLEAR_OF_THE_ENDS = 3.0  # the most that is taken off for many keys of which none comes near ±180°
TYPED_KEYS = 1.5  # taken off for a long step between round numbers
TYPED_TURN = 3.5  # taken off for a whole turn, which leaves such a step next to no evidence
ROUND_NUMBER = math.radians(5)  # people type multiples of this
CREEP = math.radians(0.05)  # a frame; a slower motion looks like a still

# The longest short way that one step proves to be a flip by itself. The better the evidence, the longer.
WEAK = math.radians(25)  # where the motion around it speaks for the long way
FAIR = math.radians(45)  # where only its numbers speak: few people type so much to move so little
GOOD = math.radians(80)  # where a solver or an unseen sign explains it. A typed quarter turn stays above
TOSS_UP = math.radians(165)  # this near to half a turn, two poses no longer tell which way the motion went

STEADY = 3  # this many steps in a row at one pace are a steady motion
LEADS_THERE = 0.25  # the share of a step that the one beside it has to go, in its direction
PACE_SLACK = 0.4  # how far two steps of one motion may differ, as a share of the longer

ROUNDING = math.radians(0.01)  # above what float32, or a file with two decimals, does to an angle
HOLD = math.radians(0.5)  # a smaller step is no motion
SLACK = math.radians(1.5)  # people type no more exactly: 359° means a whole turn
STRAY_REACH = math.radians(9)  # how far outside its neighbours a stray key may land once it is unwrapped
CLEARLY_SHORTER = 1.15  # the keyed path over the short way, in how far the pose travels
MOSTLY = 0.8  # the share of a hidden flip that has to happen within single segments
LARGE_GAIN = math.radians(30)  # of a new split at gimbal lock; a smaller one needs no proof
SAME_WAY = 0.5  # the cosine between the axes of two half turns; its negative is the opposite way
# How much new handles may add to a step. Less is not worth the loss of automatic ones.
MOST_ADDED_TRAVEL = math.radians(5)
GIMBAL_SWING = math.radians(5)  # between close keys, whose path nobody has shaped
WIDE_SWING = math.radians(25)  # between distant keys, where some arc is wanted

LEAST_SUDDEN_STEP = math.radians(20)  # a smaller step is jitter, however calm its neighbours are
PLAINLY_SUDDEN_STEP = math.radians(100)  # a larger one is listed even beside a hold or another sudden step
CONTRAST = 4  # how many times faster than the motion around it a sudden step has to be
JUMP_CONTRAST = 10  # of a sudden step that stays, since nothing else speaks against it
COMES_BACK = 1 / 3  # the share of a glitch that may be left over after it
BRIEF = 5  # keys
STILL = 1e-5  # radians
