# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Every threshold of the judge. docs/method.md says what each is for."""

import math

# The longest short way that a piece of evidence proves to be a flip. The better the evidence, the longer.
WEAK = math.radians(25)
FAIR = math.radians(45)
GOOD = math.radians(80)
STRONG = math.radians(135)

STEADY = 3  # this many steps in a row at one pace are a steady motion
PACE_SLACK = 0.4  # how far two steps of one motion may differ, as a share of the longer
# From rest, an even acceleration makes the first step a third of the second. This leaves room for rounding.
ACCELERATION = 0.32

ROUNDING = math.radians(0.01)
HOLD = math.radians(0.5)  # a smaller step is no motion
SLACK = math.radians(1.5)  # people type no more exactly: 359° means a whole turn
STRAY_REACH = math.radians(9)  # how far outside its neighbours a stray key may land once it is unwrapped
CLEARLY_SHORTER = 1.15  # the keyed path over the short way, in how far the pose travels
