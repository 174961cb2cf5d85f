"""What diagnose hands on."""

from tasks.findings import Findings, Record
from tasks.summary import Adjustment


class Diagnosis(Record):
    findings: Findings
    adjustments: dict[str, Adjustment]
