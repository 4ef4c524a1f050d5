import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.analysis.settings import MethodSettings
from eel_core.answers import read_patient
from eel_core.answers.pathway import pathway_notes, pathway_sentence, read_pathway
from eel_core.answers.patient.surprises import surprises
from eel_core.estimator.explanation import explain
from eel_core.figures.pathway import lay_out, pathway_figure
from eel_core.simulation.clinic import LIVER_FAT, SUGAR, TRIGLYCERIDES
from tests.answers import analyses
from tests.model.cohorts import tangle
from tests.planted import diagnose, errors


def pathway_of(analysis, patient_id, explanation=None):
    explanation = explanation or analysis.explanation
    return read_pathway(analysis, explanation, read_patient(analysis, explanation, patient_id))


def surprises_of(analysis, explanation, patient_id):
    return surprises(analysis, explanation, read_patient(analysis, explanation, patient_id))


def new_patient(analysis, **values):
    typical = analysis.cohort.measurements.mean().to_frame("new").T
    return explain(analysis.model, typical.assign(**values))


def test_the_clinic_shows_sugar_then_liver_fat_then_triglycerides():
    clinic = analyses.clinic()
    pathway = pathway_of(clinic, clinic.explanation.values[SUGAR].idxmax())
    assert pathway.routes[0].stops == (SUGAR, LIVER_FAT, TRIGLYCERIDES)
    assert re.fullmatch(
        r"Added sugar \(\d+ g/day\) raises the risk of diabetes(, mostly)? through "
        r"liver fat \([\d.]+%\) and then triglycerides \(\d+ mg/dL\)\.",
        pathway_sentence(pathway),
    )
    assert not pathway_notes(pathway)


@pytest.mark.parametrize("make", [analyses.awkward, analyses.continuous, analyses.flexible])
def test_what_leaves_a_box_is_what_enters_it_and_its_bar(make):
    analysis = make()
    pathway = pathway_of(analysis, analysis.explanation.log_odds.idxmax())
    assert 0 < len(pathway.boxes) <= 6
    for box in pathway.boxes:
        net = sum(
            b.value * ((b.source == box.name) - (b.target == box.name)) for b in pathway.bands
        )
        assert net == pytest.approx(pathway.answer.contribution(box.name).value)
        assert box.name not in analysis.model.background_
    arriving = sum(band.value for band in pathway.bands if band.target is None)
    assert pathway.answer.start + arriving + pathway.rest == pytest.approx(pathway.answer.total)
    for width in (280, 900):
        words = " ".join(
            note.text for note in pathway_figure(pathway, width=width).layout.annotations
        )
        assert "these results" in words
        assert not re.search("<b>CRP|<b>pressure|<i>", words)


@pytest.mark.parametrize(
    ("order", "said"), [((), "cannot tell whether"), ((("left",),), "is assumed")]
)
def test_a_route_says_what_it_rests_on(order, said):
    frame, ill = tangle()
    # Named apart, so that the two are not folded into one box.
    groups = (("Near", ("left", "noise")), ("Far", ("right", "apart")))
    method = MethodSettings("flexible", order=order, groups=groups)
    analysis = analyses.analysed(frame.assign(ill=ill), method, diagnosis="ill")
    pathway = pathway_of(analysis, "new", new_patient(analysis, left=3.0, right=1.5))
    assert said in pathway_notes(pathway)[0]
    striped = any(trace.fillpattern.shape for trace in pathway_figure(pathway).data)
    assert striped == (not order)


def test_there_is_no_route_where_nothing_stands_out_or_nothing_predicts():
    clinic, noise = analyses.clinic(), analyses.unpredictable()
    ordinary = pathway_of(clinic, "new", new_patient(clinic))
    assert not ordinary.boxes
    assert pathway_sentence(ordinary).startswith("No measured cause stands out")
    first = noise.explanation.values.index[0]
    assert "do not predict" in pathway_sentence(pathway_of(noise, first))
    assert surprises_of(noise, noise.explanation, first) == []


def test_a_high_value_that_lowers_the_risk_is_explained_even_without_rows():
    clinic = analyses.clinic()
    patient = new_patient(clinic, **{SUGAR: 290.0, LIVER_FAT: 30.0, TRIGLYCERIDES: 303.0})
    bare = replace(clinic, cohort=None, explanation=None)
    assert surprises_of(bare, patient, "new") == [
        "Triglycerides 303 mg/dL is high, but lower than expected (about 360) from this "
        "patient's liver fat, so it counts in their favour."
    ]
    assert pathway_of(bare, "new", patient).lead == SUGAR


def test_a_variable_that_goes_the_other_way_given_the_rest_is_said_to():
    e = errors(2000, 2, 0)
    frame = pd.DataFrame({"weight": e[0], "muscle": e[0] + 0.7 * e[1]})
    frame["ill"] = diagnose(2.5 * frame.weight - frame.muscle, 0)
    analysis = analyses.analysed(frame, diagnosis="ill")
    assert surprises_of(analysis, new_patient(analysis, muscle=1.5), "new") == [
        "muscle 1.5 is high, which goes with higher risk in most patients, but given the rest "
        "of the record it counts in their favour."
    ]
    assert surprises_of(analysis, new_patient(analysis, weight=1.5, muscle=1.5), "new") == []


@settings(max_examples=40, deadline=None)
@given(st.data(), st.integers(1, 7), st.sampled_from([280, 340, 600, 760, 900]))
def test_no_box_meets_another_box_or_a_band(data, count, width):
    pairs = list(combinations(range(count + 1), 2))
    chosen = data.draw(st.sets(st.sampled_from(pairs), max_size=7))
    chosen |= {(box, count) for box in range(count)}
    edges = [(*pair, data.draw(st.floats(0.01, 5))) for pair in sorted(chosen)]
    layout = lay_out(count + 1, edges, width, lambda box, room: 60)
    points = np.concatenate([*(line[1:-1] for line in layout.lines)])
    assert (points > 0).all()
    assert (points < [width, layout.height]).all()
    for place, box in enumerate(layout.boxes):
        others = np.delete(layout.boxes, place, axis=0)
        assert not ((others[:, :2] < box[2:]) & (others[:, 2:] > box[:2])).all(axis=1).any()
        assert not ((points > box[:2]) & (points < box[2:])).all(axis=1).any()
