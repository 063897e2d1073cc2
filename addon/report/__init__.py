# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Findings, notes and their wording. Plain Python.

Start with `report`, which holds `findings`, `snaps`, `bridges` and `notes`, and makes `remarks` on whole takes.
`summary` and `details` print it, with the help of `words`. `routes` spells advice for the command line and the tab.
`witnesses` lets the controls of one rig speak for each other.
"""
