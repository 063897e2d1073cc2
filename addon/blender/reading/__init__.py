# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Reading F-Curves as tracks. `tracks` reads one, and `quick_reading` many at once, to pass over the clean ones."""
