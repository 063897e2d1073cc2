# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What stops a snap at its cause.

Start with `advice`. It holds `trials` of the `candidates` that could help, on copies, and also tries `keyed_causes`.
`curing` makes a cure.
"""
