# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""glTF 2. Start with `samplers`, whose numbers come through `accessors` from the `container`."""
