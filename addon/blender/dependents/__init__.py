# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What else in the file would notice a changed rotation.

`readers` finds the drivers and constraints that read one, and `constraints` says which depend on its mode.
`references` follows the pointers between data-blocks, to all that moves an object and all that follows it.
"""
