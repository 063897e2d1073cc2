# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding the snaps that a rig makes in playback, their causes and their cures.

Start with `scanner`. It finds `sudden_turns` among the owners that have constraints or drivers (`elements`, with their
`settings`) and among the `deformers`, and `cycles` by experiment. It follows each to its origin (`tracing`,
`stacked_keys`) and to its `controls`, and makes `rows` with the cause in words (`reasons`). `scan_ranges` says what is
played, and `blind_spots` what cannot be. `likeness` checks the copies against the scene. `thresholds` has the numbers.

`verdicts` says whether a snap is gone, and `replays` finds a listed one again to ask that.

`advice` completes a snap. It holds `trials` of the `cures` that could help, on copies, and measures their
`side_effects`. It also tries `keyed_causes`, `nudging` a control, and keys for `switches`. `curing` makes a cure.

`bridges` takes a snap out of its few frames.
"""
