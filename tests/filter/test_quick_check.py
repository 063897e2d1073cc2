"""The screen may pass over only what the full filter has nothing to say about."""

import numpy as np
import pytest
from helpers import ORDERS, animated, as_values, tumble
from scipy.spatial.transform import Rotation

import unflip
from unflip.blender import reading
from unflip.jobs import fixing


@pytest.mark.once
def test_the_report_is_the_same_without_it(scene, monkeypatch):
    rng = np.random.default_rng(0)
    for seed in range(300):
        mode, count = rng.choice([*ORDERS, *["QUATERNION"] * 6]), rng.integers(1, 16)
        throws = (rng.random((count, 1)) < 0.1) * rng.normal(0, 0.5, (count, 3))
        throws += (np.arange(count)[:, None] > rng.integers(60)) * rng.normal(0, 1.2, 3)
        rows = as_values(tumble(count, seed, rng.choice([1, 8, 30])) * Rotation.from_rotvec(throws), mode)
        animated(rows, str(mode), rng.choice([0.5, 1, 2, 6], count, p=[0.1, 0.8, 0.05, 0.05]).cumsum())
    planned, real = [], fixing.plan_track
    monkeypatch.setattr(fixing, "plan_track", lambda *given, **named: planned.append(1) or real(*given, **named))
    monkeypatch.setattr(fixing, "note_obstacles", lambda *given: None)  # which plans some tracks again
    screened = unflip.check().to_dict()
    assert len(planned) < 200  # the screen has passed over the others
    planned.clear()
    monkeypatch.setattr(reading, "are_plainly_clean", lambda form, frames, values, starts: starts < 0)
    assert unflip.check().to_dict() == screened and len(planned) == 300
    assert screened["counts"]["flips"] and screened["counts"]["glitches"] and screened["counts"]["jumps"]
