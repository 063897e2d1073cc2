# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Binary FBX 7. Start with `nodes`, which finds the `curves` that turn each among the file's `records`."""
