"""How often the 95% intervals of effects and attributable fractions hold the truth.

Simulated age acts on everything. Smoking acts on BMI, both act on blood pressure, and all three on
the outcome, as does a U-shaped `zeta`. The truth comes from setting a cause in these equations, and
letting the rest follow. The subgroups differ in their risk but share every effect, so that each
difference found is a false alarm. Seeds below 10,000 are for development.

    python -m benchmarks.coverage [SETTING ...] [--first-seed 10000] [--cohorts N]
"""

import argparse
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from eel_core.analysis import Settings, analyse
from eel_core.cohort import build_cohort, table_from_frame
from eel_core.epidemiology.effects import Adjustment, estimate_effects
from eel_core.epidemiology.variables import Variable
from eel_core.outcome import Scale
from eel_core.outcome.design import joined

COHORTS = {"binary": 500, "survival": 300, "survey": 2_000, "product": 150}
ORDER = ("Age", "Sex", "Smoker", "BMI", "Systolic BP", "zeta")
PATIENTS, HORIZON, AGEING, STRATA = 2_000, 5.0, 0.12, 15


def disturbances(rng, shape):
    own = {name: rng.normal(size=shape) for name in (*ORDER, "place")}
    return own | {"entry": rng.uniform(0, 10, shape)}


def solve(own, setting, changed=None):
    """The columns, and the totals of the outcome and of the competing event."""
    x = {}

    def put(name, values):
        x[name] = changed[1](values) if changed and changed[0] == name else values
        return x[name]

    age = (put("Age", 55 + 8 * own["Age"].clip(-3, 3)) - 55) / 8
    sex = put("Sex", 1.0 * (own["Sex"] > 0))
    smoker = put("Smoker", 1.0 * (own["Smoker"] + 0.4 * age > 0.5))
    bmi = put("BMI", 28 + age + 1.5 * smoker + 3.5 * own["BMI"].clip(-3, 3)) - 28
    pressure = 130 + 5 * age + 4 * smoker + 1.5 * bmi + 12 * own["Systolic BP"]
    pressure = put("Systolic BP", pressure) - 130
    zeta = (put("zeta", 50 + 10 * own["zeta"].clip(-2, 2)) - 50) / 10
    total = 0.5 * age + 0.3 * sex + 0.4 * smoker + 0.03 * bmi + 0.025 * pressure + 0.4 * zeta**2
    total = total + 0.3 * own["place"] * (setting == "survey")
    base = {"survival": -5.3, "survey": -3.0}.get(setting, -2.3)
    return x, base + total, -4.3 + 0.5 * age + 0.7 * smoker


def exposure(entry, years):
    """The cumulative hazard at a total of 0. Both hazards rise with time."""
    return (np.exp(AGEING * (entry + years)) - np.exp(AGEING * entry)) / AGEING


