"""The headings of the trades and netting files: their other names, and columns that cannot be used."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from irmodels.errors import BadInput, Option, did_you_mean, listing
from storage.market.records import RecordRow, field_name
from storage.market.remarks import Remarks

# Words of a heading that speak of a term of a contract, which would change its value or its exposure.
_TRADE_TERMS = re.compile(
    r"cap(ped|let)?|floor(ed|let)?|collar|call(able)?|put(table)?|cancel\w*|break|terminat\w*|exten[ds]\w*|exercise|"
    r"option\w*|barrier|knock\w*|digital|range|trigger|strike|gearing|leverage|multiplier|averag\w*|arrears|lockout|"
    r"cut_?off|shift|look_?back|lag|delay|reset\w*|mtm_notional|compound\w*|cms|inflation|cpi|quanto|ndf|"
    r"(non_?)?deliverable|step\w*|amorti[sz]\w*|accret\w*|exchanges?|up_?front|premium|fees?|spread|margin|stub|"
    r"notional_schedule|freq(uency)?|day_?count|dcc|basis|index|calendar|roll|fixing|in_?arrears|"
    r"(ref(erence)?|float(ing)?|min(imum)?|max(imum)?)_?rate|benchmark|business_?day|bdc|holiday|eom|offset|"
    r"observation|first_?coupon|sinking|participation"
)
_CREDIT_TERMS = re.compile(
    r"threshold|mta|transfer|independent|margin\w*|mpor|collateral|balance|haircut|rounding|trigger|downgrade|"
    r"frequency|hazard|cds|spread|recovery|lgd|pd|ia|im|vm|one_?way|unilateral"
)
_CONTRACT_TERMS = {"trade": _TRADE_TERMS, "netting set": _CREDIT_TERMS}
# A heading such as FloorRate or IsCallable arrives as one word, in which these may stand before and after the term.
_JOINED_BEFORE = r"is|has|rate|index|float(ing)?|fixed|pay(ment)?|rec(eive)?|obs(ervation)?|notional|min(imum)?|initial"
_JOINED_AFTER = r"rate|date|day|level|type|amount|period|schedule|flag|name|strike|convention|bp"
# Headings that report on a trade, although they have the word of a term: Spread DV01, or Last Reset Date.
_REPORTS = re.compile(
    r"(^|_)(dv01|pv01|cs01|delta|gamma|vega|pnl)(_|$)|^(last|next|prev|previous)_?(reset|fixing)_?date$"
)
# A cell that says that its term does not apply. A cap, a floor or a strike of 0 does apply.
_DOES_NOT_APPLY = re.compile(r"no?|none|false|off|0+([.,]0*)? ?(%|bps?)?")
_APPLIES_AT_ZERO = re.compile(
    r"(\w+_|rate|index)?(cap|floor|strike|barrier|(min|max)(imum)?_?rate)(s|rate|level|_\w+)?"
)
_NEUTRAL_AT_ONE = re.compile(r"\w*(gearing|leverage|multiplier)\w*")


@dataclass(frozen=True)
class Headings:
    """What the user says of the files' headings: the column that each of `renamed` is, and which to pass over.

    An ignored heading is renamed too, so that one such as start_date is not first taken for the column start.
    """

    renamed: Mapping[str, str] = field(default_factory=dict)
    ignored: Collection[str] = ()

    @classmethod
    def of(cls, columns: Mapping[str, str] | Sequence[str], ignore_columns: Sequence[str] | str) -> "Headings":
        """Read the options. `columns` maps headings to our names, or lists texts such as 'Deal Ref=id'."""
        if not isinstance(columns, Mapping):
            pairs = [text.rpartition("=") for text in ([columns] if isinstance(columns, str) else columns)]
            malformed = [name for heading, _, name in pairs if not heading]
            if malformed:
                raise BadInput(Option("columns"), f" {malformed[0]}: write it as HEADING=NAME, such as 'Deal Ref=id'.")
            columns = {heading: name for heading, _, name in pairs}
        ignored = [ignore_columns] if isinstance(ignore_columns, str) else ignore_columns
        renamed = {field_name(heading): field_name(name) for heading, name in columns.items()}
        set_aside = {heading: f"{heading} (ignored)" for heading in map(field_name, ignored)}
        return cls(renamed | set_aside, {*set_aside, *set_aside.values()})

    def require_known(self, names: Collection[str]) -> None:
        """Refuse a heading that is renamed to none of the columns that the files can have."""
        unknown = [name for name in self.renamed.values() if name not in names and name not in self.ignored]
        if unknown:
            raise BadInput(Option("columns"), f": there is no column '{unknown[0]}'. {did_you_mean(unknown[0], names)}")


def named_rows(
    records: Sequence[RecordRow], key: str, row_kind: str, headings: Headings, cure: str
) -> dict[str, RecordRow]:
    """Key rows by the names in a column, put each name in its row's place, and leave out the columns to be ignored.

    A row is a `row_kind`: a trade or a netting set. `cure` is said of one whose name an earlier row has.
    """
    by_name: dict[str, RecordRow] = {}
    for record in records:
        fields = {heading: text for heading, text in record.fields.items() if heading not in headings.ignored}
        fields["netting_set"] = unicodedata.normalize("NFC", record.text("netting_set"))
        name = fields.get(key, "")
        named = RecordRow(f"{record.place} ({row_kind} {name or 'without name'})", fields)
        for heading in (key, "netting_set"):
            if not named.text(heading):
                raise named.refusal(heading, "Give a name.")
        if name in by_name:
            raise named.refusal(key, f"An earlier row has the same. {cure}")
        by_name[name] = named
    return by_name


def check_unknown_columns(
    records: Mapping[str, RecordRow],
    known: Collection[str],
    row_kind: str,
    remarks: Remarks,
    is_live: Callable[[RecordRow], bool] = lambda _: True,
) -> None:
    """Refuse a filled column that seems to hold a term of a contract, and warn of any other that is not known.

    `records` are by the names of their rows, each of which is a `row_kind`: a trade or a netting set. The terms of
    a row that is not live do not matter.
    """
    headings = dict.fromkeys(heading for record in records.values() for heading in record.fields)
    unknown = [heading for heading in headings if heading and heading not in known]
    unused = [name for name in known if name not in headings]
    hints = {heading: did_you_mean(heading, unused) for heading in unknown}
    hints = {heading: f" {hint}" for heading, hint in hints.items() if hint.startswith("Did")}

    dropped = {}
    for heading in unknown:
        if _speaks_of_term(heading, _CONTRACT_TERMS[row_kind]):
            names = [name for name, record in records.items() if _applies(heading, record) and is_live(record)]
            if names:
                dropped[heading] = names
    if dropped:
        places = "; ".join(f"{heading} for {listing(names)}" for heading, names in dropped.items())
        raise BadInput(
            f"{remarks.subject} has terms that cannot be valued: {places}.{hints.get(next(iter(dropped)), '')} "
            "If such a column is one of ours under another heading, name it in ",
            Option("columns"),
            f". To value each {row_kind} without it, name it in ",
            Option("ignore_columns"),
            ".",
        )
    if unknown:
        hint = next(iter(hints.values()), "")
        remarks.warn(f"Columns that mean nothing here were not used: {listing(unknown)}.{hint}")


def _speaks_of_term(heading: str, terms: re.Pattern[str]) -> bool:
    """Tell whether a word of a heading is one of the `terms`, alone, in the plural, or joined to a usual neighbour."""
    word = rf"(^|_)({_JOINED_BEFORE})?({terms.pattern})({_JOINED_AFTER})?s?\d*(_|$)"
    return bool(re.search(word, heading)) and not _REPORTS.search(heading)


def _applies(heading: str, record: RecordRow) -> bool:
    """Tell whether a row's cell under the heading of a term says that the term applies."""
    text = record.text(heading).lower()
    if text == record.text("index").lower():  # it repeats the index, which is valued
        return False
    if _NEUTRAL_AT_ONE.fullmatch(heading):
        return not re.fullmatch(r"|1([.,]0*)?|100 ?%", text)
    if text.startswith("0") and _APPLIES_AT_ZERO.fullmatch(heading):
        return True
    return bool(text) and not _DOES_NOT_APPLY.fullmatch(text)
