"""The account of what was read, changed and left out."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from eel_core.basics.errors import InputError
from eel_core.tables.table import Finding


@dataclass(frozen=True)
class IntakeReport:
    """What was read, changed and left out on the way to a cohort.

    Attributes
    ----------
    source_name, checksum : str
        Of the file, or of the files together.
    id_name, diagnosis_name, time_name : str
        The columns with those roles. `time_name` is empty unless the outcome is survival.
    rows_read, rows_used : int
        Those used are fitted. Rows without a diagnosis are explained too, and not counted.
    cases_read, controls_read, cases_used, controls_used : int or None
        None for a continuous outcome.
    set_aside : dict
        Each column that is not analysed, with the reason.
    findings : tuple of Finding
    """

    source_name: str
    checksum: str
    id_name: str
    diagnosis_name: str
    rows_read: int
    rows_used: int
    cases_read: int | None
    controls_read: int | None
    set_aside: dict[str, str]
    findings: tuple[Finding, ...] = ()
    cases_used: int | None = None
    controls_used: int | None = None
    time_name: str = ""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Findings that may call for a decision, each with its remedy."""
        return tuple(str(finding) for finding in self.findings if finding.warning)

    @property
    def notes(self) -> tuple[str, ...]:
        """Findings that only record how the file was read."""
        return tuple(str(finding) for finding in self.findings if not finding.warning)

    def without_patient_values(self) -> "IntakeReport":
        """The same report without the cells and ids that it quotes."""
        return replace(self, findings=tuple(replace(each, example="") for each in self.findings))

    def with_findings(self, *findings: Finding) -> "IntakeReport":
        """The same report with these findings added, unless it has them."""
        new = (each for each in findings if each not in self.findings)
        return replace(self, findings=(*self.findings, *new))

    def to_dict(self) -> dict[str, Any]:
        """The report as plain JSON types."""
        return json.loads(json.dumps(asdict(self)))

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "IntakeReport":
        """The report that `to_dict` described."""
        try:
            findings = tuple(
                Finding(**{**each, "columns": tuple(each["columns"])}) for each in saved["findings"]
            )
            report = cls(**{**saved, "findings": findings})
            report._check_types()
        except (AttributeError, KeyError, TypeError):
            raise InputError("The saved account of the input is damaged.") from None
        return report

    def _check_types(self) -> None:
        texts = [self.source_name, self.checksum, self.id_name, self.diagnosis_name]
        texts += [self.time_name, *self.set_aside, *self.set_aside.values()]
        for each in self.findings:
            texts += [each.kind, each.text, each.remedy, each.example, *each.columns]
        groups = (self.cases_read, self.controls_read, self.cases_used, self.controls_used)
        counts = [self.rows_read, self.rows_used, *(size for size in groups if size is not None)]
        if {type(text) for text in texts} != {str} or {type(count) for count in counts} != {int}:
            raise TypeError