def draw(setting, seed):
    rng = np.random.default_rng([seed, len(setting)])
    n = PATIENTS * (3 if setting == "survey" else 1)
    own, design = disturbances(rng, n), {}
    if setting == "survey":  # two clusters in each stratum, whose patients are alike
        cluster = rng.integers(2 * STRATA, size=n)
        own["place"] = rng.normal(size=2 * STRATA)[cluster]
        for name in ("Smoker", "BMI"):
            own[name] = 0.95**0.5 * own[name] + 0.05**0.5 * rng.normal(size=2 * STRATA)[cluster]
    x, total, competing = solve(own, setting)
    x, y = pd.DataFrame(x), 1.0 * (rng.random(n) < expit(total))
    if setting == "survival":
        entry, rate = own["entry"], np.exp(total) + np.exp(competing)
        end = np.log(np.exp(AGEING * entry) + AGEING * rng.exponential(size=n) / rate) / AGEING
        last_seen, is_event = entry + rng.uniform(3, 9, n), rng.random(n) < np.exp(total) / rate
        y = np.column_stack([np.minimum(end, last_seen), is_event & (end < last_seen)])
        design = {"entry": entry, "competing": ~is_event & (end < last_seen)}
    if setting == "survey":  # cases are oversampled, and those who smoke the most
        chance = (0.25 + y * (0.15 + 0.4 * x["Smoker"]) + 0.1 * x["Sex"]).to_numpy()
        kept = rng.random(n) < chance
        design = {"weights": 1 / chance, "strata": cluster // 2, "cluster": cluster}
        return x[kept], joined(y, design)[kept]
    return x, joined(y, design)


@cache
def population():
    return disturbances(np.random.default_rng(1), 100_000)


@cache
def mean_risk(setting, name=None, reference=0.0, side=1):
    bring = np.minimum if side > 0 else np.maximum
    _, total, competing = solve(population(), setting, (name, lambda x: bring(x, reference)))
    if setting != "survival":
        return expit(total).mean()
    rate = np.exp(total) + np.exp(competing)
    ended = -np.expm1(-rate * exposure(population()["entry"], HORIZON))
    return (ended * np.exp(total) / rate).mean()


@cache
def level(setting, name, value):
    """The log-odds or log hazard at a value, among patients alike in all that comes before it."""
    later = {*ORDER[ORDER.index(name) + 1 :], "place"}
    own = {n: e[None, :2000] if n in later else e[:100, None] for n, e in population().items()}
    _, total, competing = solve(own, setting, (name, lambda x: np.full_like(x, value)))
    if setting != "survival":
        return logit(expit(total).mean(axis=1)).mean()
    spared = np.exp(-(np.exp(total) + np.exp(competing)) * exposure(own["entry"], 3.0))
    return np.log(np.average(np.exp(total), 1, spared)).mean()


def estimates(setting, seed):
    x, y = draw(setting, seed)
    if setting == "product":  # from a table, as `eel run` does it. The fit says what to adjust for
        usual = Settings.usual()
        roles = replace(usual.cohort, diagnosis="Stroke", background=ORDER[:2], by="Sex")
        cohort = build_cohort(table_from_frame(x.assign(Stroke=y)), roles)
        return analyse(cohort, replace(usual, cohort=roles)).tables.effects
    weights, measured = y["weights"] if setting == "survey" else None, np.ones(len(y), dtype=bool)
    variables = {name: Variable.of(x[name], measured, weights, None) for name in ORDER}
    adjusted = {name: Adjustment(ORDER[:at]) for at, name in enumerate(ORDER) if at > 1}
    scale = Scale("survival", HORIZON) if setting == "survival" else Scale("binary")
    sexes = [x["Sex"].to_numpy() == each for each in (0, 1)]
    return estimate_effects(variables, adjusted, y, scale, sexes)


def judged(setting, seed):
    """A row for each contrast. One that has no interval counts as a miss."""
    for each in estimates(setting, seed):
        name, own, effect = each.variable, each.contrast, each.result.effect
        reference = float(own.reference)
        value = float(own.value) + reference * (own.form == "step")
        ratio = np.exp(level(setting, name, value) - level(setting, name, reference))
        fraction = 1 - mean_risk(setting, name, reference, each.side) / mean_risk(setting)
        yield {
            "seed": seed,
            "cause": name,
            "effect": bool(effect and not effect.excludes(ratio)),
            "fraction": bool(each.fraction and not each.fraction.excludes(fraction)),
            "alarm": each.p_differs < 0.05,
            "adjusted": each.p_differs_adjusted < 0.05,
        }


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("settings", nargs="*", default=list(COHORTS))
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--cohorts", type=int)
    arguments, holds = parser.parse_args(), True
    print("|Setting|Cohorts|Effects covered|Fractions covered|Alarms, each test|Any, after Holm|")
    for setting in arguments.settings:
        count = arguments.cohorts or COHORTS[setting]
        seeds = range(arguments.first_seed, arguments.first_seed + count)
        rows = pd.DataFrame([row for seed in seeds for row in judged(setting, seed)])
        by_cause, shares = rows.groupby("cause").mean(), rows[["effect", "fraction"]].mean()
        cells = [
            f"{share:.1%} ({by_cause[name].min():.1%} to {by_cause[name].max():.1%})"
            for name, share in shares.items()
        ]
        alarms = rows["alarm"].mean(), rows.groupby("seed")["adjusted"].any().mean()
        print(f"|{setting}|{count}|{'|'.join(cells)}|{alarms[0]:.1%}|{alarms[1]:.1%}|", flush=True)
        holds &= by_cause[shares.index].stack().between(0.92, 0.98).all() and max(alarms) <= 0.08
    sys.exit(None if holds else "A cause's coverage is outside 92 to 98%, or alarms are over 8%.")


if __name__ == "__main__":
    main()
