# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""A track's curves while they are worked on. numpy only.

Start with `draft`. `obstacles` says what may not be done to it, and once it is finished it becomes `edits`.
"""
