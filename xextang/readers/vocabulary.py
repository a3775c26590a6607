"""What a column's heading says: its role and its units."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from xextang.stations.conventions import METRES_PER_SECOND, known_units
from xextang.stations.names import role_of, simplify

TIME_ROLES = ("year", "month", "day", "hour", "minute", "date", "time")
POSITION_ROLES = ("lon", "lat", "x", "y", "alt")

# Spellings that tables use beside the usual names of variables. Where a table has several for the station,
# the first is its id.
_SPELLINGS = {
    "station": """stationid stationsid idstation stationcode codestation stationnumber stationno stationnr
        stationsnummer bureauofmeteorologystationnumber numposte numersta indicativo staid stnid siteid
        sitecode climateid station stations stn stno site poste estacion estacao stazione id wmo wmoid icao
        code codigo location""",
    "name": "name stationname sitename nom nomusuel nomstation nombre naam nome stationsname stationsnamn",
    "year": "year years yr yyyy yy annee an aaaa ano anio anno jahr jaar ar wateryear",
    "month": "month mon mois mes mese monat maand manad",
    "day": "day dd jour dia giorno tag dag",
    "hour": "hour hr hh hhmm heure hora ora stunde uur tid hh24",
    "minute": "minute minutes",
    "date": """date dates fecha datum data messdatum obsdate observationdate yyyymmdd aaaammjj aaaammjjhh
        yyyymm aaaamm representativtdygn""",
    "time": "time datetime timestamp valid validtime obstime obtime dateheure fechahora zeit zeitstempel",
    "coverage": "coverage",
    "rain": "rain",
    "lon": "longitud longitudine lange laenge geolaenge",
    "lat": "latitud latitudine breite geobreite",
    "alt": "alti altitud altitudine stationheight stationelevation stationshoehe stationshohe",
}
_RANKS = {word: (role, rank) for role, words in _SPELLINGS.items() for rank, word in enumerate(words.split())}

# Agencies' codes for a speed, each with the code of the direction that belongs to it.
PARTNERS = {
    **{f"wsf{code}": f"wdf{code}" for code in "125gim"},
    **{f"fx{code}": f"dx{code}" for code in ("i", "y", "i3s", "iab", "yab", "i3sab")},
    "fx_911": "dx_911",
    "fx_10": "dx_10",
}
_GUST_CODES = "wsf5 wsfg fxi fxiab fxx fx fx_911 fx_10 hg"
_SPEED_WORDS = """speed spd gust gusts rafale rafales vitesse racha rachas velocidad velocita velocidade
    rajada raffica windspitze windboe boe boee windgeschwindigkeit windstoot windsnelheid byvind
    vindhastighet"""
_DIRECTION_WORDS = "direction dir direccion direzione direcao richtung windrichtung windrichting vindriktning"
_FILLERS = """wind vent viento vento max maximum maximale maxima massima highest peak annual daily monthly
    hourly of the de du del la di"""
_RAIN_WORDS = """rain rainfall precip precipitation precipitations prcp prec pr rr rsk pluie lluvia
    precipitacion niederschlag neerslag nederbordsmangd"""
_OTHER_MEASURES = """temp temperature tmax tmin tmean tavg tas tasmax pressure humidity snow discharge flow
    level surge wave value wdsp height"""

_BRACKETS = re.compile(r"(.+?)[\s_]*[(\[{](.*)[)\]}]")
_TENTHS = re.compile(r"(?:0[.,]1|1/10|tenths? of)\s*(.+)")
_TENS = re.compile(r"(?:10'?s?|tens|decenas|dizaines)\s*(?:of |de )?(.+)")
_MORE_UNITS = {"ms": "m/s", "°c": "°C", "degc": "°C", "%": "%", "hpa": "hPa", "cm": "cm", "m3/s": "m3/s"}
_MORE_UNITS |= {"in": "in", "inches": "in", "mm/h": "mm/h", "mm/day": "mm/day", "grad": "degrees"}


@dataclass(frozen=True)
class Units:
    """Units, and the power of ten by which a file's numbers are multiplied to be in them."""

    name: str
    power: int = 0


@dataclass(frozen=True)
class Heading:
    """A column's heading: `name` is `text` without its units, and `remark` any other text in brackets."""

    text: str
    name: str
    role: str | None = None
    units: Units | None = None
    remark: str = ""

    @property
    def rank(self) -> int:
        return _RANKS.get(_squeeze(self.name), ("", 0))[1]


def plain(text: str) -> str:
    """Text without typographic forms of digits, signs and spaces."""
    return " ".join(unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").split())


def parse_units(text: str) -> Units | None:
    """The units that a text spells, such as "km/h" or "in 0.1 m/s", if they are known."""
    text = re.sub(r"^(in|en) ", "", plain(text).lower().strip("()[] "))
    for pattern, power in ((None, 0), (_TENTHS, -1), (_TENS, 1)):
        match = re.fullmatch(pattern or "(.+)", text)
        if match and (name := known_units(match[1]) or _MORE_UNITS.get(match[1])):
            return Units(name, power)
    return None


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    text = " ".join(text.split())
    if brackets := _BRACKETS.fullmatch(plain(text)):
        name, inside = brackets.groups()
        if units := parse_units(inside):
            return Heading(text, name, _role(name), units)
        return Heading(text, name, role, None, inside) if (role := _role(name)) else Heading(text, text)
    if role := _role(text):
        return Heading(text, text, role)
    for gap in list(re.finditer(r"[\s_,/]+", text))[:12]:
        name = text[: gap.start()]
        if (role := _role(name)) in ("date", "time") and text[gap.end() :].lower() in ("utc", "gmt"):
            return Heading(text, name, role)
        units = parse_units(text[gap.end() :].replace("m_s", "m/s").replace("_", " "))
        if units and _suits(units.name, role):
            return Heading(text, name, role, units)
        if units and is_rain(name):
            return Heading(text, text, None, units)
    return Heading(text, text)


def _suits(units: str, role: str | None) -> bool:
    """Whether a suffix is just the units. `alt_km` is not `alt`: formulas use it by its own name."""
    if role in ("speed", "u", "v"):
        return units in METRES_PER_SECOND
    if role in ("direction", "lon", "lat"):
        return units in ("degrees", "radians")
    return role in POSITION_ROLES and units == "m"


def _squeeze(name: str) -> str:
    return simplify(name).replace("_", "")


def _role(name: str) -> str | None:
    if role := role_of(name) or _RANKS.get(_squeeze(name), (None,))[0]:
        return role
    if simplify(name) in _GUST_CODES.split():
        return "speed"
    words = set(simplify(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).split("_")) - set(_FILLERS.split())
    others = words - set(_SPEED_WORDS.split())
    if not others:
        return "speed" if words or re.search("wind|vent|viento", simplify(name)) else None
    if others <= set(_DIRECTION_WORDS.split()):
        return "direction"
    return "date" if others <= {"date", "fecha", "datum"} else None


def is_rain(name: str) -> bool:
    return not set(simplify(name).split("_")).isdisjoint(_RAIN_WORDS.split())


def is_measure(name: str) -> bool:
    """Whether a heading names a quantity that is observed, rather than a station or a covariate."""
    return is_rain(name) or simplify(name) in _OTHER_MEASURES.split()
