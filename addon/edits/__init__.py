# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""From a track to its new curves. It needs no Blender.

Start with `planner`, which shows the whole way of a fix. The others change motion or its keys on request: `turner/`
one step's way round, `smoother/` a few frames, and `converter/` the rotation mode.
"""
