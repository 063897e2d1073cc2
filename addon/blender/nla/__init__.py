# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""How clips mix in the NLA. Read `blends` for how that plays, and `protection` for what a job does about it."""
