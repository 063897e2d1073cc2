# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The numbers by which a scan judges. tools/rig_scorecard.py shows what a change to one of them does."""

import math

# What is listed. The manual gives the first two.
LEAST_BREAK = math.radians(15)  # what is left of a break after all halvings
LEAST_WHIP = math.radians(60)  # in one frame. A whip is smooth, so it has to be far larger than a break to show
LEAST_KINK = math.radians(13)  # a step is looked at if it differs by this from both steps beside it
LEAST_STEP = math.radians(20)  # from this size, it is enough to be that much faster than one of them
HALVINGS = 6  # of a frame. In 1/64 of one, smooth motion has next to nothing left
BREAK_KEEPS = 0.8  # of its size in the last one
WHIP_HALVINGS = 3  # to an eighth of a frame: fine enough to tell a whip from an ease
WHIP_PEAK = 1.7  # its fastest eighth over its mean speed, if it lies in one part of the frame. An ease has 1.5
WHIP_CONTRAST = 2.5  # over the median of the six steps around it
EVEN_WHIP_CONTRAST = 4.0  # the same for a whip that takes the whole frame
CONTEXT = 3  # steps on either side

# Whether keys or the rig have done it
AS_SUDDEN = 0.8  # an input is sudden too if its motion is at least this concentrated, beside the turn's
BREAK_SHARE = 0.1  # what has this much of a frame's motion within a 64th of it jumps
LEAST_TURN = 0.05  # of the sudden turn. An input that turns less has no part in it
# How large a keyed cut has to be, to explain a turn of over 60°, as a share of that. A shift counts as seen from afar.
TURN_EXPLAINS, SHIFT_EXPLAINS = 0.25, 0.1
BESIDE_SWITCH = 0.5  # the same for a turn of any size, where a constraint is switched too
CUT_CONTRAST = 10.0  # over the frames around it, for a step that explains a whip within a part of its frame

# Whether a change has helped
AROUND = 2  # frames on either side that belong to the snap
LEFT_OVER = 0.4  # of the snap: more than that, and it has only been softened

# Whether two play-throughs agree
SAME_POSE = math.radians(0.25)
SAME_PLACE = 1e-3  # Blender units, and as much again for each unit from the origin. So too for a driven value
PROBES = 5  # frames of a range on which that is tried, beside those of its snaps
FAR = 10  # frames, for a jump
LEAD_IN = 3  # frames after which a rig with a dependency cycle plays as it does in order
