"""The converted keys' settings and handles."""

from functools import cache

import numpy as np

from ..curves.curve import (
    ALIGNED,
    AUTO_CLAMPED,
    BEZIER,
    CONSTANT,
    FREE,
    GENERATED,
    HANDLE_TYPES,
    HANDLES,
    LINEAR,
    SELECTION,
    Curve,
    Detail,
    ends_of,
)
from ..rotation.arrays import Floats
from .fitting import Fit, Samples
from .motion import Motion

_AUTOMATIC = np.array([AUTO_CLAMPED if kind in (FREE, ALIGNED) else kind for kind in range(256)], dtype=np.uint8)


def inherited(motion: Motion, frames: Floats) -> Curve:
    """Keys on `frames`, each with the settings of the fullest source channel that has a key there.

    Their handles are automatic, because those placed by hand mean nothing in other channels.
    """
    lead, *others = sorted(motion.timeline.curves, key=len, reverse=True)

    def setting(name: str) -> Detail:
        settings = lead[name]
        if len(lead) != len(frames):
            settings = settings[np.maximum(lead.segment_at(frames), 0)]
            lacking = ~lead.has_key_at(frames)
            for curve in others:
                own = lacking & curve.has_key_at(frames)
                settings[own] = curve[name][curve.segment_at(frames[own])]
                lacking &= ~own
            if name in _OF_NEW_KEYS:
                settings[lacking] = _OF_NEW_KEYS[name]
        return _AUTOMATIC[settings] if name in HANDLE_TYPES else settings

    return Curve(frames, frames, setting)


_OF_NEW_KEYS = {"type": GENERATED, **dict.fromkeys(SELECTION, False), **dict.fromkeys(HANDLE_TYPES, AUTO_CLAMPED)}


def fitted_keys(keys: Curve, samples: Samples, result: Fit) -> Curve:
    """Fitted handles are aligned, and free only at a corner between two curved segments."""
    kinds = keys["interpolation"].copy()
    kinds[:-1] = np.where(samples.ends_hold[result.keys[1:]], CONSTANT, np.where(result.straight, LINEAR, BEZIER))
    curved = kinds[:-1] == BEZIER
    if not curved.any():
        return keys.changed({"interpolation": kinds})
    shaped = np.full(len(kinds), ALIGNED, dtype=np.uint8)
    shaped[1:-1][curved[:-1] & curved[1:] & samples.is_corner[result.keys[1:-1]]] = FREE
    types = {name: np.where(ends_of(curved), shaped, keys[name]) for name in HANDLE_TYPES}
    return keys.changed({"interpolation": kinds, **types})


def curves_through(keys: Curve, values: Floats, fit: Fit | None = None) -> list[Curve]:
    """Curves whose handles follow `fit`, or else straight lines. They are worked out only on demand."""
    frames = keys.frames

    @cache
    def handles() -> Floats:
        """(side, channel, key, 2)"""
        slopes, runs = np.zeros((2, *values.shape)), np.ones((2, *values.shape))
        if len(frames) > 1:
            run, rise = np.diff(frames) / 3, np.diff(values) / 3
            out, into = (0, 0) if fit is None else fit.bulges
            slopes[0, :, 1:], slopes[1, :, :-1] = (rise - into) / run, (rise + out) / run
            runs[0], runs[1] = np.append(run[0], run), np.append(run, run[-1])
            if fit and fit.lengths is not None:
                runs[1, :, :-1], runs[0, :, 1:] = 3 * run * fit.lengths
            # A handle that shapes no curved segment lies in line with the other one.
            curved = keys["interpolation"][:-1] == BEZIER
            is_idle = np.array(
                [
                    np.append(True, ~curved & np.append(curved[1:], False)),
                    np.append(~curved & np.append(False, curved[:-1]), True),
                ]
            )
            slopes = np.where(is_idle[:, None], slopes[::-1], slopes)
        runs[0] *= -1
        return np.stack([frames + runs, values + slopes * runs], axis=-1)

    def curve(n: int) -> Curve:
        return Curve(
            frames, values[n], lambda name: handles()[HANDLES.index(name), n] if name in HANDLES else keys[name]
        )

    return list(map(curve, range(len(values))))
