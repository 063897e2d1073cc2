# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How clips mix in the NLA, and what a change does to their blends.

Read `mixes` for where they mix, `blends` for how that plays, and `protection` for what a job does about it, which may
be an `alignment`.
"""
