# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Findings, notes and their wording. Plain Python.

Start with `report`, which holds `findings`, `snaps` and `notes`. `summary` and `details` print it, with the help of
`words`.
"""
