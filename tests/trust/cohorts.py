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


def curved(n=800, seed=0):
    """smoker -> crp; a hidden cause moves both pressures; curves, skew, a flag and words abound."""
    rng = np.random.default_rng(seed)
    age, weight, crp, first, second, pressure = rng.uniform(-1.7, 1.7, (6, n))
    smoker = rng.random(n) < 0.3
    crp = 0.6 * crp + 0.8 * np.maximum(weight, 0) ** 2 + 0.8 * smoker
    systolic, diastolic = pressure + 0.4 * first + 0.3 * age, pressure + 0.4 * second
    frame = pd.DataFrame(
        {
            "age": 55 + 10 * age,
            "smoker": smoker,
            "diet": pd.Categorical(rng.choice(["mixed", "vegan", "fish"], n)),
            "weight": 80 + 12 * weight,
            "crp": np.exp(crp),
            "systolic": 130 + 12 * systolic,
            "diastolic": 80 + 8 * diastolic,
        },
        index=[f"P{number}" for number in range(n)],
    )
    score = 0.5 * age + 1.2 * crp + 1.2 * systolic - 1.2
    return frame, (rng.random(n) < expit(score)).astype(float)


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


def open_pair(acts=True, n=600, seed=0):
    """Two Gaussian pairs, whose directions no data can tell. Only `right`, or `apart`, acts."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        rng.normal(size=(n, 5)), columns=["left", "right", "idle", "idler", "apart"]
    )
    frame["right"] = 0.7 * (frame["left"] + frame["right"])
    frame["idler"] = 0.75 * frame["idle"] + 0.65 * frame["idler"]
    log_odds = 2 * frame["right"] * acts + frame["apart"] * (2 - acts)
    return frame.round(3), (log_odds > rng.logistic(size=n)).astype(int)
