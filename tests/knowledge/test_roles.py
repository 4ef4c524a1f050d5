"""The roles that the map gives, against a model-written table of what textbooks say."""

import pytest

from eel_core.knowledge.clinical import End, Surroundings, clinical_map
from eel_core.knowledge.matching import match_diagnosis
from eel_core.knowledge.names import meanings

# A finding: what must be a cause of it, and at which end | what must never be.
TEXTBOOK = """
anaemia: low ferritin, low B12, low folate, CKD, high CRP | MCV, RDW, MMA, hematocrit, fatigue
iron deficiency anaemia: bleeding, menstruation, pregnancy | ferritin, Hb, MCV, B12, creatinine
macrocytosis: low B12, low folate, alcohol, hypothyroidism | RDW, MMA, homocysteine, GGT, MCH
thrombocytopenia: cirrhosis, chemotherapy, sepsis | MPV, bruising, bilirubin
leukocytosis: infection, smoking, corticosteroid | neutrophil count, fever, ferritin
CKD: diabetes, NSAID, glomerulonephritis | Hb, PTH, phosphate, potassium, bicarbonate, cystatin C
albuminuria: diabetes, hypertension | serum albumin, edema, UACR
high uric acid: CKD, diuretic, obesity, alcohol | gout, allopurinol, kidney stones
gout: high uric acid, diuretic | CRP, allopurinol, ESR
hyponatraemia: diuretic, heart failure, cirrhosis, SSRI | osmolality, chloride
hypokalaemia: diuretic, low magnesium, vomiting, high aldosterone | bicarbonate, chloride, QTc
hyperkalaemia: CKD, ACE inhibitor, spironolactone | QTc, Hb, phosphate
hypercalcaemia: high PTH, cancer, lithium | kidney stones, phosphate, ionized calcium
high PTH: low vitamin D, CKD, low calcium | alkaline phosphatase, osteoporosis
high ALT: obesity, alcohol, hepatitis C, hepatitis B | GGT, AST, bilirubin, LDH, serum albumin
cirrhosis: alcohol, hepatitis C, fatty liver | platelets, INR, bilirubin, ascites, serum albumin
diabetes: obesity, insulin resistance, corticosteroid | HbA1c, metformin, UACR, urine glucose
high triglycerides: obesity, diabetes, alcohol, hypothyroidism | HDL, fibrate, lipase
high LDL: hypothyroidism, high saturated fat intake | statin, apo B, coronary disease
hypertension: obesity, high salt intake, alcohol, sleep apnea | LVH, amlodipine, stroke, UACR
heart attack: smoking, high LDL, hypertension, diabetes | troponin, chest pain, BNP
heart failure: coronary disease, hypertension | BNP, edema, breathlessness, sodium
stroke: hypertension, atrial fibrillation, smoking | dementia, death
high TSH: high TPO antibodies, iodine deficiency, lithium | LDL, free T4, levothyroxine, CK
low testosterone: obesity, opioid, high prolactin | bone density, muscle mass, free testosterone
COPD: smoking, occupational dust | FEV1, FEV1/FVC, cough, inhaler, SpO2
osteoporosis: menopause, corticosteroid, low BMI, low vitamin D | fracture, bisphosphonate, CTX
vitamin D deficiency: obesity, malabsorption | PTH, alkaline phosphatase, calcium
high CRP: obesity, smoking, infection | ESR, WBC, serum albumin, ferritin, platelets
high homocysteine: low B12, low folate, CKD | MMA, MCV, Hb
high cadmium: smoking | creatinine, Hb, bone density
"""
ROWS = [line.replace(": ", " | ").split(" | ") for line in TEXTBOOK.strip().splitlines()]


def around(finding):
    return Surroundings(match_diagnosis([finding]))


@pytest.mark.parametrize(("finding", "causes", "others"), ROWS, ids=[row[0] for row in ROWS])
def test_the_map_tells_a_findings_causes_from_its_signs(finding, causes, others):
    surroundings = around(finding)
    for cause in causes.split(", "):
        [end] = match_diagnosis([cause])
        standing = surroundings.role_of(end.state)
        assert (standing.role, end.side in standing.harmful) == ("cause", True), cause
    for other in others.split(", "):
        assert surroundings.role_of(meanings(other)[0].end.state).role != "cause", other


def test_a_pair_with_arrows_both_ways_is_marked():
    assert around("CKD").role_of("blood_pressure").two_way
    assert around("hypertension").role_of("kidney_function").two_way
    assert not around("CKD").role_of("blood_sugar").two_way


def test_a_drug_is_a_treatment_unless_it_does_this_harm():
    findings = ("hypertension", "hypokalaemia")
    assert [around(each).role_of("diuretic").role for each in findings] == ["treatment", "cause"]


def test_a_disputed_arrow_makes_no_cause_even_by_two_steps():
    known = clinical_map()
    direct = {(arrow.cause, arrow.effect) for arrow in known.arrows if arrow.established}
    disputed = [arrow for arrow in known.arrows if (arrow.cause, arrow.effect) not in direct]
    causes = {end: Surroundings([end]).causes for end in {a.effect for a in disputed}}
    assert [arrow for arrow in disputed if arrow.cause in causes[arrow.effect]] == []


def test_an_amount_is_raised_by_the_causes_of_one_end_and_lowered_by_those_of_the_other():
    high = End("haemoglobin", 1)
    surroundings = Surroundings([high, high.opposite])
    harmful = [surroundings.role_of(each).harmful for each in ("smoking", "chemotherapy", "folate")]
    assert harmful == [(1,), (-1,), (1,)]
