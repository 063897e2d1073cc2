# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The list of findings. All that it remembers is in `state`.

`session` makes the `rows` of curves, and `snaps` plays the rigs. `moments` joins both into the one list, whose
`lines` the panel draws.
`clicks` and `browsing` go to a line, `choices` answers a row, `shown_action` lets another action play for a while,
and `looping` repeats a step. `watching` notices a flip while the list is closed.
"""
