# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The buttons.

`finding` has Find, and `fixing` Fix and Convert. `reviewing` goes to a row and `deciding` answers it.
`scanning` is for rigs, and `files` for other formats. They share `running`, and `menus` lists them.
"""
