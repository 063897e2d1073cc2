# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Sample a motion, and fit keys to it. numpy only.

Start with `planner`. It samples a `motion` (`sampling`), fits handles (`fitting`) until `new_keys` has no objection,
and makes those. `batch` is the fast way for bakes: a rig's quaternion bakes that need no new key are fitted together,
and measured on their samples.

The fixed source is sampled at eighths of a frame, or at 512 points of a longer step, and finer where values move fast.
That uses Unflip's own F-Curve evaluation, which tests hold to Blender's. The samples go through their matrices to
continuous values of the new mode. Then:

1. Slopes are a least-squares fit, weighted by how much each combination of angles moves the pose: one slope through
   each key where the source is smooth, and none beside a hold.
2. Segments that stray get other handle lengths. Those that still stray are split, and the fit is repeated.
3. Every key tries automatic handles in Blender. The keys of segments that stray go back to their fitted ones.
4. The written curves are measured between the samples, down to 1/256 frame around the largest errors.
"""
