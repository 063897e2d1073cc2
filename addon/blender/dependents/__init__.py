# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What else in the file would notice a changed rotation.

`readers` finds the drivers and constraints that read one, `constraints` says which depend on its mode, and `subframes`
whether anything plays it between frames.
"""
