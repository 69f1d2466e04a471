"""What the name of a column, a variable or a dimension says about its content."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Generic, NamedTuple, TypeAlias, TypeVar

Key = TypeVar("Key")
Templates: TypeAlias = dict[tuple[str, str], list[Key]]

MAX_NAME = 80  # characters that are looked at
UNITS = {"db": "db", "lin": "mag", "linear": "mag", "°": "deg"}
UNITS |= dict.fromkeys(("deg", "degs", "degree", "degrees"), "deg")
UNITS |= dict.fromkeys(("rad", "rads", "radian", "radians"), "rad")
REAL, IMAGINARY = "real|re", "imaginary|imag|img|im"
MAGNITUDE, ANGLE = "magnitude|mag|amplitude|ampl|amp|abs|modulus|gain", "angle|ang|phase|pha|arg"
# The spellings of the first and second part, and what they hold. Clearer spellings come first.
PART_SPELLINGS = (
    (REAL, IMAGINARY, ("re", "im")),
    ("in ?phase", "quadrature|quad", ("re", "im")),
    (MAGNITUDE, ANGLE + "|phi|theta|ph", ("mag", "angle")),
    (r"r\b", r"i\b", ("re", "im")),
    (r"i\b", r"q\b", ("re", "im")),
)
USER = "user|usr|ue|terminal|client|mobile|station"
ANTENNA = "antenna|ant|accesspoint|ap|basestation|bs|gnb|rrh|rru|ru|element|elem|port|site"
DRAW = "draw|reali[sz]ation|trial|snapshot|batch|drop|instance|subcarrier|sc|tone"
MOMENT = "sample|run|frame|slot|symbol|packet|iteration|iter|seed|timestamp|time|frequency|freq"
_COUNTER = "(?:id|idx|ind|index|no|nr|num|number|name|label)"
AXIS_WORDS = {
    "k": rf"(?:{USER}|rx|receiver?)(?:{ANTENNA})?|k|u",
    "m": rf"(?:{ANTENNA}|tx|transmit(?:ter)?)(?:{ANTENNA})?|m",
    "b": rf"(?:{DRAW}|{MOMENT})(?:[kmg]?hz|ms|us)?|b|t|f",
    "c": "(?:pfnc)?complex|cplx|ri|reim|realimag|iq|part",
}
ROW_NUMBER = re.compile(rf"(?:row|line|serial)?{_COUNTER}?|unnamed\d+")
DESCRIPTION = re.compile(
    r"(?:user|ue|rx|tx|ap|bs)?(?:(?:pos(?:ition)?|loc(?:ation)?|coord)?[xyz](?:pos|coord)?"
    r"|lat(?:itude)?|lon(?:g|gitude)?|alt(?:itude)?|height|dist(?:ance)?|range|azimuth|elevation"
    r"|snr|sinr|rssi|rsrp|noise|pathloss|date|weight|priority)(?:k?m|dbm)?"
)
REMARK = re.compile(r"(?:remark|comment|note|description|status)s?")


class Pair(NamedTuple, Generic[Key]):
    """Two names for the parts of the same numbers, and what each part holds."""

    first: Key
    second: Key
    form: tuple[str, str]


def words(name: str) -> list[str]:
    """The lower-case words and numbers of `name`: hReal_1 is h, real and 1."""
    spaced = name[:MAX_NAME].replace("dB", " db").replace("∠", "angle ")
    spaced = re.sub(r"\|([^|]+)\|", r"abs \1", spaced)
    found = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|°|[^\W\d_]+", spaced)
    return [word.lower() for word in found]


def stem(name: str) -> str:
    """`name` without its numbers, which the columns h1, h2 and h3 share."""
    return "".join(word for word in words(name) if not word.isdecimal())


def axis_of(name: str) -> str | None:
    """The letter in `axes` of what `name` counts, as for user_id or subcarrier."""
    plain = _plain(name)
    for letter, spellings in AXIS_WORDS.items():
        if re.fullmatch(rf"{_COUNTER}?(?:{spellings})s?{_COUNTER}?", plain):
            return letter
    return None


def axis_of_series(names: list[str]) -> str | None:
    """The letter of what the columns user1, user2 and so on run over."""
    for letter, spellings in ("m", ANTENNA), ("k", USER), ("b", DRAW):
        numbered = re.compile(rf"\b(?:{spellings}) \d")
        if all(numbered.search(" ".join(words(name))) for name in names):
            return letter
    return None


def axes_of_dimensions(dimensions: list[str]) -> str | None:
    """The `axes` that an array's named dimensions spell, if they leave no doubt."""
    letters = [axis_of(name.removeprefix("n_").removeprefix("num_")) for name in dimensions]
    if "k" in letters and "m" in letters:
        return "".join(letter or "b" for letter in letters) if letters.count("c") < 2 else None
    if letters.count("c") == 1 and len(letters) > 2 and not {"k", "m"} & {*letters}:
        others = iter("b" * (len(letters) - 3) + "km")
        return "".join("c" if letter == "c" else next(others) for letter in letters)
    return None


