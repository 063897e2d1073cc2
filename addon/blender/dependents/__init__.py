# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What would notice a change. `readers` finds the drivers and constraints that read a rotation, `constraints`
says which depend on its mode, and `subframes` whether anything plays it between frames.
"""
