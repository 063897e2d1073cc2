# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""Finding snaps and their causes.

Start with `scanner`. It finds `sudden_turns`, and `cycles` by experiment. It follows each to its origin (`tracing`),
and makes `rows` with the cause in words (`reasons`). `blind_spots` are what cannot be played. `replays` finds a listed
snap again, to ask whether it is gone.
"""
