# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Smooth Over: replacing the motion on a few frames with a bridge from the pose before them to the pose after.

`keys` has the path between two poses, and lays it over a track's keys. `chains` lays it over the bones that a
constraint moves and chooses the frames, with their tip in place. `poles` says where a pole target has to be for that,
and `splicing` puts a control's path into its curves with few keys.
"""
