# SPDX-FileCopyrightText: 2026 The Unflip maintainers
# SPDX-License-Identifier: GPL-3.0-or-later

"""The one door to Unflip's work, for the functions, the buttons and the command line alike."""

from ..blender.clips import is_bone_selected, select_bone
from ..blender.keys import key_positions, selected_frames
from ..blender.other_eulers import is_other_euler
from ..blender.text import bone_named, full_name_of, name_of, path_of
from .best_order import rank_orders
from .converting import convert, converting
from .editor import (
    EditorView,
    Setup,
    locate,
    named_owners,
    picks_of,
    picks_of_curves,
    played_within,
    selected_steps,
    setup_of,
)
from .files import FileTask, process_file, survey_file
from .fixing import check, checking, fix, fix_steps, fixing
from .previews import Preview, StepPreview, Way, preview_fix, preview_turn, previews
from .showing import WayBack, go_back, restore_setup, show_action
from .turning import turn, turn_selected, turn_steps
from .work import Work, finish
