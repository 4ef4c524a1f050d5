"""What a variable measures, where its name or label says so and nothing else, and its values agree.

A title fits only if every word is accounted for, so "weight loss" and "tumour size" fit nothing.
"""

import re

import pandas as pd
from pandas.api.types import is_numeric_dtype

from eel_core.cohort.recipe import Recipe
from eel_core.tables.table import words_of

_PADDING = re.compile(
    r"\b(of|in|at|the|per|a|is|and|to|or|no|yes|y|n|patients?|baseline|base|bl|entry|level"
    r"|status|mean|average|avg|total|serum|plasma|fasting|resting|measured|nearest|1st|2nd|3rd"
    r"|kgs?|kgm2|kilograms?|lbs?|pounds|cm|m|m2|inch(es)?|mm|hg|mmhg|mg|dl|mgdl|[mupnμµ]?mol|l"
    r"|ml|g|[uμµ]g|ng|[muμµ]?i?u|pct|percent|min|\d+)\b"
)
_OFTEN = r"(current(ly)?|ever|former|past|daily|weekly|day|week|years?|hours?|hrs|minutes|times)"
_HABIT = rf"({_OFTEN}|number|num|amount|history|use|user|intake|consumption|habits?|frequency)"


def _habit(core: str) -> str:
    return rf"({_HABIT} )*({core})( ({_HABIT}|{core}))*"


_TOPICS = {
    "origin": r"age( years?| yrs?| group)?|sex|gender|male|female|race|ethnicity|race ethnicity"
    r"|ethnic group|(country|place) birth|birthplace|genotype|blood (group|type)",
    "family": r"(family|fam|parental) ?(history|hist|hx)( \w+){0,3}"
    r"|(number )?pregnancies|parity|gravidity",
    "circumstances": r"(years )?(educ(ation)?|schooling)( years)?|marital|married|occupation"
    r"|(household |family |annual )*income( poverty)?( ratio)?|poverty( ratio| index)?|ses",
    "smoking": _habit(
        r"(cur|ex )?smok(e|ing)\w*|cig(s|arettes?)?|cigs?pday|tobacco|packs?|pa?c?kye?a?rs"
    ),
    "alcohol": _habit(r"alcohol\w*|drink(s|er|ing)"),
    "activity": _habit(
        r"((vigorous|moderate|physical|phys|leisure|recreational) )+(activ(e|ity|ities)|exercise)"
        r"|exercise|sedentary( activity| time)?|sitting( time)?"
    ),
    "diet": _habit(
        r"(added sugar|sugary drinks|fruits?|vegetables?|veggies|red meat|coffee|diet quality)"
        r"|dietary \w+|(salt|sugar|fib(re|er)) intake"
    ),
    "bmi": r"bmi|body mass index( bmi)?|bmi body mass index|obes(e|ity)|overweight",
    "weight": r"(body ?)?(weight|wt)(kg)?|body mass",
    "height": r"(body |standing )?(height|ht|stature|length)(cm)?",
    "girth": r"(waist|hip)( circ(umference)?| girth)?",
    "shape": r"waist (hip|height)( ratio)?|whr|body ?fat|bsa|body surface area",
    "pressure": r"([sd]bp|sys ?bp|dia ?bp|bp ?(sys|dia)( ave)?|trestbps|bp|(high )?blood pressure"
    r"|(systolic|diastolic)( bp| (blood )?pres(sure)?)?|(arterial|pulse) pressure"
    r"|hypertension|hypertensive|htn)( dx)?",
    "sugar": r"(blood )?(glucose|gluc?)|blood sugar|fbs|fpg|hb ?a1c|a1c|glycoh(a?emoglobin|b)"
    r"|glycated ha?emoglobin|diabet(es|ic)( mellitus)?( dx)?",
    "insulin": r"insulin|homa( ir)?|c peptide",
    "cholesterol": r"(direct |non )?(hdl|ldl|vldl)( ?(c|chol(esterol)?))?|(tot ?)?chol(esterol)?",
    "lipids": r"trig(s|lycerides?)?|tg|apo ?(a1?|b)",
    "kidney": r"creat(inine)?|e ?gfr|gfr|bun|(blood )?urea( nitrogen)?|cystatin( c)?",
    "enzymes": r"alt|ast|ggt|alp|sgot|sgpt|alk(aline)? ?phos(ph[ao]tase)?|gamma gt"
    r"|(ala[nm]ine|aspartate) (amino ?transferase|transaminase)( alt| ast)?"
    r"|gamma glutamyl ?transferase( ggt)?",
    "bilirubin": r"((in)?direct |(un)?conjugated |t|d)?bili(rubin)?",
    "proteins": r"albumin|globulin|prot(ei|ie)ns?|albumin globulin ratio",
    "red cells": r"ha?emoglobin|hgb|hb|ha?ematocrit|hct|rbc|red (blood )?cells?( count)?",
    "inflammation": r"(hs ?)?crp|c reactive protein|esr|il ?6",
}
_PATTERNS = {topic: re.compile(pattern) for topic, pattern in _TOPICS.items()}
# Where the median of an adult's measurement lies, in each usual unit.
_MEDIANS = {
    "bmi": ((15, 50),),
    "weight": ((40, 260),),
    "height": ((1.4, 2), (55, 78), (140, 200)),
    "girth": ((25, 140),),
}
_WIDEST, _WIDEST_HEIGHT = 0.5, 0.15  # interquartile ranges, as shares of the median


def topics_of(measurements: pd.DataFrame, recipe: Recipe) -> dict[str, str]:
    """The topic of each variable that plainly has one."""
    recorded = recipe.original_units(measurements.iloc[:: len(measurements) // 2_000 + 1])
    found = {name: _topic(recipe.label(name), recorded[name]) for name in recorded.columns}
    return {name: topic for name, topic in found.items() if topic}


def _topic(title: str, values: pd.Series) -> str | None:
    """A label speaks for its column: a "weight" that is labelled "Sampling weight" is none."""
    words = " ".join(_PADDING.sub(" ", words_of(title)).split())
    topic = next((topic for topic, known in _PATTERNS.items() if known.fullmatch(words)), None)
    return topic if topic and _is_plausible(topic, words, values) else None


def _is_plausible(topic: str, words: str, values: pd.Series) -> bool:
    is_measured = is_numeric_dtype(values) and values.nunique() > 7
    if topic == "insulin":
        return is_measured  # as yes or no, it is a treatment
    if words == "exercise":
        return not is_measured  # as a number, it may be the result of an exercise test
    if topic not in _MEDIANS:
        return True
    if not is_measured:
        return topic == "bmi"
    low, median, high = values.quantile([0.25, 0.5, 0.75])
    is_usual = any(least <= median <= most for least, most in _MEDIANS[topic])
    return is_usual and high - low < (_WIDEST_HEIGHT if topic == "height" else _WIDEST) * median
