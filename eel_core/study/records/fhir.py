"""FHIR R4: bundles, single resources, and the NDJSON of a bulk export."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.study.records.records import MAX_EVENTS, Events, Export, as_days
from eel_core.study.records.streams import File, FileReader
from eel_core.tables import limits
from eel_core.tables.cells import cell_text

Resource = Mapping[str, Any]

# Each resource's kind of event, the element with its code, and those with its time, the best first.
_RESOURCES = {
    "Condition": ("diagnosis", "code", "onset recordedDate assertedDate"),
    "Observation": ("test", "code", "effective issued"),
    "Procedure": ("procedure", "code", "performed"),
    "MedicationRequest": ("drug", "medicationCodeableConcept", "authoredOn"),
    "MedicationStatement": ("drug", "medicationCodeableConcept", "effective dateAsserted"),
    "MedicationAdministration": ("drug", "medicationCodeableConcept", "effective"),
    "MedicationDispense": ("drug", "medicationCodeableConcept", "whenHandedOver whenPrepared"),
    "Encounter": ("contact", "", "period"),
}
_NEVER_SO = {"entered-in-error", "refuted", "differential", "cancelled", "not-done", "not-taken"}
_NEVER_SO |= {"draft", "planned", "intended", "declined"}
_DATE = re.compile(r"\d{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01])(T.*)?)?)?")
_AGE_DAYS = {"a": 365.25, "mo": 30.44, "wk": 7, "d": 1}
_NO_PATIENT = re.compile(r"\b(Group|Device|Location)/")
_WORDS = ("patient", "code", "name", "standard", "text", "unit")
_LINES = re.compile(r"(?i)\.(ndjson|jsonl)(\.gz)?$")


class _Event(NamedTuple):
    patient: str
    time: str | None
    code: str | None = None
    name: str | None = None
    standard: str | None = None
    value: float | None = None
    text: str | None = None
    unit: str | None = None
    encounter: str = ""
    age: float = np.nan
    """In days, if it stands for the time."""


def is_fhir(file: File) -> bool:
    """Whether the file is JSON with resources."""
    is_json = file.head.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"{", b"[")
    return b'"resourceType"' in file.head and (is_json or bool(_LINES.search(file.name)))


def read_fhir(files: Sequence[File], reader: FileReader) -> Export:
    """Only what is named here is read: never a name, an address or an identifier."""
    found = _Resources()
    for file in sorted(files, key=lambda each: each.path):
        for line, document in _documents(file, reader):
            try:
                for resource in document if isinstance(document, list) else [document]:
                    found.add(resource, {})
            except (
                AttributeError,
                LookupError,
                TypeError,
                ValueError,
                OverflowError,
                RecursionError,
            ):
                raise InputError(
                    f"In {quoted(file.name)}, the JSON from line {line:,} is not laid out as FHIR "
                    "R4, or has a date that is none. Correct it, or export it again."
                ) from None
        limits.check(sum(map(len, found.events.values())), MAX_EVENTS / 5, "export has", "events")
    if not found.persons:
        raise InputError("The FHIR files have no Patient resource. Add the file that has them.")
    export = Export("FHIR", names=found.medications, checksum=reader.digest.hexdigest())
    export.tables["persons"] = pa.Table.from_pylist(list(found.persons.values()))
    births = {each.patient: each.time for each in found.events["birth"]}
    for kind, events in found.events.items():
        columns = dict(zip(_Event._fields, zip(*events, strict=True), strict=True))
        # A condition with no date of its own was known by the end of its encounter.
        times = [each.time or found.encounters.get(each.encounter) for each in events]
        table = {name: pa.array(columns[name], pa.string()) for name in _WORDS}
        days = as_days(pa.array(times, pa.string()))
        if not np.isnan(ages := np.array(columns["age"])).all():
            born = as_days(pa.array(map(births.get, columns["patient"]), pa.string()))
            days = np.fmin(days, born + ages)
        table |= {
            "time": days,
            "value": pa.array(columns["value"]),
        }
        export.events.append(Events.of(kind, pa.table(table)))
    return export


def _documents(file: File, reader: FileReader) -> Iterator[tuple[int, Any]]:
    """Each JSON value, with the line on which it starts."""

    def parsed(line: int, data: bytes) -> tuple[int, Any]:
        try:
            return line, json.loads(data)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"Line {line + getattr(error, 'lineno', 1) - 1:,} of {quoted(file.name)} is not "
                "valid JSON. Correct it, or export the file again."
            ) from None

    if not (_LINES.search(file.name) or re.match(rb"\{.*\}\r?\n\{", file.head)):
        yield parsed(1, reader.whole(file))
        return
    for first, block in reader.lines(file):
        yield from (
            parsed(*each) for each in enumerate(block.split(b"\n"), first) if each[1].strip()
        )


class _Resources:
    """What the resources say, as they are read."""

    def __init__(self) -> None:
        self.persons: dict[str, dict[str, str | None]] = {}
        self.events: dict[str, list[_Event]] = defaultdict(list)
        self.medications: dict[str, tuple[str, str]] = {}
        self.encounters: dict[str, str | None] = {}

    def add(self, resource: Resource, ids: Mapping[str, str], url: str = "") -> None:
        """`ids` has the id behind each full URL of the resource's bundle, and `url` its own."""
        kind, own = resource.get("resourceType"), _text(resource.get("id")) or _id(url, {})
        if kind == "Bundle":
            entries = [
                (e.get("fullUrl", ""), e.get("resource", {})) for e in resource.get("entry", ())
            ]
            ids = {url: each["id"] for url, each in entries if url and "id" in each}
            for url, each in entries:
                self.add(each, ids, url)
        elif kind == "Patient":
            self._add_patient(own, resource)
        elif kind == "Medication":
            code, name, _ = _coded(resource.get("code", {}))
            self.medications[f"Medication/{own}"] = (name or code, code)
        elif kind in _RESOURCES and not _was_never_so(resource):
            self._add_event(own, resource, ids)

    def _add_patient(self, own: str, patient: Resource) -> None:
        sex = _text(patient.get("gender"))
        self.persons[own] = {"patient": own, "sex": None if sex == "unknown" else sex}
        self.events["birth"].append(_Event(own, _time(patient, "birthDate"), "birth"))
        undated = 1.0 if patient.get("deceasedBoolean") else None
        self.events["death"].append(_Event(own, _time(patient, "deceased"), "death", value=undated))

    def _add_event(self, own: str, resource: Resource, ids: Mapping[str, str]) -> None:
        kind, coded, timed = _RESOURCES[resource["resourceType"]]
        if _NO_PATIENT.search(subject := resource.get("subject", {}).get("reference", "")):
            return
        patient, age = _id(subject, ids), _age(resource)
        encounter = _id(resource.get("encounter", {}).get("reference", ""), ids)
        time = next(filter(None, (_time(resource, each) for each in timed.split())), None)
        events, event = self.events[kind], _Event(patient, time, kind, encounter=encounter)
        if kind == "contact":
            self.encounters[own] = _time(resource.get("period", {}), "end") or time
            events += [event, event._replace(time=self.encounters[own])]
            return
        concept = resource.get(coded, {})
        if kind == "drug" and not concept:
            reference = resource.get("medicationReference", {})
            target = reference.get("reference", "")
            inside = (
                e["code"] for e in resource.get("contained", ()) if f"#{e.get('id')}" == target
            )
            elsewhere = {
                "code": f"Medication/{_id(target, ids)}",
                "display": reference.get("display"),
            }
            concept = next(
                inside, {"coding": [elsewhere]} if target else {"text": elsewhere["display"]}
            )
        parts = [(each["code"], each) for each in resource.get("component", ())]
        for code, part in [(concept, resource), *parts]:
            events.append(_Event(patient, time, *_coded(code), *_result(part), encounter, age))


