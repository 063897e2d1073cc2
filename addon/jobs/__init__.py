# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Each job reads, plans, writes and reports. Importing this package does not import Blender.

Start with `fixing`, which runs in small steps (`work`). `step_edits`, `converting/`, `scanning`, `smoothing` and
`bridges` are the other jobs. `blend_files` runs one on a file and has the `verifier/` play the result, and
`delivered_files` is for other formats. `editor`, `previews`, `fingerprints` and `other_actions` serve the buttons.
"""
