# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a fix must not do. Start with `vetoes`, which asks `hidden_turns` and `handle_overshoot`."""
