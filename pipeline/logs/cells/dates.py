"""Reading what stands around the clock in a timestamp: the date, AM or PM, and the zone."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache

from pipeline.logs.vocabulary import unaccented
from pipeline.logs.zones import parse_offset, parse_zone

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = ORDERS = ("day first", "month first", "year first")

# English, German, French, Spanish, Italian, Portuguese, Dutch, Nordic, Polish, Czech and Russian.
# Any start of three letters or more will do, if it points to one month.
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari tammikuuta styczeń stycznia"
    " leden ledna январь января",
    "february februar février febrero febbraio fevereiro februari helmikuuta luty lutego únor"
    " února февраль февраля",
    "march märz maerz mrz mars marzo março maart mrt marts maaliskuuta marzec marca březen března"
    " март марта",
    "april avril abril aprile huhtikuuta kwiecień kwietnia duben dubna апрель апреля",
    "may mai mayo maggio maio mei maj toukokuuta maja květen května май мая",
    "june juni juin junio giugno junho kesäkuuta czerwiec czerwca červen června июнь июня",
    "july juli juillet julio luglio julho heinäkuuta lipiec lipca červenec července июль июля",
    "august août agosto augustus augusti elokuuta sierpień sierpnia srpen srpna август августа",
    "september septembre septiembre setiembre settembre setembro syyskuuta wrzesień września září"
    " сентябрь сентября",
    "october oktober octobre octubre ottobre outubro lokakuuta październik października říjen"
    " října октябрь октября",
    "november novembre noviembre novembro marraskuuta listopad listopada listopadu ноябрь ноября",
    "december dezember décembre diciembre dicembre dezembro desember joulukuuta grudzień grudnia"
    " prosinec prosince декабрь декабря",
)
_MONTH_NAMES = {
    unaccented(name): month for month, names in enumerate(_MONTHS, 1) for name in names.split()
}
_ACCENTED_MONTHS = {
    name: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    if not name.isascii()
}
_WEEKDAYS = unaccented(
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag"
    " freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes"
    " miércoles jueves viernes sábado domingo lunedì martedì mercoledì giovedì venerdì sabato"
    " domenica segunda terça quarta quinta sexta feira maandag dinsdag woensdag donderdag vrijdag"
    " zaterdag zondag måndag tisdag onsdag torsdag fredag lördag söndag"
).split()
_FILLER = re.compile("t|dt|st|nd|rd|th|er|o|de|del|of|at|a|as|um|uhr|h|kl|klo|r|г|年|月|日")
_ABBREVIATIONS = {  # by hours ahead of UTC
    -8: "PST",
    -7: "PDT MST",
    -6: "MDT",
    -5: "CDT EST",
    -4: "EDT",
    0: "WET",
    1: "WEST BST CET MEZ",
    2: "CEST MESZ EET",
    3: "EEST MSK",
    9: "JST KST",
    10: "AEST",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_OFFSET_HOURS = {name: hours for hours, names in _ABBREVIATIONS.items() for name in names.split()}
_DAMAGE = r"[^\x00-\x3e\x40-\x7f]+"  # a question mark, or anything outside ASCII
_DAMAGED_WORD = re.compile(rf"[A-Za-z]*(?:{_DAMAGE}[A-Za-z]*)+")
_MERIDIEM = re.compile(r"\s*([ap])\.?\s?m\b\.?", re.IGNORECASE)
_ZONE = re.compile(
    r"\s*((?:UTC|GMT)? ?[-+−]\d\d?(?::?\d\d)?(?![-/.\d])|Z\b|[A-Z]{1,4}T\b|UTC|MES?Z|MSK)"
    r"(?: ?\[[\w/+-]+\]| \([\w ]+\)| [A-Z]{3,4}$)?"
)

# Tried in turn, by Python on one cell and by Arrow on a column.
_SECONDS = r"(?P<s>\d\d)(?:[.,](?P<f>\d+))?"
CLOCK_PATTERNS = (
    r"^(?P<before>(?:.*?\D)??)(?P<h>\d\d?):(?P<m>\d\d?)(?::(?P<s>\d\d?)(?:[.,:](?P<f>\d+))?)?"
    r"(?P<after>(?:[^\d:].*)?)$",
    rf"^(?P<before>\d{{8}}[T _-]?)(?P<h>\d\d)(?P<m>\d\d)(?:{_SECONDS})?(?P<after>(?:[ Z+-].*)?)$",
    rf"^(?P<before>.{{8,}}?[T _-]|.{{6,7}} )(?P<h>\d\d?)[.h_-](?P<m>\d\d)(?:[.m_-]{_SECONDS})?"
    r"(?P<after>(?:[ Z+].*)?)$",
    r"^(?P<before>\d+[-/.]\w+[-/.]\d+[T ]+|\d{8}[T ]?)(?P<h>\d\d?)(?P<m>)(?P<s>)(?P<f>)"
    r"(?P<after>(?: ?[A-Za-z]+)?)$",
    r"^(?P<before>.*)(?P<h>)(?P<m>)(?P<s>)(?P<f>)(?P<after>)$",
)
_CLOCK_PATTERNS = [re.compile(pattern, re.ASCII) for pattern in CLOCK_PATTERNS]


@dataclass(frozen=True)
class Day:
    days: tuple[int | None, ...]  # since 1970 in each of ORDERS; None where that is no date
    mark: str = ""  # what separates an all-number date that could be in several orders
    afternoon: bool | None = None  # None on a 24-hour clock
    offset: timedelta | None = None
    zone_name: str = ""  # an abbreviation, such as CST, that means several offsets


@lru_cache(maxsize=1 << 14)
def parse_day(before: str, after: str) -> Day | None:
    """Read the text before and after the clock. None if it is no date in any order."""
    if len(before) + len(after) > 100 or before.startswith(("#", "//")):  # a row commented out
        return None
    afternoon, offset, zone_name = None, None, ""
    if meridiem := _MERIDIEM.match(after):
        afternoon, after = meridiem[1] in "pP", after[meridiem.end() :]
    if (zone := _ZONE.match(after)) and not _month(zone[1].lower()):
        offset, after = stated_offset(zone[1].strip()), after[zone.end() :]
        zone_name = zone[1] if offset is None else ""
    date_text = f"{before} {after}"
    days, mark = _read_date(unaccented(date_text))
    if not days:
        days, mark = _read_date(unaccented(_DAMAGED_WORD.sub(_mended_month, date_text)))
    return (
        Day(days, mark, afternoon, offset, zone_name) if any(d is not None for d in days) else None
    )


def read_stamp(cell: str) -> tuple[Day, bool] | None:
    """One cell's date and whether it has a clock too, or None if it is no timestamp."""
    if not 6 <= len(cell) <= 100:
        return None
    found = next(filter(None, (pattern.match(cell) for pattern in _CLOCK_PATTERNS)), None)
    if found is None or int(found["h"] or 0) > 24 or int(found["m"] or 0) > 59:
        return None
    day = parse_day(found["before"], found["after"])
    return (day, bool(found["h"])) if day else None


