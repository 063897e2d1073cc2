# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The errors that Unflip raises itself, always before anything is written."""

OUT_OF_MEMORY = "there is not enough memory for it: close other programs, or split it into smaller files"


class UnflipError(Exception):
    """The base of all errors that Unflip raises itself."""


class TargetError(UnflipError, TypeError):
    """A target is no object, pose bone, action or collection of the open file."""


class OptionError(UnflipError, ValueError):
    """An option has a value that cannot be used."""


class FileError(UnflipError):
    """One file cannot be handled. The message is the cause, without the file's name."""
