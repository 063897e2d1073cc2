# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Playing a file before and after a job, and comparing the two.

Start with `verifying`. It makes a `recording` of some `playthroughs`, and leaves those to `comparing`.
"""
