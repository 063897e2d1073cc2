# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The buttons.

`fixing` has Fix and Find, `converting` Convert, and `deciding` those of a row. `scanning` is for
rigs, and `files` for other formats. They share `running`, and `menus` lists them.
"""
