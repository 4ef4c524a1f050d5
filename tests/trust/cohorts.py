"""Small cohorts whose structure is plain to see."""

import numpy as np
import pandas as pd
from scipy.special import expit


def chain(n=1000, seed=0):
    """diet -> fat -> disease <- stress; a hidden cause links left and right; idle does nothing."""
    rng = np.random.default_rng(seed)
    diet, fat, stress, left, right, idle = rng.uniform(-1.7, 1.7, (6, n))
    hidden = rng.gamma(3, 0.5, n) - 1.5
    fat = fat + diet
    frame = pd.DataFrame(
        {
            "diet": 50 + 10 * diet,
            "fat": fat,
            "stress": stress,
            "left": left + hidden,
            "right": right + hidden,
            "idle": idle,
        },
        index=[f"P{number}" for number in range(n)],
    )
    return frame, (rng.random(n) < expit(fat + stress)).astype(float)


def with_rare_site(frame):
    """Two common sites, and one with a single patient."""
    site = np.where(np.arange(len(frame)) % 2, "north", "south").astype(object)
    site[0] = "annex"
    return frame.assign(site=pd.Categorical(site))


def faintly_confounded(n=1000, seed=0):
    """sleep -> disease <- stress; a hidden cause, too faint to link them, moves sleep and pulse."""
    rng = np.random.default_rng(seed)
    sleep, pulse, stress = rng.uniform(-1.7, 1.7, (3, n))
    hidden = rng.normal(0, 0.18, n)
    frame = pd.DataFrame({"sleep": sleep + hidden, "pulse": pulse + hidden, "stress": stress})
    return frame, (rng.random(n) < expit(frame["sleep"] + stress)).astype(float)
