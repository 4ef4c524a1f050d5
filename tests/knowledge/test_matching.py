"""Recognising columns and outcomes, by their names and their values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.knowledge.clinical import End, clinical_map, read_end
from eel_core.knowledge.matching import match_amount, match_column, match_diagnosis
from eel_core.knowledge.names import meanings

KNOWN = clinical_map()
MEASURED = [(name, key) for key, entry in KNOWN.measurements.items() for name in entry.names]
FINDINGS = [
    (name, End(key, side))
    for key, state in KNOWN.states.items()
    for side, names in state.findings.items()
    for name in names
]
NOISE = np.random.default_rng(0).standard_normal(400)
FLAGS = pd.Series((NOISE > 0.8).astype(int))

# German, French, Spanish, Italian, Portuguese, Dutch and Chinese.
TRANSLATED = """
haemoglobin: Hämoglobin|taux d'hémoglobine|hemoglobina|emoglobina|hemoglobina|hemoglobine|血红蛋白
haematocrit: Hämatokrit|hématocrite|hematocrito|ematocrito|hematócrito|hematocriet|红细胞压积
red_cell_count: Erythrozyten|globules rouges|eritrocitos|globuli rossi|hemácias|erytrocyten|红细胞
white_cell_count: Leukozyten|leucocytes|leucocitos|globuli bianchi|leucócitos|leukocyten|白细胞计数
platelet_count: Thrombozyten|plaquettes|plaquetas|piastrine|plaquetas|trombocyten|血小板
ferritin: Serumferritin|ferritine|ferritina|ferritina sierica|ferritina|ferritine|血清铁蛋白
serum_iron: Eisen|fer sérique|hierro|sideremia|ferro|ijzer|血清铁
creatinine: Serumkreatinin|créatinine|creatinina sérica|creatinina|creatinina|kreatinine|血清肌酐
urea: Harnstoff|urée|urea|urea|ureia|ureum|尿素
uric_acid: Harnsaeure|acide urique|ácido úrico|acido urico|ácido úrico|urinezuur|尿酸
sodium: Natrium|natrémie|sodio|sodio|sódio|natrium|血钠
potassium: Kalium|kaliémie|potasio|potassio|potássio|kalium|血钾
calcium: Kalzium|calcémie|calcio|calcio|cálcio|calcium|血钙
glucose: Blutzucker|glycémie|glucosa|glicemia|glicose|bloedsuiker|血糖
hba1c: HbA1c-Wert|hémoglobine glyquée|hemoglobina glicosilada|emoglobina glicata|糖化血红蛋白
total_cholesterol: Gesamtcholesterin|cholestérol total|colesterol total|colesterolo totale|总胆固醇
hdl: HDL-Cholesterin|cholestérol HDL|colesterol HDL|colesterolo HDL|高密度脂蛋白胆固醇
ldl: LDL-Cholesterin|cholestérol LDL|colesterol LDL|colesterolo LDL|低密度脂蛋白胆固醇
triglycerides: Triglyzeride|triglycérides|triglicéridos|trigliceridi|triglicerídeos|甘油三酯
alt: GPT|ALAT|alanina aminotransferasa|alanina aminotransferasi|TGP|ALAT|谷丙转氨酶
ast: GOT|ASAT|aspartato aminotransferasa|aspartato aminotransferasi|TGO|ASAT|谷草转氨酶
bilirubin: Gesamtbilirubin|bilirubine totale|bilirrubina total|bilirubina|bilirubine|总胆红素
albumin: Serumalbumin|albumine|albúmina|albumina|albumina|albumine|白蛋白
crp: C-reaktives Protein|protéine C réactive|proteína C reactiva|proteina C reattiva|C反应蛋白
tsh: Thyreotropin|thyréostimuline|tirotropina|tireotropina|促甲状腺激素
vitamin_d: Vitamin-D-Spiegel|vitamine D|vitamina D|维生素D
age: Alter|âge|edad|età|idade|leeftijd|年龄
weight: Koerpergewicht|poids|peso|peso corporeo|peso|gewicht|体重
height: Körpergröße|estatura|altezza|altura|lengte|身高
bmi: Body-Mass-Index|IMC|índice de masa corporal|indice di massa corporea|体重指数
systolic_pressure: systolischer Blutdruck|pression artérielle systolique|presión sistólica|收缩压
systolic_pressure: pressione sistolica|pressão sistólica|systolische bloeddruk|bovendruk
heart_rate: Herzfrequenz|fréquence cardiaque|frecuencia cardíaca|frequenza cardiaca|hartslag|心率
"""

OUTCOMES = """
low haemoglobin: anemia|is_anemic|Low Hb|hb_lt_12|Hb < 12 g/dL|Anemia (WHO)|severe anemia
low haemoglobin: Anaemia (Y/N)|anemia_at_followup|Anämie|anémie|bloedarmoede|贫血
low iron_stores: Low ferritin|ferritin_lt_15|Low iron stores|Iron deficiency anaemia|Eisenmangel
high iron_stores: High ferritin
high red_cell_size: High MCV|macrocytosis|MCV>100
low platelets: Thrombocytopenia|low_plt|血小板减少
high white_cells: High white count
high liver_cell_injury: High ALT|elevated_alt|alt_high|alt_gt_40|ALT above ULN|highalt|ElevatedALT
low kidney_function: Low eGFR|egfr_lt_60|eGFR_less_than_60|CKD|CKD stage 3-5|High creatinine
low kidney_function: Niereninsuffizienz|insuffisance rénale|enfermedad renal crónica|慢性肾脏病
low kidney_function: insufficienza renale|doença renal crônica|nierinsufficiëntie
low sodium: hyponatraemia|hyponatraemic|na_le_134
low potassium: K<3.5|Kaliummangel|hypokaliémie|hipopotasemia|血钾偏低|低钾血症
high uric_acid: hyperuricemic|Hyperurikämie|hyperuricémie|hiperuricemia|iperuricemia|高尿酸血症
low vitamin_d: vitamin_d_deficiency|VitDDeficiency|Low 25(OH)D|Vitamin-D-Mangel
low albumin: Low albumin
airflow_obstruction: Airflow obstruction|COPD|BPCO|EPOC|DPOC|慢性阻塞性肺疾病
low expiratory_ratio: fev1_fvc_lt_70
low lung_function: Low lung function
low bone_density: Low bone density|osteoporosis_or_osteopenia|Osteoporose|osteoporosi|骨质疏松
high lead: High blood lead|lead_ge_5
low thyroid_function: High TSH|overt hypothyroidism|Hypothyreose|hipotiroidismo|甲状腺功能减退
high thyroid_function: suppressed TSH
low testosterone: Low testosterone
high blood_sugar: hba1c_ge_6_5|new onset diabetes|diabetes_5yr|diabète|suikerziekte|糖尿病
high blood_pressure: HighBP|stage 2 hypertension|Bluthochdruck|hypertension artérielle|高血压
high blood_pressure: hipertensión|ipertensione|hipertensão|hoge bloeddruk
high ldl_cholesterol: 低密度脂蛋白偏高
high body_fat: bmi_ge_30|Adipositas|obésité|obesidad|obesità|obesidade|obesitas|肥胖
low physical_activity: Low physical activity|low exercise
stroke: Schlaganfall|AVC|ictus|beroerte|脑卒中
heart_failure: Herzinsuffizienz|insuffisance cardiaque|insuficiencia cardíaca|hartfalen|心力衰竭
heart_failure: scompenso cardiaco|MCQ160B
death: DEATH_EVENT|death_30d|died_within_1_year
urinary_infection: UTI
"""


def listed(table):
    rows = (line.split(": ") for line in table.strip().splitlines())
    return [(name, wanted) for wanted, names in rows for name in names.split("|")]


def around(median, spread=0.15):
    return pd.Series(median * np.exp(spread * NOISE))


def typical(key):
    entry = KNOWN.measurements[key]
    least, most = entry.possible
    values = around(entry.typical, 0.02) if entry.typical else pd.Series(NOISE.clip(0).round())
    return values.clip(least, most)


def test_every_name_in_the_map_finds_its_own_entry():
    assert [n for n, key in MEASURED if key not in [e.measurement for e in meanings(n)]] == []
    assert [n for n, end in FINDINGS if match_diagnosis([n]) != (end,)] == []


def test_where_two_states_share_a_name_the_values_tell_them_apart():
    def is_shared(name):
        return len({each.end.state for each in meanings(name)}) > 1

    columns = [
        (n, KNOWN.measurements[key].shows, typical(key)) for n, key in MEASURED if is_shared(n)
    ]
    columns += [(name, end, FLAGS) for name, end in FINDINGS if is_shared(name)]
    found = [(name, end, match_column([name], values)) for name, end, values in columns]
    assert len(found) > 20
    assert [
        (name, end) for name, end, match in found if not match or match.state != end.state
    ] == []


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.sampled_from(MEASURED), st.randoms(), st.sampled_from(" _-."))
def test_letter_case_and_separators_do_not_matter(entry, random, separator):
    name, key = entry
    written = "".join(random.choice((each.lower(), each.upper())) for each in name)
    assert key in [each.measurement for each in meanings(written.replace(" ", separator))]


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.text(max_size=300) | st.text("()[]/<_ =1aVtloghr低高", max_size=12))
def test_any_text_is_read_and_means_only_what_the_map_has(title):
    assert all(each.end.side in KNOWN.states[each.end.state].findings for each in meanings(title))


@pytest.mark.parametrize(
    ("title", "median", "key", "unit"),
    [
        ("Alanine aminotransferase (ALT) (U/L)", 22, "alt", "U/L"),
        ("fasting_serum_triglyceride_level", 110, "triglycerides", "mg/dL"),
        ("BUNLevels", 14, "urea_nitrogen", "mg/dL"),
        ("Ca2+", 9.4, "calcium", "mg/dL"),
        ("Ca2+", 1.2, "ionised_calcium", "mmol/L"),
        ("LBXSCR", 0.9, "creatinine", "mg/dL"),
        ("LOINC 2160-0", 0.9, "creatinine", "mg/dL"),
        ("Creatinine [Moles/volume] in Serum or Plasma", 80, "creatinine", "µmol/L"),
        ("creatinine_mg_dl", 6, "creatinine", "mg/dL"),
        ("creatinine_umol", 25, "creatinine", "µmol/L"),
        ("creatinnine", 0.9, "creatinine", "mg/dL"),
        ("Glucose (mmol/L)", 5.4, "glucose", "mmol/L"),
        ("Hb [g/L]", 135, "haemoglobin", "g/L"),
        ("hb_v1", 14.2, "haemoglobin", "g/dL"),
        ("hba1c_mmol_mol", 38, "hba1c", "mmol/mol"),
        ("血红蛋白(g/L)", 135, "haemoglobin", "g/L"),
        ("Fbg", 5.6, "fasting_glucose", "mmol/L"),
        ("Fbg", 2.9, "fibrinogen", "g/L"),
        ("neutrophils", 60, "neutrophil_percent", "%"),
        ("Albumin", 42, "albumin", "g/L"),
        ("Albumin, urine (ug/mL)", 8, "urine_albumin", "µg/mL"),
    ],
)
def test_a_column_is_recognised_with_its_unit(title, median, key, unit):
    match = match_column([title], around(median, 0.08))
    assert (match.name, match.unit) == (KNOWN.measurements[key].name, unit)


def test_the_commonest_measurements_are_known_in_seven_languages():
    missed = [
        name
        for name, key in listed(TRANSLATED)
        if getattr(match_column([name], typical(key)), "name", "") != KNOWN.measurements[key].name
    ]
    assert missed == []


def test_outcomes_are_known_as_studies_name_them():
    missed = [name for name, end in listed(OUTCOMES) if match_diagnosis([name]) != (read_end(end),)]
    assert missed == []


def test_misleading_names_mean_nothing():
    names = """x1|v7|outcome|target|weight loss|birth weight|target weight|survey_weight|WTMEC2YR
    |Full sample 2 year MEC exam weight|bmi_z|glucose zscore|no diabetes|diabetes_no|non_diabetic
    |Diabetes (No)|never smoker|无糖尿病|diabetes duration|Diabetes (years)|glucose change|MCQ160Y
    |MCQ053Y|protein C|protein S|hemoglobin A2|hemoglobin F|vitamin K|hepatitis A|IL-8|p38|ALT/AST
    |iron use|potassium medication|Creatinine (mg/day)|Sodium (urine)|lead time|follow|yellow"""
    assert [name for name in names.split("|") if meanings(name.strip())] == []


def test_a_word_that_changes_the_meaning_is_not_dropped():
    states = {
        "Glucose (urine)": "glycosuria",
        "cholesterol medication": "statin",
        "taking diabetes medication": "diabetes_medicine",
        "family history of diabetes": "family_history",
        "hypokalemia": "potassium",
    }
    assert {name: {each.end.state for each in meanings(name)} for name in states} == {
        name: {state} for name, state in states.items()
    }


@pytest.mark.parametrize(
    ("title", "values"),
    [
        ("Albumin", around(9, 1.3)),  # that of urine
        ("Creatinine", pd.Series(NOISE)),
        ("Diabetes", pd.Series(NOISE)),
        ("weight", around(30_000, 0.8)),
        ("weight", around(1, 0.5)),
        ("Hb (g/L)", around(13.5, 0.08) / 100),
        ("Fbg", around(4.1)),  # between glucose and fibrinogen
        ("ca", pd.Series([0, 1, 2, 3] * 20)),
    ],
)
def test_values_that_do_not_fit_the_name_leave_it_unrecognised(title, values):
    assert match_column([title], values) is None


def test_the_users_word_is_taken_for_standardised_values():
    match = match_column(["creatinine"], pd.Series(NOISE), insist=True)
    assert (match.state, match.side, match.usual) == ("kidney_function", -1, None)


def test_a_label_that_the_values_deny_gives_way_to_the_name():
    assert match_column(["Albumin", "URXUMA"], around(9, 1.3)).state == "urine_albumin"


def test_a_short_name_does_not_spoil_a_clear_label():
    bands = pd.Series([1, 2, 3] * 20, name="v7")
    assert match_column(["Cholesterol", "v7"], bands).state == "ldl_cholesterol"


def test_the_usual_range_is_given_in_the_columns_own_unit():
    in_mg, in_umol = (match_column(["creatinine"], around(each)) for each in (0.9, 80))
    assert np.divide(in_umol.usual, in_mg.usual) == pytest.approx([88.4, 88.4], rel=0.01)


@pytest.mark.parametrize(
    ("title", "levels", "standing"),
    [
        ("smoker", [0, 1], [0, 1]),
        ("smoker", [False, True], [0, 1]),
        ("smoker", [2, 1], [0, 1]),
        ("smoker", [1, 2], [0, 1]),
        ("smoker", [1, -1], [1, 0]),
        ("smoker", ["never", "current", "unknown"], [0, 1, 0]),
        ("diabetes", ["Non-diabetic", "Diabetic"], [0, 1]),
        ("haemoglobin", ["Normal", "Low"], [0, -1]),
        ("haemoglobin", ["normal", "low", "high"], [0, -1, 1]),
        ("haemoglobin", ["normal", "abnormal"], [0, 0]),
    ],
)
def test_levels_stand_out_at_the_end_that_they_name(title, levels, standing):
    match = match_column([title], pd.Series(levels[:1] * 30 + levels * 5))
    assert match.standing(pd.Series(levels)).tolist() == standing


def test_a_diagnosis_named_for_a_measurement_is_open_until_a_title_gives_the_end():
    assert {end.side for end in match_diagnosis(["TSH"])} == {-1, 1}
    assert match_diagnosis(["TSH", "smoker", "hyperthyroid"]) == (End("thyroid_function", 1),)


def test_an_amount_with_a_shared_name_is_told_by_its_values():
    found = [match_amount(["Fbg"], around(each).to_numpy()) for each in (5.6, 2.9, 4.1)]
    assert found == [(End("blood_sugar", 1),), (End("inflammation", 1),), ()]
    assert match_amount(["creatinine"], NOISE) == (End("kidney_function", -1),)