def names_a_draw(text: str) -> bool:
    return any(re.fullmatch(DRAW, word) for word in words(text))


def names_a_link_end(name: str) -> bool:
    """Whether `name` is the like of rx or tx, whose meaning depends on the link's direction."""
    return bool(re.match("rx|tx|receive|transmit", _plain(name)))


def names_an_element(name: str) -> bool:
    """Whether `name` counts the antennas inside a user or an access point."""
    return bool(re.search("ant|elem|port", _plain(name)))


def is_row_number(name: str) -> bool:
    return bool(ROW_NUMBER.fullmatch(_plain(name)))


def is_description(name: str) -> bool:
    """Whether `name` is a coordinate or another quantity that is saved beside a channel."""
    return bool(DESCRIPTION.fullmatch(_plain(name)))


def is_remark(name: str) -> bool:
    return bool(REMARK.fullmatch(_plain(name)))


def part_of(name: str) -> str | None:
    """The part that a whole word of `name` spells out: "re", "im" or "angle"."""
    spelled = {"re": REAL, "im": IMAGINARY, "angle": "phase"}
    found = [part for part in spelled if any(re.fullmatch(spelled[part], w) for w in words(name))]
    return found[0] if len(found) == 1 else None


def find_pairs(names: Mapping[Key, str]) -> list[Pair[Key]]:
    """The names that differ only in the part they name, in the order of their first parts."""
    free = {key: " ".join(w for w in words(name) if w not in UNITS) for key, name in names.items()}
    pairs = {}

    def match(firsts: Templates[Key], seconds: Templates[Key], form: tuple[str, str]) -> None:
        for template, keys in firsts.items():
            # Names may repeat, as in re,im,re,im. Of i,j,I,Q it is the later i that is a part.
            partners = zip(reversed(keys), reversed(seconds.get(template, [])), strict=False)
            for first, second in partners:
                if first in free and second in free and first != second:
                    del free[first], free[second]
                    pairs[first] = Pair(first, second, _in_units(form, names[first], names[second]))

    for first_spellings, second_spellings, form in PART_SPELLINGS:
        match(_by_template(free, first_spellings), _by_template(free, second_spellings), form)
    # Perhaps only the units differ, as in h_dB and h_deg.
    sizes, angles = (_by_unit(free, names, units) for units in (("db", "mag"), ("deg", "rad")))
    match(sizes, angles, ("mag", "angle"))
    return [pairs[key] for key in names if key in pairs]


def _plain(name: str) -> str:
    return "".join(word for word in words(name) if word not in UNITS)


def _by_unit(
    plain: Mapping[Key, str], names: Mapping[Key, str], units: tuple[str, ...]
) -> Templates[Key]:
    """The keys whose names have one of `units`, by their names without it."""
    found = defaultdict(list)
    for key, text in plain.items():
        if any(UNITS.get(word) in units for word in words(names[key])):
            found[text, ""].append(key)
    return found


def _by_template(names: Mapping[Key, str], spellings: str) -> Templates[Key]:
    """The keys of `names`, by the text before and after a spelling of a part."""
    found = defaultdict(list)
    for key, name in names.items():
        for template in _templates(name, spellings):
            found[template].append(key)
    return found


def _templates(name: str, spellings: str) -> Iterator[tuple[str, str]]:
    for match in re.finditer(spellings, name):
        yield name[: match.start()].strip(), name[match.end() :].strip()


def _in_units(form: tuple[str, str], first: str, second: str) -> tuple[str, str]:
    if form == ("re", "im"):
        return form
    unit = next((UNITS[w] for w in words(second) if UNITS.get(w) in ("deg", "rad")), "angle")
    return "db" if "db" in words(first) else "mag", unit
