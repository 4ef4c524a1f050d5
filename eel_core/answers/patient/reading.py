"""Gathering one patient's answer. Only the first of an analysis takes longer in a larger cohort."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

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
from eel_core.knowledge.table_map import Placement
from eel_core.model.grounds import Reading
from eel_core.model.verdict import Reason
from eel_core.trust.stability import STABLE_FREQUENCY

_Row = dict[Any, Any]
_Found = TypeVar("_Found")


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
    row = explanation.values.index.get_loc(patient_id)
    return next(read_patients(analysis, explanation, [row]))


def read_patients(
    analysis: Analysis, explanation: Explanation, rows: Sequence[int]
) -> Iterator[PatientAnswer]:
    """The answers of the patients at these positions, far quicker than one by one."""
    return map(_Reader(analysis, explanation, list(rows)).answer, range(len(rows)))


def ordinary_values(
    analysis: Analysis, explanation: Explanation, patient_id: str
) -> dict[str, float]:
    """The Shapley values that a plain regression on the measurements gives this patient."""
    row = explanation.measurements.loc[[patient_id]]
    return analysis.model.ordinary_shapley_values(row).iloc[0].to_dict()


def _remembered(find: Callable[..., _Found]) -> Callable[..., _Found]:
    """On the reader itself: `functools.cache` would keep patients' values beyond the visit."""

    def kept(reader: "_Reader", *asked: Any) -> _Found:
        if (key := (find, asked)) not in reader.known:
            reader.known[key] = find(reader, *asked)
        return reader.known[key]

    return kept