def stated_offset(zone: str) -> timedelta | None:
    """Read `+01:00`, `UTC`, or an abbreviation such as `EDT` that means one offset only."""
    return timedelta(hours=_OFFSET_HOURS[zone]) if zone in _OFFSET_HOURS else parse_offset(zone)


def offset_by_name(abbreviation: str, timezone: str | None) -> timedelta | None:
    """What an abbreviation such as `CST` means in the user's zone."""
    zone = parse_zone(timezone or "UTC")
    seasons = (datetime(2025, month, 15, tzinfo=zone) for month in (1, 7))
    return next((day.utcoffset() for day in seasons if day.tzname() == abbreviation), None)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day with no date."""
    return cell.count(":") < 5 and bool(  # a MAC address has five
        re.fullmatch(r"\d\d?(:\d\d?|\.\d\d\.\d\d|h\d\d)[\d:.,]*( ?[A-Za-z+-].{0,12})?", cell)
    )


@lru_cache(maxsize=1 << 10)
def _month(name: str) -> int | None:
    if name in _MONTH_NAMES:
        return _MONTH_NAMES[name]
    if name == "mar":  # which also starts the Finnish for November
        return 3
    months = {month for full, month in _MONTH_NAMES.items() if full.startswith(name)}
    return months.pop() if len(name) >= 3 and len(months) == 1 else None


def _mended_month(found: re.Match[str]) -> str:
    """The month in `ao?t` or `MÃ¤rz`, whose accent was lost on the way between two encodings."""
    pieces = re.split(_DAMAGE, found[0])
    start = re.compile(r"[^a-z]+".join(pieces).lower())
    months = {month for name, month in _ACCENTED_MONTHS.items() if start.match(name)}
    is_plain = len(months) == 1 and len("".join(pieces)) >= 2
    return _MONTHS[months.pop() - 1].split()[0] if is_plain else found[0]


def _read_date(text: str) -> tuple[tuple[int | None, ...], str]:
    numbers = re.findall(r"[0-9]+", text)
    month = None
    if re.match(rf"\s*({_FILLER.pattern})[\d_-]", text):  # a tag, such as T1.10.12
        return (), ""
    for name in re.findall(r"[^\W\d_]+", text):
        if named := _month(name):
            month = named  # the last one: `mar` may be a Tuesday before it
        elif not _FILLER.fullmatch(name) and not (
            len(name) > 1 and any(weekday.startswith(name) for weekday in _WEEKDAYS)
        ):
            return (), ""
    if month and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        return (_days(year, str(month), day),) * len(ORDERS), ""
    if len(numbers) == 1 and re.fullmatch(r"(19[7-9]|20\d)\d{5}", numbers[0]):
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    elif len(numbers) != 3 or re.search(r"\d[,:]\d", text):
        return (), ""
    first, second, third = numbers
    if len(first) == 4:
        return (_days(first, second, third),) * len(ORDERS), ""
    mark = text.split(first, 1)[1][0]
    year_first = _days(first, second, third)
    return (_days(third, second, first), _days(third, first, second), year_first), mark


def _days(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    try:
        return (date(century + int(year), int(month), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return None
