"""What the name of a column, a variable or a dimension says about its content."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Generic, NamedTuple, TypeVar

Key = TypeVar("Key")

MAX_NAME = 80  # characters that are looked at
DEGREES, RADIANS = "degrees|degree|degs|deg|°", "radians|radian|rads|rad"
UNITS = {"db", "linear", "lin", *DEGREES.split("|"), *RADIANS.split("|")}
REAL, IMAGINARY = "real|re", "imaginary|imag|img|im"
MAGNITUDE, ANGLE = "magnitude|mag|amplitude|ampl|amp|abs|modulus|gain", "angle|ang|phase|pha|arg"
# The spellings of the first and second part, and what they hold. Clearer spellings come first.
PART_SPELLINGS = (
    (REAL, IMAGINARY, ("re", "im")),
    ("in ?phase", "quadrature|quad", ("re", "im")),
    (MAGNITUDE, ANGLE + "|phi|theta|ph", ("mag", "angle")),
    (r"r\b", r"i\b", ("re", "im")),
    (r"i\b", r"q\b", ("re", "im")),
    ("db|linear|lin", f"{DEGREES}|{RADIANS}", ("mag", "angle")),  # as in h_dB and h_deg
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
# The kinds of name that `is_a` tells.
ROW_NUMBER = rf"(?:row|line|serial)?{_COUNTER}?|unnamed\d+"
DESCRIPTION = (  # a coordinate or another quantity that is saved beside a channel
    r"(?:user|ue|rx|tx|ap|bs)?(?:(?:pos(?:ition)?|loc(?:ation)?|coord)?[xyz](?:pos|coord)?"
    r"|lat(?:itude)?|lon(?:g|gitude)?|alt(?:itude)?|height|dist(?:ance)?|range|azimuth|elevation"
    r"|snr|sinr|rssi|rsrp|noise|pathloss|date|weight|priority)(?:k?m|dbm)?"
)
REMARK = r"(?:remark|comment|note|description|status)s?"
LINK_END = r"(?:rx|tx|receive|transmit).*"  # whose meaning depends on the link's direction
ELEMENT = r".*(?:ant|elem|port).*"  # counts the antennas inside a user or an access point
PATHS = rf"(?:h|n|num)?(?:cir|taps?|paths?|path(?:gains|coeffs?)){_COUNTER}?"
CHANNEL = r"(?:h|chan|csi|cfr).*"
DELAYS = r"(?:path|tap|cluster|ray)?(?:taus?|delays?|toa)(?:[mnu]?s|\d+)?"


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
    for letter, spellings in AXIS_WORDS.items():
        if is_a(rf"{_COUNTER}?(?:{spellings})s?{_COUNTER}?", name):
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


def is_a(kind: str, name: str) -> bool:
    """Whether `name`, without its unit and whatever its spacing and case, fits the pattern."""
    return bool(re.fullmatch(kind, "".join(word for word in words(name) if word not in UNITS)))


def part_of(name: str) -> str | None:
    """The part that a whole word of `name` spells out: "re", "im" or "angle"."""
    spelled = {"re": REAL, "im": IMAGINARY, "angle": "phase"}
    found = [part for part in spelled if any(re.fullmatch(spelled[part], w) for w in words(name))]
    return found[0] if len(found) == 1 else None


def find_pairs(names: Mapping[Key, str]) -> list[Pair[Key]]:
    """The names that differ only in the part they name, in the order of their first parts."""
    free, pairs = {key: words(name) for key, name in names.items()}, {}
    for first_spellings, second_spellings, form in PART_SPELLINGS:
        seconds = _by_template(free, second_spellings)
        for template, keys in _by_template(free, first_spellings).items():
            # Names may repeat, as in re,im,re,im. Of i,j,I,Q it is the later i that is a part.
            for first, second in zip(reversed(keys), reversed(seconds[template]), strict=False):
                if first in free and second in free and first != second:
                    del free[first], free[second]
                    pairs[first] = Pair(first, second, _in_units(form, names[first], names[second]))
    return [pairs[key] for key in names if key in pairs]


def _by_template(names: Mapping[Key, list[str]], spellings: str) -> dict[Any, list[Key]]:
    """The keys of `names`, by the text before and after a spelling of a part, less its units."""
    found = defaultdict(list)
    for key, name in names.items():
        text = " ".join(word for word in name if word not in UNITS or word in spellings.split("|"))
        for match in re.finditer(spellings, text):
            found[text[: match.start()].strip(), text[match.end() :].strip()].append(key)
    return found


def _in_units(form: tuple[str, str], first: str, second: str) -> tuple[str, str]:
    if form == ("re", "im"):
        return form
    units = [word for word in words(second) if re.fullmatch(f"{DEGREES}|{RADIANS}", word)]
    unit = "angle" if not units else "deg" if re.fullmatch(DEGREES, units[0]) else "rad"
    return "db" if "db" in words(first) else "mag", unit
