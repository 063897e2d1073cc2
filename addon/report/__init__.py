# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Findings, notes and their wording. Plain Python.

Start with `report`, which holds `findings`, `snaps` and `notes`. `kinds` words each finding. `summary` and `details`
print them, with the help of `words`.
"""
