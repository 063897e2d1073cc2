# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The list of findings. Start with `session`, which makes `rows` from a `cache` of reports.

`clicks` and `browsing` go to a row, `choices` answers it, `shown_action` lets another action play for a while,
and `looping` repeats a step.
`moments` joins the rows and the `snaps` of a scan into the one list, for which `places` makes room. `watching` notices
a flip while the list is closed.
"""
