# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""What a fix must not do. Start with `vetoes`; `hidden_turns` and `handle_overshoot` are the two that take some work."""