def _text(value: object) -> Any:
    return None if value is None else cell_text(value)


def _id(reference: str, ids: Mapping[str, str]) -> str:
    """From "Patient/7", a full URL with or without a version, or "urn:uuid:7"."""
    return cell_text(
        ids.get(reference) or re.split("[/:]", reference.partition("/_history")[0])[-1]
    )


def _was_never_so(resource: Resource) -> bool:
    verified = resource.get("verificationStatus", {})
    said = (
        [verified]
        if isinstance(verified, str)
        else [e.get("code") for e in verified.get("coding", ())]
    )
    return bool(resource.get("doNotPerform") or _NEVER_SO & {resource.get("status"), *said})


def _time(resource: Resource, element: str) -> str | None:
    """An element of any type that gives a date. A year or a month alone is taken at its middle."""
    for name in (element, *(element + each for each in ("DateTime", "Instant", "Period"))):
        found = resource.get(name)
        if found := found.get("start") or found.get("end") if isinstance(found, dict) else found:
            if not _DATE.fullmatch(found):
                raise ValueError
            return found[:19] + {4: "-07-01", 7: "-15"}.get(len(found), "")
    return None


def _age(resource: Resource) -> float:
    """The age in days at which something began, or NaN. A whole year is taken at its middle."""
    age = resource.get("onsetAge") or resource.get("performedAge")
    age = age or resource.get("onsetRange", {}).get("low", {})
    value = float(age.get("value", np.nan))
    return (value + value.is_integer() / 2) * _AGE_DAYS.get(age.get("code", "a"), np.nan)


def _coded(concept: Resource) -> tuple[Any, Any, Any]:
    """The first code, the name, and every code in a line of its own: LOINC's, then the last."""
    codings = [each for each in concept.get("coding", ()) if "code" in each] or [{}]
    # The text is what somebody typed, and may name anyone.
    name = next((each["display"] for each in codings if each.get("display")), concept.get("text"))
    ranked = sorted(codings, key=lambda each: "loinc" in each.get("system", ""))[::-1]
    standard = "\n".join(_text(each["code"]) for each in ranked if each) or None
    return _text(codings[0].get("code", name)), _text(name), standard


def _result(part: Resource) -> tuple[float | None, str | None, str | None]:
    """The number, or else the words, and the unit."""
    quantity = part.get("valueQuantity", {})
    unit = _text(quantity.get("code") or quantity.get("unit"))
    if (
        number := quantity.get("value", part.get("valueInteger", part.get("valueBoolean")))
    ) is None:
        code, name, _ = _coded(part.get("valueCodeableConcept", {}))
        return None, name or code or _text(part.get("valueString")), None
    if "comparator" in quantity:
        return None, _text(f"{quantity['comparator']}{number}"), unit
    return float(number), None, unit
