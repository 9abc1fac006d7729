"""The words by which exports name their columns. Each set holds words as `word` spells them."""

import re
import unicodedata
from functools import lru_cache


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=1 << 14)
def word(name: str) -> str:
    """A column's name without case, accents, punctuation or a remark in brackets."""
    return re.sub(r"\[.*?\]|\(.*?\)|[\W_]", "", unaccented(name))


def _words(text: str) -> frozenset[str]:
    return frozenset(map(word, text.split()))


TAG_WORDS = _words(
    "tag tagname tagpath varname variable variablename field sensor sensorname sensorid signal"
    " signalname point pointname datapoint item itemname itemid channel channelname metric"
    " metricname measurename parameter nodeid entityid tagid tagindex pointid messstelle"
    " messpunkt variablenname capteur etiqueta variabile тег"
)
# These name a tag only when no column above does, and otherwise tell equal tags apart.
OWNER_WORDS = _words(
    "name id key path topic series measurement device deviceid devicename asset equipment host"
    " station site location node nom nombre nome naam bezeichnung"
)
VALUE_WORDS = _words(
    "value values varvalue tagvalue valuey val reading measurevalue numericvalue floatvalue"
    " doublevalue wert messwert valeur valor valore waarde värde verdi arvo wartość hodnota"
    " значение"
)
# A database has a column for each type of value, and fills one of them in each row.
_TYPES = "int|integer|bigint|long|float|double|dbl|real|num|numeric|bool|boolean|str|string|text"
_TYPED_VALUE = re.compile(rf"({_TYPES})(value|val|v)|(measure)?(value|val)({_TYPES})")
UNIT_WORDS = _words(
    "unit units uom eu engunit engunits engineeringunits einheit unité unidad unità"
)
_DEVICES = (
    "device|sensor|asset|equipment|machine|station|site|node|logger|meter|turbine|wtg|inverter"
    "|well|pump|tank|probe|gateway|unit|gerat|anlage|maschine|zahler|appareil|equipo|dispositivo"
)
_IDENTIFIERS = "id|name|no|nr|num|number|nummer|serial|sn|key|eui|uid|uuid|mac|address|addr"
QUALITY_WORDS = _words(
    "quality qualitycode qualityflag dataquality opcquality dataintegrity qual qc q qualität"
    " qualité calidad qualità qualidade kwaliteit jakość качество confidence percentgood"
)
VALIDITY_WORDS = _words("validity valid isvalid good isgood gültig gültigkeit validité")
FAULT_WORDS = _words("bad isbad invalid questionable isquestionable")
FLAG_WORDS = QUALITY_WORDS | VALIDITY_WORDS | FAULT_WORDS
# A status may be a reading's quality, or a tag in its own right: its contents decide.
STATUS_WORDS = _words("status statuscode sts state flag flags statut estado stato")
MILLISECOND_WORDS = _words("millitm ms msec millis millisecond milliseconds millisekunden")
CALENDAR_WORDS = tuple(
    _words(spellings)
    for spellings in (
        "year yr yyyy jahr année año anno",
        "month mo monat mois mes mese",
        "day dy dd tag jour día giorno",
        "hour hr hh stunde heure hora ora",
        "minute min mn minuto",
        "second sec ss sekunde seconde segundo secondo",
    )
)

_TIME_WORD = re.compile(
    r"(source|server|local|utc|gmt|sample|event|log|record|reading|unix|e3|pc)?"
    r"(and|und|et|y|e|time|stamp|date|datum|uhr|zeit|stempel|punkt|heure|horodatage|horodate"
    r"|temps|fecha|hora|tiempo|data|ora|tempo|tijd|tid|dato|aika|czas|cas|дата|время|epoch)+"
    r"(string|local|utc|gmt|iso|unix|s|ms|us|ns)?|t|ts|tst|clock|dt|tstamp|utc|gmt|unix"
)
_UNIT = re.compile(
    r"[°º] ?[cfk]?|deg(rees?)? ?[cfk]?|celsius|fahrenheit|kelvin|percent|%.{0,4}|‰|-+|[cfk]"
    r"|[µμumckhg]?(m|l|g|t|s|v|a|w|wh|va|var|pa|bar[ag]?|hz|j|n|nm|ohm|ω)[23²³]?"
    r"|psi[ag]?|rpm|pp[mb]|ph|ntu|[gl]p[mh]|cf[ms]|mgd|ft|in|gal|lbs?|mm ?hg|mm ?h2o|db|min|h"
    r"|volts?|amps?|watts?|\w{1,4}\^?[23]? ?/ ?(s|sec|min|h|hr|d|day|l|kg|c?m\^?[23]?)",
    re.IGNORECASE,
)
_ANNOTATIONS = _words(
    "rn avg smp tot max std wvc average mean sum raw double float real long int string boolean"
    " true false"
)


@lru_cache(maxsize=1 << 14)
def is_time_word(name: str) -> bool:
    spelt = word(name.split(",")[0])
    return len(spelt) < 40 and spelt not in ("e", "y") and bool(_TIME_WORD.fullmatch(spelt))


def is_typed_value_word(name: str) -> bool:
    return bool(_TYPED_VALUE.fullmatch(word(name)))


def is_device_word(name: str) -> bool:
    """`Turbine` may name a device, or give its state."""
    return bool(re.fullmatch(_DEVICES, word(name)))


def is_device_id_word(name: str) -> bool:
    """`TurbineName` or `sensor_id` can only name a device."""
    return bool(re.fullmatch(rf"({_DEVICES})({_IDENTIFIERS})+|id({_DEVICES})", word(name)))


def is_identifier_word(name: str) -> bool:
    """`Batch No` or `source` names something, which need not be a device."""
    last = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)[-1:] or [""]
    known = word(name) in TAG_WORDS | OWNER_WORDS or is_device_word(name)
    return known or bool(re.fullmatch(f"{_IDENTIFIERS}|source", last[0].lower()))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def is_annotation(cell: str) -> bool:
    """Whether a cell above the data gives a unit, a type or a statistic rather than a name."""
    return is_unit(cell.strip("[]() ")) or word(cell) in _ANNOTATIONS


def without_unit(name: str) -> str:
    """`TT_101 [°C]` is the tag `TT_101`, whereas `Motor[1]` and `Temp (inlet)` stay whole."""
    found = re.fullmatch(r"(.*\S)\s*[\[(]([^\[\]()]+)[\])]", name)
    # `Current (A)` is a unit, but `Pump (A)` is not.
    return found[1] if found and is_unit(found[2]) and not re.search(r"\([A-Z]\)$", name) else name


def unit_in(name: str) -> str:
    """What `without_unit` takes off."""
    return name[len(without_unit(name)) :].strip()[1:-1]
