"""Gathering one patient's answer. Only the first of an analysis takes longer in a larger cohort."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers import columns
from eel_core.answers.outcome import outcome_name
from eel_core.answers.patient.answer import Contribution, Lead, PatientAnswer, Sign
from eel_core.answers.root_causes import answers_of, top_signals
from eel_core.basics.phrases import joined
from eel_core.estimator.explanation import Explanation
from eel_core.knowledge.clinical import BESIDE_THE_FIT
from eel_core.model.verdict import Reason


def read_patient(analysis: Analysis, explanation: Explanation, patient_id: str) -> PatientAnswer:
    """The answer for one patient, fitted or new.

    Parameters
    ----------
    analysis : Analysis
    explanation : Explanation
        `analysis.explanation`, or that of new patients from `score`.
    patient_id : str

    Returns
    -------
    PatientAnswer

    Examples
    --------
    >>> from eel_core.analysis import Settings, analyse
    >>> from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
    >>> frame = pd.DataFrame([(n * 35 % 97, n * n % 89) for n in range(90)], columns=["crp", "ldl"])
    >>> frame["ill"] = frame["crp"] + frame.index % 40 > 70
    >>> settings = Settings(cohort=CohortSettings("ill", measure=("crp", "ldl")))
    >>> analysis = analyse(build_cohort(table_from_frame(frame), settings.cohort), settings)
    >>> answer = read_patient(analysis, analysis.explanation, analysis.explanation.risk.idxmax())
    >>> answer.cause.name, answer.cause.reading, answer.verdict
    ('crp', '96', 'possible')
    """
    model, stability, report = analysis.model, analysis.stability, analysis.report
    patient = _Patient(analysis, explanation, explanation.values.index.get_loc(patient_id))
    row, rerun = patient.row, patient.rerun
    if explanation is analysis.explanation:
        given = answers_of(analysis, explanation).iloc[row].dropna()
    else:  # the reruns are then asked about this patient alone
        given = analysis.answers(explanation, [row]).iloc[0].dropna()
    parts = patient.variables()
    groups = patient.groups(parts)
    root_cause = parts.get(given.get("top_root_cause"))
    frequency = doubt = traced_to = None
    if stability and rerun and root_cause:
        frequency = float(rerun.top_frequency.get(root_cause.name, 0.0))
        doubt, traced_to = _known(rerun.doubt), stability.traced_to(root_cause.name)
    diagnosis = time = case_share = None
    inputs, competed = explanation.attribution.risk_inputs.iloc[row], False
    if explanation is analysis.explanation and (cohort := analysis.cohort):
        diagnosis = _known(cohort.diagnosis.iat[row])
        if diagnosis is None and cohort.unfitted_diagnosis is not None:
            diagnosis = _known(cohort.unfitted_diagnosis.iat[row])
        time = None if cohort.time is None else _known(cohort.time.iat[row])
        if cohort.design is not None and "competing" in cohort.design:
            competed = bool(cohort.design["competing"].iat[row])
    if analysis.scale.kind.has_classes and report.cases_used is not None:
        case_share = report.cases_used / report.rows_used
        case_share = report.population.fitted_estimate if report.population else case_share
    clinical = model.map_ if model.map_ and model.map_.edition else None
    return PatientAnswer(
        patient_id=patient_id,
        diagnosis=diagnosis,
        contributions=tuple(sorted(parts.values(), key=lambda part: -abs(part.value))),
        baseline=float(model.baseline_),
        shared=float(explanation.shared.iat[row]),
        total=float(explanation.log_odds.iat[row]),
        outcome_name=report.diagnosis_name,
        continuous=not analysis.scale.has_risk,
        predictive=model.predictive_,
        root_cause=root_cause,
        signal=parts.get(top_signals(analysis, explanation.values.iloc[row : row + 1]).iat[0]),
        clear_size=model.fit_.top_size,
        assumptions_fail=model.checks_failed_,
        frequency=frequency,
        reruns_agree=None if rerun is None else bool(rerun.reruns_agree),
        doubt=doubt,
        traced_to=traced_to,
        groups=tuple(groups.values()),
        lead=patient.lead(given, parts | groups),
        scale=analysis.scale.of(inputs),
        entry=inputs.get("entry"),
        competed=competed,
        time=time,
        worded_outcome=outcome_name(analysis),
        case_share=case_share,
        answer_size=model.clear_size_,
        signs=patient.signs(parts, weigh=given["reason"] == Reason.NOT_IN_TABLE),
        by_map=bool(clinical and (clinical.finding or any(p.match for p in clinical.placements))),
        unknown_outcome=bool(clinical and not clinical.finding),
        doubts=patient.doubts(),
    )


def ordinary_values(
    analysis: Analysis, explanation: Explanation, patient_id: str
) -> dict[str, float]:
    """The Shapley values that a plain regression on the measurements gives this patient."""
    row = explanation.measurements.loc[[patient_id]]
    return analysis.model.ordinary_shapley_values(row).iloc[0].to_dict()


class _Patient:
    """One row of an explanation."""

    def __init__(self, analysis: Analysis, explanation: Explanation, row: int) -> None:
        self.analysis, self.explanation, self.row = analysis, explanation, row
        self.model, self.labels = analysis.model, columns.plain_labels(analysis.recipe)
        self.measurements = explanation.measurements.iloc[row : row + 1]
        stability, reading = analysis.stability, analysis.recipe.study.reading
        self.exams = reading.exams() if reading else {}
        self.rerun = stability.for_patient(self.measurements) if stability else None

    def _cells(self, frame: pd.DataFrame) -> dict[Any, Any]:
        return frame.iloc[self.row].to_dict()

    def _recorded(self, frame: pd.DataFrame) -> dict[str, Any]:
        one = frame.iloc[self.row : self.row + 1]
        return self.analysis.recipe.original_units(one).iloc[0].to_dict()

    def doubts(self) -> tuple[str, ...]:
        found = self.explanation
        if not (
            own := [each for each, has in self._cells(found.attribution.doubts).items() if has]
        ):
            return ()
        recorded = self._recorded(found.measurements) | self._recorded(found.beside)
        return tuple(columns.doubt_clause(self.analysis, each, recorded) for each in own)

    def lead(self, given: pd.Series, parts: dict[str, Contribution]) -> Lead:
        """`given` is the model's answer. At a low risk it names no cause, but one still leads."""
        found, row, rerun = self.explanation.attribution, self.row, self.rerun
        reason, cause = Reason(given["reason"]), parts.get(found.causes["cause"].iat[row])
        frequency = None if rerun is None else rerun.cause_frequency
        lead = Lead(None, frequency=frequency, reason=reason, low_risk=bool(given["low_risk"]))
        if cause is None or reason in (Reason.NOT_PREDICTIVE, Reason.NOT_IN_TABLE):
            return lead
        stability = self.analysis.stability
        return replace(
            lead,
            cause=cause,
            agreement=float(found.agreement.iat[row]),
            support=float(found.support.iat[row]),
            rerun_support=None if rerun is None else rerun.support,
            hidden_chance=(stability.hidden_signs if stability else {}).get(cause.name, math.nan),
            lowest=float(found.causes["low"].iat[row]),
            strength=float(found.strength.iat[row]),
            basis=given.get("basis"),
        )

    def variables(self) -> dict[str, Contribution]:
        analysis, model, found, rerun = self.analysis, self.model, self.explanation, self.rerun
        values, imputed = self._cells(found.values), self._cells(found.imputed)
        lowest, highest = map(self._cells, (found.attribution.low, found.attribution.high))
        recorded, outside = self._recorded(found.measurements), self._cells(found.out_of_range)
        sources, parts = self._sources(values), {}
        for name, value in values.items():
            said = columns.spoken(analysis, name, recorded[name])
            is_amount = not columns.is_category(model, name)
            part = Contribution(
                name=name,
                value=value,
                causal=bool(model.causal_[name]),
                measured=said,
                imputed=imputed[name],
                out_of_range=outside[name],
                linked_to=columns.linked_to(model, name),
                explained_by=sources.get(name, ()),
                amount=float(recorded[name]) if is_amount else None,
                low=None if rerun is None else float(rerun.low[name]),
                high=None if rerun is None else float(rerun.high[name]),
                span=(lowest[name], highest[name]),
                background=name in model.background_,
                label=self.labels[name],
                measure=analysis.recipe.exam_of(name)[0],
                exam=self.exams.get(name, 0),
                coded=model.kinds_[name] == "yes/no" and said in ("0", "1", "2"),
                unit=columns.unit_of(analysis, name) if is_amount else "",
                norm=columns.read_norm(columns.placement_of(analysis, name), recorded[name]),
            )
            parts[name] = self._on_the_map(part)
        return parts

    def _sources(self, values: dict[str, float]) -> dict[str, tuple[str, ...]]:
        """For each variable that raises the risk mostly through what lies upstream, the variables
        there that raise it, the strongest first."""
        model, clear, upstream = self.model, self.model.clear_size_, defaultdict(list)
        for source in sorted(values, key=lambda name: (-values[name], name)):
            for name in nx.descendants(model.causes_, source) if values[source] > clear else ():
                upstream[name].append(source)
        if not (upstream and model.predictive_):
            return {}
        ordinary = model.ordinary_shapley_values(self.measurements).iloc[0]
        inherited = (name for name in upstream if ordinary[name] > max(clear, 3 * values[name]))
        return {name: tuple(upstream[name]) for name in inherited}

    def groups(self, parts: dict[str, Contribution]) -> dict[str, Contribution]:
        model, found, rerun, groups = self.model, self.explanation.attribution, self.rerun, {}
        for name, variables in model.groups_.items():
            members, titled = [parts[each] for each in variables], name in model.named_groups_
            group = Contribution(
                name=name,
                value=sum(each.value for each in members),
                causal=all(each.causal for each in members),
                measured=", ".join(each.measured for each in members),
                imputed=any(each.imputed for each in members),
                out_of_range=any(each.out_of_range for each in members),
                linked_to=columns.linked_to(model, *variables),
                low=None if rerun is None else float(rerun.group_low[name]),
                high=None if rerun is None else float(rerun.group_high[name]),
                span=(self._cells(found.group_low)[name], self._cells(found.group_high)[name]),
                members=tuple(sorted(members, key=lambda m: (m.name in model.computed_, -m.value))),
                titled=titled,
                label=name if titled else joined([each.label for each in members], 4),
            )
            groups[name] = self._on_the_map(replace(group, by_exam=self._by_exam(group)))
        return groups

    def _by_exam(self, group: Contribution) -> tuple[tuple[int, float], ...]:
        """The members' own values will not do: where two exams are linked, neither comes first."""
        exams = sorted({each.exam for each in group.members})
        if len(exams) < 2 or not exams[0]:
            return ()
        totals = self._foretold[[each.name for each in group.members]].sum(axis="columns")
        gains = np.diff([0, *totals[exams[:-1]], group.value])
        return tuple(zip(exams, gains.tolist(), strict=True))

    @cached_property
    def _foretold(self) -> pd.DataFrame:
        """For each exam, the values had the later ones been as expected from those up to it."""
        recipe, exams = self.analysis.recipe, pd.RangeIndex(1, max(self.exams.values()))
        own, known = self.measurements.iloc[[0] * len(exams)].set_axis(exams), {}
        for name in recipe.columns:
            blank = np.full(len(exams), -1)
            cells = recipe.categories(name, blank) if name in recipe.levels else blank * np.nan
            known[name] = pd.Series(cells, exams)
            if name in self.model.variables_:
                is_later = (exams < self.exams.get(name, 1)) & (name not in self.model.background_)
                known[name] = known[name].where(is_later, own[name].to_numpy())
        return self.model.shapley_values(recipe.fill(pd.DataFrame(known))[own.columns])

    def _on_the_map(self, part: Contribution) -> Contribution:
        """With what the map makes of a variable or a group, as the verdict reads it."""
        model, grounds = self.model, self.model.grounds_
        if grounds is None or part.background:
            return part
        own = [m for m in part.variables if m.name not in model.computed_] or [*part.variables]
        places = {each.name: columns.placement_of(self.analysis, each.name) for each in own}
        kind = model.outcome_scale_.kind
        reading = grounds.read(list(places), model.fitted_.overview, kind, self.measurements)
        # A value on the harmless side is only against the map if its bar raises the risk.
        matters = part.value > 0 or not places.keys().isdisjoint(grounds.against)
        states = {each.match and each.match.state for each in places.values()}

        def rank(member: Contribution) -> tuple[Any, ...]:
            """Towards harm, abnormal at all, measured, when it arose, furthest out, largest."""
            side, harmful, norm = member.norm.state_side, places[member.name].harmful, member.norm
            shows = side not in harmful, not (side and harmful)
            is_other_exam = member.exam != (part.arose or member.exam)
            return (
                *shows,
                member.imputed,
                is_other_exam,
                not norm.word,
                -norm.times,
                -abs(member.value),
            )

        measures = {each.measure for each in own}
        is_one_state = bool(part.members) and len(states) == 1 and None not in states
        is_one_state = is_one_state or (bool(part.by_exam) and len(measures) == 1)
        return replace(
            part,
            grounded=bool(reading.bases),
            against=bool(reading.against[0]) and matters,
            placed=" ".join(dict.fromkeys(each.reason for each in places.values())),
            two_way=any(each.entangled for each in places.values()),
            telling=min(own, key=rank) if is_one_state else None,
        )

    def signs(self, parts: dict[str, Contribution], weigh: bool) -> tuple[Sign, ...]:
        """The abnormal first, the furthest out leading, and those that were not measured last."""
        analysis, grounds, beside = self.analysis, self.model.grounds_, self.explanation.beside
        if grounds is None or beside.columns.empty:
            return ()
        hidden, signs = {}, []
        if weigh:
            frame = self.measurements.join(beside.iloc[[self.row]])
            hidden = grounds.hidden(frame, self.explanation.imputed.iloc[[self.row]]).iloc[0]
        arrows = {(each.cause, each.effect) for each in grounds.table_map.connections}
        sides = {name: part.norm.state_side for name, part in parts.items()}
        for name, value in self._recorded(beside).items():
            placement = columns.placement_of(analysis, name)
            sign = Sign(name, self.labels[name], placement.role, "")
            if not pd.isna(value):
                unit = "" if isinstance(value, str) else columns.unit_of(analysis, name)
                said, norm = (
                    columns.spoken(analysis, name, value),
                    columns.read_norm(placement, value),
                )
                sign = replace(sign, measured=said, unit=unit, norm=norm)
            if clue := next((c for c in placement.clues if c.side == sign.norm.state_side), None):
                shown = (cause for cause, side in clue.fits if sides.get(cause) == side)
                fits = tuple(cause for cause in shown if (cause, name) in arrows)
                sign = replace(sign, finding=clue.finding, fits=fits, points_to=clue.points_to)
                sign = replace(sign, hidden=float(hidden.get(name, 0.0)))
            signs.append(sign)
        signs.sort(key=lambda sign: (BESIDE_THE_FIT.index(sign.role), -sign.norm.times))
        return tuple(sorted(signs, key=lambda sign: (not sign.measured, not sign.norm.side)))


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
