"""What the name of a column or a variable says that it holds."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

STANDARD_NAMES = {
    "u": r"(barotropic_|surface_)?(eastward_sea_water_velocity|sea_water_x_velocity)"
    r"|x_sea_water_velocity",
    "v": r"(barotropic_|surface_)?(northward_sea_water_velocity|sea_water_y_velocity)"
    r"|y_sea_water_velocity",
    "speed": r"sea_water_speed",
    "direction": r"sea_water_(velocity_)?to_direction|direction_of_sea_water_velocity",
    "direction_from": r"sea_water_(velocity_)?from_direction",
    "level": r"(tidal_)?(sea|water)_surface_(height|elevation)(_above_\w+)?",
}
#: The plainest names, the best first. In a table, one of these wins over any other.
_PLAIN = {
    "u": "u east leste velocity_u velocidade_u eastward_sea_water_velocity",
    "v": "v north norte velocity_v velocidade_v northward_sea_water_velocity",
    "speed": "speed velocidade intensidade s sea_water_speed",
    "direction": "direction direction_to dir dire..o direc..o d sea_water_velocity_to_direction",
    "direction_from": "direction_from sea_water_velocity_from_direction",
    "level": "level water_level elevation n.vel eleva..o sea_surface_height",
    "time": "time datetime date_time timestamp data_hora data_e_hora hora",
    "date": "date data",
    "t": "t tempo",
}
#: The rank of a name that is not among the plainest.
OTHER = 20
#: Words that add nothing: `Mean Current Speed` is `speed`.
_FILLER = re.compile(
    r"cur+(ents?)?|water|sea|flow|stream|tid(al|e)|horiz(ontal)?|mean|avg|averaged?|obs(erved)?"
    r"|measured|comp(onente?)?|of|the|and|true|magnetic|corrente|d[aeo]|.gua|mar.?|m.dia|surface"
)
_SPEED = r"(speed|spd|vel(ocity|ocidade)?|vitesse|intensidade)"
#: Whole names, or what is left of them without those words. Capitals are Copernicus's, IMOS's
#: and BODC's codes.
_PATTERNS = {
    "u": rf"({_SPEED}_?|v_?)?(u|e|east(ward)?|l?este|ew)(_?{_SPEED})?|u_east(ward)?"
    r"|UCUR|EWCT|uo|ubar|u_1205|LCEW\w{4}",
    "v": rf"({_SPEED}_?|v_?)?(v|n|north(ward)?|norte|ns)(_?{_SPEED})?"
    r"|VCUR|NSCT|vo|vbar|v_1206|LCNS\w{4}",
    "speed": rf"{_SPEED}(_mag(nitude)?)?|mag(nitude)?|u_mag|CSPD|HCSP|LCSA\w{{4}}",
    "direction": rf"({_SPEED}_)?(to_)?(dir(ection)?|direc?..o|rumo)(_to(wards)?)?"
    r"|CDIR|HCD[TM]|LCDA\w{4}",
    "direction_from": r"from_dir(ection)?|dir(ection)?_from",
    "level": r"(water|sea)?level|wl|elev(ation)?|n.vel|eleva..o|tide|mar.|ssh|z?eta|SLEV|ASLV\w{4}"
    r"|(water|sea|sea_surface|surface|tide|tidal)_height|altura_d[aeo]_(mar.?|.gua)|verified"
    r"|(level|elevation|wl)_(above_|to_|rel_)?(lat|a?cd|m?odn?(_malin)?|msl|nap|mllw|ahd)",
    "forecast": r"preliminary|predict(ion|ed)(_level)?",
    "time": r"(date_?)?time(_?stamp)?|data_?hora|iso_time",
    "date": r"date",
    "year": r"year|yy|yyyy|yr|ano",
    "month": r"month|mon?|mm|m.s",
    "day": r"day|dd|dy|dia",
    "hour": r"hour|hh|hr",
    "minute": r"min(ute|uto)?|mn|mi",
    "second": r"sec(ond)?|ss|seg(undo)?",
    "height": r"((bin|cell)_)?(height|altura)(_above_(sea)?(bed|bottom|floor|sensor))?|hab|range|z",
    "depth": r"((bin|cell)_)?(depth|profundidade)(_below)?",
    "bin": r"(bin|cell|c.lula|layer)(_(no|number|index))?",
    "station": r"(station|site)(_(name|id|code))?|esta..o",
    "flag": r"(qc|quality)(_(flag|code|agg))?|flag",
    "use": r"use_flag|use_in_analysis(_flag)?",
    "major": r"velocity_major",
    "flood": r"meanflooddir",
    "ebb": r"meanebbdir",
    "gust": r"gust",
}
#: These would lose a word that matters, and be taken for the depth of a bin.
_WATER_DEPTH = re.compile(r"(water|total|bottom|sea_floor)_depth|sea_floor_depth_below_\w+")


def plain(name: str) -> str:
    """Small letters and `_`, with a `?` for any accented one, since code pages differ."""
    text = re.sub(r"[\s/,.:#_-]+", "_", unicodedata.normalize("NFC", name).lower()).strip("_")
    return re.sub(r"[^a-z0-9_]", "?", text)


def says_from(text: str) -> bool:
    """Whether a direction is described as where the flow comes from.

    `deg from grid north` only says where the angle starts.
    """
    comes = r"\b(com(es|ing)|flow(s|ing)) from\b|\bfrom( *($|[,;)/])| (which|where|dir))"
    return bool(re.search(f"{comes}|meteorological conv", text.lower().replace("_", " ")))


def is_compass_angle(text: str) -> bool:
    """False if a direction is described as an angle that does not run clockwise from north."""
    other = r"(anti|counter).?clock|\bccw\b|cartesian|\bmath|trigono"
    other += r"|(from|relative to) (the )?(east|x|vessel|ship|bow|instrument|heading)\b"
    return not re.search(other, text.lower().replace("_", " "))


def kind_of_standard(name: str) -> str | None:
    return next((kind for kind, names in STANDARD_NAMES.items() if re.fullmatch(names, name)), None)


@lru_cache(maxsize=4096)
def kind_of(name: str) -> tuple[str, int] | None:
    """The kind of values that a name stands for, and its rank, which is lowest for the plainest."""
    if len(name) > 80 or not re.match(r"[a-z?]", key := plain(name)):
        return None
    for kind, names in _PLAIN.items():
        for rank, pattern in enumerate(names.split()):
            if re.fullmatch(pattern, key):
                return kind, rank
    if standard := kind_of_standard(key):
        return standard, OTHER
    if _WATER_DEPTH.fullmatch(key):
        return "water_depth", OTHER
    words = re.sub(r"depth_(averaged?|avg|mean)", "", key).split("_")
    bare = "_".join(word for word in words if word and not _FILLER.fullmatch(word))
    # Alone, these letters are as often a count or an error.
    for text in (text for text in (key, bare) if text not in ("e", "n")):
        for kind, pattern in _PATTERNS.items():
            if re.fullmatch(pattern, text, re.IGNORECASE):
                return kind, OTHER
    return None


#: What gives a current, the best first.
CURRENTS = (
    ("u", "v"),
    ("speed", "direction"),
    ("speed", "direction_from"),
    ("major", "flood", "ebb"),
    ("speed",),
)
WHAT_SERVES = "u and v, or speed and direction, or speed alone, or level"


def current_among(kinds: Collection[str], named: Collection[str] = ()) -> tuple[str, ...]:
    """Of the whole sets, the first that has the most of those that the user `named`."""
    whole = [current for current in CURRENTS if set(current) <= set(kinds)]
    return max(whole, key=lambda current: len(set(current) & set(named)), default=())