class _Reader:
    """Some rows of an explanation. `at` is a patient's place among them."""

    def __init__(self, analysis: Analysis, explanation: Explanation, rows: list[int]) -> None:
        self.analysis, self.explanation, self.rows = analysis, explanation, rows
        model, found, recipe = analysis.model, explanation.attribution, analysis.recipe
        self.model, self.labels, self.scale = model, columns.short_labels(analysis), analysis.scale
        self.measurements = explanation.measurements.iloc[rows]
        self.ids = self.measurements.index.tolist()
        self.exams = recipe.study.reading.exams() if recipe.study.reading else {}
        self.recorded = _cells(recipe.original_units(self.measurements))
        self.beside = _cells(recipe.original_units(explanation.beside.iloc[rows]))
        frames = {"imputed": explanation.imputed, "outside": explanation.out_of_range}
        frames |= {name: e for name, e in vars(found).items() if isinstance(e, pd.DataFrame)}
        self.cells = {name: _cells(each.iloc[rows]) for name, each in frames.items()}
        own = {name: e for name, e in vars(found).items() if isinstance(e, pd.Series)}
        cohort = analysis.cohort if explanation is analysis.explanation else None
        if cohort is not None:
            own["diagnosis"] = cohort.recorded_diagnosis
            own |= {} if cohort.time is None else {"time": cohort.time}
            own |= {} if cohort.design is None else dict(cohort.design.items())
        self.own = _cells(pd.DataFrame({name: e.to_numpy()[rows] for name, e in own.items()}))
        # Of new patients, the reruns are asked about these alone.
        whole = None if cohort is None else answers_of(analysis, explanation)
        given = analysis.answers(explanation, rows) if whole is None else whole.iloc[rows]
        signals = top_signals(analysis, explanation.values.iloc[rows])
        self.given = _cells(given.assign(signal=signals.to_numpy()))
        self.reruns: dict[str, list[Any]] = {}
        self.hidden_chances: dict[str, float] = {}
        if stability := analysis.stability:
            self.hidden_chances = stability.hidden_signs.to_dict()
            for name, each in vars(stability.for_patients(self.measurements)).items():
                self.reruns[name] = _cells(each) if each.ndim > 1 else each.tolist()
        self.known: _Row = {}

    @cached_property
    def _for_all(self) -> dict[str, Any]:
        analysis, model, report, share = self.analysis, self.model, self.analysis.report, None
        if self.scale.kind.has_classes and report.cases_used is not None:
            share = report.cases_used / report.rows_used
            share = report.population.fitted_estimate if report.population else share
        known = model.map_ if model.map_ and model.map_.edition else None
        return {
            "baseline": float(model.baseline_),
            "outcome_name": report.diagnosis_name,
            "continuous": not self.scale.has_risk,
            "predictive": model.predictive_,
            "clear_size": model.fit_.top_size,
            "assumptions_fail": model.checks_failed_,
            "worded_outcome": outcome_name(analysis),
            "case_share": share,
            "answer_size": model.clear_size_,
            "by_map": bool(known and (known.finding or any(p.match for p in known.placements))),
            "unknown_outcome": bool(known and not known.finding),
            "reruns": analysis.stability.reruns if analysis.stability else 0,
        }

    def answer(self, at: int) -> PatientAnswer:
        given, own, inputs = self.given[at], self.own[at], self.cells["risk_inputs"][at]
        rerun = {name: each[at] for name, each in self.reruns.items()}
        parts = self._variables(at, rerun)
        groups = {name: self._group(at, name, parts, rerun) for name in self._groups}
        root_cause, of_root = parts.get(given["top_root_cause"]), dict[str, Any]()
        if (stability := self.analysis.stability) and root_cause:
            of_root["frequency"] = rerun["top_frequency"][root_cause.name]
            of_root["doubt"] = _known(rerun["doubt"])
            of_root["traced_to"] = stability.traced_to(root_cause.name)
        doubts = [each for each, has in self.cells["doubts"][at].items() if has]
        recorded = self.recorded[at] | self.beside[at]
        return PatientAnswer(
            patient_id=self.ids[at],
            diagnosis=_known(own.get("diagnosis", math.nan)),
            contributions=tuple(sorted(parts.values(), key=lambda part: -abs(part.value))),
            shared=own["shared"],
            total=own["log_odds"],
            root_cause=root_cause,
            signal=parts.get(given["signal"]),
            reruns_agree=rerun["frequency"] >= STABLE_FREQUENCY if rerun else None,
            groups=tuple(groups.values()),
            lead=self._lead(at, parts | groups, rerun),
            scale=self.scale.of(inputs),
            entry=inputs.get("entry"),
            competed=bool(own.get("competing")),
            time=_known(own.get("time", math.nan)),
            signs=self._signs(at, parts),
            doubts=tuple(columns.doubt_clause(self.analysis, each, recorded) for each in doubts),
            **of_root,
            **self._for_all,
        )

    def _lead(self, at: int, parts: dict[str, Contribution], rerun: _Row) -> Lead:
        """At a low risk the model's answer names no cause, but one still leads."""
        given, own, leading = self.given[at], self.own[at], self.cells["causes"][at]
        reason, cause = Reason(given["reason"]), parts.get(leading["cause"])
        lead = Lead(
            None, frequency=rerun.get("cause_frequency"), reason=reason, low_risk=given["low_risk"]
        )
        if cause is None or reason in (Reason.NOT_PREDICTIVE, Reason.NOT_IN_TABLE):
            return lead
        return replace(
            lead,
            cause=cause,
            rerun_support=rerun.get("support"),
            hidden_chance=self.hidden_chances.get(cause.name, math.nan),
            lowest=leading["low"],
            basis=None if pd.isna(given["basis"]) else given["basis"],
            **{name: own[name] for name in ("agreement", "support", "strength")},
        )

    @_remembered
    def _value(self, name: str, recorded: Any) -> _Row:
        """How one value of any column is spoken of."""
        said = columns.spoken(self.analysis, name, recorded)
        norm = columns.read_norm(columns.placement_of(self.analysis, name), recorded)
        is_fitted = name in self.cells["values"][0]
        is_word = columns.is_category(self.model, name) if is_fitted else isinstance(recorded, str)
        unit = "" if is_word else columns.unit_of(self.analysis, name)
        if not is_fitted:
            return {"measured": said, "unit": unit, "norm": norm}
        is_coded = said in ("0", "1", "2") and self.model.kinds_[name] == "yes/no"
        amount = None if is_word else float(recorded)
        return {"measured": said, "unit": unit, "norm": norm, "coded": is_coded, "amount": amount}

    @_remembered
    def _about(self, name: str) -> _Row:
        """What is true of a variable in every patient."""
        return {
            "causal": bool(self.model.causal_[name]),
            "linked_to": columns.linked_to(self.model, name),
            "background": name in self.model.background_,
            "label": self.labels[name],
            "measure": self.analysis.recipe.exam_of(name)[0],
            "exam": self.exams.get(name, 0),
        }

    def _variables(self, at: int, rerun: _Row) -> dict[str, Contribution]:
        cells = {name: each[at] for name, each in self.cells.items()}
        sources = self._sources(at, cells["values"])
        return {
            name: Contribution(
                name=name,
                value=value,
                imputed=cells["imputed"][name],
                out_of_range=cells["outside"][name],
                explained_by=sources.get(name, ()),
                low=rerun["low"][name] if rerun else None,
                high=rerun["high"][name] if rerun else None,
                span=(cells["low"][name], cells["high"][name]),
                **self._about(name),
                **self._value(name, self.recorded[at][name]),
                **self._standing(at, (name,), value),
            )
            for name, value in cells["values"].items()
        }

    def _sources(self, at: int, values: dict[str, float]) -> dict[str, tuple[str, ...]]:
        """For each variable that raises the risk mostly through what lies upstream, the variables
        there that raise it, the strongest first."""
        clear, upstream = self._for_all["answer_size"], defaultdict(list)
        for source in sorted(values, key=lambda name: (-values[name], name)):
            for name in self._downstream(source) if values[source] > clear else ():
                upstream[name].append(source)
        if not (upstream and self._for_all["predictive"]):
            return {}
        ordinary = self._ordinary[at]
        inherited = (name for name in upstream if ordinary[name] > max(clear, 3 * values[name]))
        return {name: tuple(upstream[name]) for name in inherited}

    @_remembered
    def _downstream(self, name: str) -> set[str]:
        return nx.descendants(self.model.causes_, name)

    @cached_property
    def _ordinary(self) -> list[_Row]:
        return _cells(self.model.ordinary_shapley_values(self.measurements))

    @cached_property
    def _groups(self) -> dict[str, tuple[tuple[str, ...], _Row]]:
        """Each one's variables, and what is true of it in every patient."""
        model, groups = self.model, {}
        for name, variables in model.groups_.items():
            labels = [self.labels[each] for each in variables]
            about: _Row = {"titled": name in model.named_groups_}
            about["label"] = name if about["titled"] else joined(labels, 4)
            about["linked_to"] = columns.linked_to(model, *variables)
            groups[name] = variables, about
        return groups

    def _group(
        self, at: int, name: str, parts: dict[str, Contribution], rerun: _Row
    ) -> Contribution:
        (variables, about), computed = self._groups[name], self.model.computed_
        members = [parts[each] for each in variables]
        ranked = sorted(members, key=lambda each: (each.name in computed, -each.value))
        value = sum(each.value for each in members)
        group = Contribution(
            name=name,
            value=value,
            causal=all(each.causal for each in members),
            measured=", ".join(each.measured for each in members),
            imputed=any(each.imputed for each in members),
            out_of_range=any(each.out_of_range for each in members),
            low=rerun["group_low"][name] if rerun else None,
            high=rerun["group_high"][name] if rerun else None,
            span=(self.cells["group_low"][at][name], self.cells["group_high"][at][name]),
            members=tuple(ranked),
            by_exam=self._by_exam(at, members),
            **about,
            **self._standing(at, variables, value),
        )
        if self.model.grounds_ is None:
            return group
        places = self._on_the_map(variables)[0]
        own = [each for each in ranked if each.name in places]
        states = {each.match and each.match.state for each in places.values()}

        def rank(member: Contribution) -> tuple[Any, ...]:
            """Towards harm, abnormal at all, measured, when it arose, furthest out, largest."""
            side, harmful, norm = member.norm.state_side, places[member.name].harmful, member.norm
            shows = side not in harmful, not (side and harmful)
            when = member.imputed, member.exam != (group.arose or member.exam)
            return (*shows, *when, not norm.word, -norm.times, -abs(member.value))

        is_one_state = len(states) == 1 and None not in states
        if is_one_state or (group.by_exam and len({each.measure for each in own}) == 1):
            return replace(group, telling=min(own, key=rank))
        return group

    def _by_exam(self, at: int, members: list[Contribution]) -> tuple[tuple[int, float], ...]:
        """The members' own values will not do: where two exams are linked, neither comes first."""
        exams = sorted({each.exam for each in members})
        if len(exams) < 2 or not exams[0]:
            return ()
        totals = self._foretold(at)[[each.name for each in members]].sum(axis="columns")
        gains = np.diff([0, *totals[exams[:-1]], sum(each.value for each in members)])
        return tuple(zip(exams, gains.tolist(), strict=True))

    @_remembered
    def _foretold(self, at: int) -> pd.DataFrame:
        """For each exam, the values had the later ones been as expected from those up to it."""
        recipe, exams = self.analysis.recipe, pd.RangeIndex(1, max(self.exams.values()))
        own, known = self.measurements.iloc[[at] * len(exams)].set_axis(exams), {}
        for name in recipe.columns:
            blank = np.full(len(exams), -1)
            cells = recipe.categories(name, blank) if name in recipe.levels else blank * np.nan
            known[name] = pd.Series(cells, exams)
            if name in self.model.variables_:
                is_later = (exams < self.exams.get(name, 1)) & (name not in self.model.background_)
                known[name] = known[name].where(is_later, own[name].to_numpy())
        return self.model.shapley_values(recipe.fill(pd.DataFrame(known))[own.columns])

    @_remembered
    def _on_the_map(self, names: tuple[str, ...]) -> tuple[dict[str, Placement], Reading, _Row]:
        """What the map makes of a variable or a group, as the verdict reads it."""
        model, grounds = self.model, self.model.grounds_
        assert grounds is not None
        own = [name for name in names if name not in model.computed_] or [*names]
        places = {name: columns.placement_of(self.analysis, name) for name in own}
        reading = grounds.read(own, model.fitted_.overview, self.scale.kind, self.measurements)
        about: _Row = {"grounded": bool(reading.bases)}
        about["placed"] = " ".join(dict.fromkeys(each.reason for each in places.values()))
        return places, reading, about | {"two_way": any(e.entangled for e in places.values())}

    def _standing(self, at: int, names: tuple[str, ...], value: float) -> _Row:
        if (grounds := self.model.grounds_) is None or self._about(names[0])["background"]:
            return {}
        places, reading, about = self._on_the_map(names)
        # A value on the harmless side is only against the map if its bar raises the risk.
        matters = value > 0 or not places.keys().isdisjoint(grounds.against)
        return about | {"against": bool(reading.against[at]) and matters}

    @cached_property
    def _hidden(self) -> list[_Row]:
        grounds = self.model.grounds_
        assert grounds is not None
        frame = self.measurements.join(self.explanation.beside.iloc[self.rows])
        return _cells(grounds.hidden(frame, self.explanation.imputed.iloc[self.rows]))

    def _signs(self, at: int, parts: dict[str, Contribution]) -> tuple[Sign, ...]:
        """The abnormal first, the furthest out leading, and those that were not measured last."""
        if (found := self.model.map_) is None:
            return ()
        hidden = self._hidden[at] if self.given[at]["reason"] == Reason.NOT_IN_TABLE else {}
        sides, signs = {name: part.norm.state_side for name, part in parts.items()}, []
        for name, value in self.beside[at].items():
            said = {"measured": ""} if pd.isna(value) else self._value(name, value)
            sign = Sign(name, self.labels[name], found[name].role, **said)
            if clue := next((c for c in found[name].clues if c.side == sign.norm.state_side), None):
                direct = {each.cause for each in found.connections if each.effect == name}
                fits = tuple(c for c, side in clue.fits if sides.get(c) == side and c in direct)
                sign = replace(sign, finding=clue.finding, fits=fits, points_to=clue.points_to)
                sign = replace(sign, hidden=hidden.get(name, 0.0))
            signs.append(sign)
        signs.sort(key=lambda sign: (BESIDE_THE_FIT.index(sign.role), -sign.norm.times))
        return tuple(sorted(signs, key=lambda sign: (not sign.measured, not sign.norm.side)))


def _cells(frame: pd.DataFrame) -> list[_Row]:
    names = list(frame.columns)
    return [dict(zip(names, row, strict=True)) for row in frame.to_numpy(dtype=object).tolist()]


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
