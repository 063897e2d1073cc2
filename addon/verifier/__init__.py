# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing a file before and after a job, and comparing the two.

Start with `verifying`. Each `playback_check` makes a `recording` of the `recorded_items` in some `playthroughs`, after
`staging` and `stepped_keys` have altered the file. `comparing` allows some `tolerance`, and `blaming` finds what caused
the rest. `bridges` does the same for Smooth Over, outside its ranges.
"""
