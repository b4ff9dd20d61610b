"""What the names of columns say about them."""

import re
import unicodedata

DAYS_IN = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "quarter": 365.25 / 4,
    "year": 365.25,
}
_SPELLINGS = {
    "second": "second seconds",
    "minute": "minute minutes",
    "hour": "hour hours stunde heure hora",
    "day": "day days doy tag tage jour jours dia dias giorno",
    "week": "week weeks wk woche kw semaine semana settimana",
    "month": "month months monat mois mes mese",
    "quarter": "quarter quarters quartal trimestre",
    "year": "year years yr jahr annee ano anno",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
# These name a unit, but as a header they are more likely a state or a statistic.
_SYMBOLS = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day", "y": "year"}
_COUNTED = re.compile(
    rf"(?:(?:iso|epi|epidemiological|mmwr|calendar|report|reporting|study|melde|kalender|time|time in) ?)?"
    rf"({'|'.join(_UNITS)})(?: ?(?:number|no|nr|num|index)| (?:of|since|after|post|from) .*)?"
)
_TIME = re.compile(
    r"t|time|times|zeit|temps|tiempo|tempo|time ?(?:point|step)|(?:elapsed time|time (?:since|after) .*)"
)
_DATED = re.compile(r"date|datum|fecha|\bdata\b|\bdt\b|period|stamp|week|woche|month|quarter")
_GROUP = re.compile(
    r"\b(?:country|countries|location|region|state|province|county|district|city|area|entity|geo|site|place|"
    r"jurisdiction|fips|age|sex|gender|group|strain|serogroup|variant|disease|indicator|variable|series|scenario)\b"
)
_REPLICATE = re.compile(
    r"\b(?:rep|replicate|repeat|run|trial|sample|subject|patient|mouse|animal|well|"
    r"notes?|remarks?|comments?|source|quoted)\b"
)
_NOT_TIME = re.compile(
    r"\b(?:id|index|row|no|nr|cases?|deaths?|counts?|total|infected|infections|incidence|prevalence|population|value)\b"
)


def plain(name: str) -> str:
    """Lower-case words, without accents and without what stands in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.split(r"[(\[]", name, maxsplit=1)[0][:200])
    letters = "".join(c for c in unicodedata.normalize("NFKD", spaced.casefold()) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters))


def unit_called(text: str) -> str | None:
    word = plain(text.strip("([ ")).removeprefix("in ")
    return _UNITS.get(word) or _SYMBOLS.get(word)


def counts(name: str) -> str | None:
    """The unit of time that a column of this name counts, as for "week" or "Days since onset"."""
    found = _COUNTED.fullmatch(plain(name))
    return _UNITS[found[1]] if found and not re.search(r"\bof (?:the )?week\b", plain(name)) else None


def unit_of(name: str) -> str | None:
    """As `counts`, or the unit in brackets."""
    bracket = re.search(r"[(\[](.*)", name)
    return (bracket and unit_called(bracket[1].strip(")] "))) or counts(name)


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(plain(name)))


def suggests_dates(name: str) -> bool:
    return bool(_DATED.search(plain(name)))


def suggests_time(name: str) -> bool:
    return is_time(name) or counts(name) is not None or plain(name) == "date"


def is_group(name: str) -> bool:
    return bool(_GROUP.search(plain(name)))


def is_replicate(name: str) -> bool:
    return bool(_REPLICATE.search(plain(name)))


def is_never_time(name: str) -> bool:
    return bool(_NOT_TIME.search(plain(name)))
