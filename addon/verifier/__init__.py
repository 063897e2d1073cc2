# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing a file before and after a job, and comparing the two.

Start with `verifying`. Each `judge` makes a `recording` of the `cast` in some `takes`, after `staging` and `holds` have
altered the file. `comparing` allows some `leeway`, and `blaming` finds what caused the rest.
"""
