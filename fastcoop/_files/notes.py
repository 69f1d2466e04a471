"""What the reader says about an ambiguous file: the cause, and the options that mend it."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class Remedy(NamedTuple):
    """The arguments of `load_channel` that read the file if `condition` holds."""

    condition: str
    options: Mapping[str, Any]

    def __str__(self) -> str:
        python = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return f"If {self.condition}, give {as_flags(self.options)} (in Python, {python})."


class Note(NamedTuple):
    """A doubt about a file. The remedies come in order of likelihood.

    `likely_wrong` is set if the first remedy is a better guess than the reading that was made.
    """

    cause: str
    remedies: tuple[Remedy, ...] = ()
    likely_wrong: bool = False

    def __str__(self) -> str:
        line_end = "\n" if "\n" in self.cause else "\n  "  # a listing is indented already
        return printable(line_end.join([self.cause, *map(str, self.remedies)]), keep="\n")


def option(name: str) -> str:
    """The name of an option, for both kinds of caller."""
    return f"{name}= ({_flag(name)} on the command line)"


def as_flags(options: Mapping[str, Any]) -> str:
    """Arguments of `load_channel`, as they are typed in a shell."""
    words = []
    for name, value in options.items():
        if value is True:
            words.append(_flag(name))
        elif value is not None and value is not False:
            text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
            words.append(_flag(name) + ("=" if text.startswith("-") else " ") + quote(text))
    return " ".join(words)


def quote(word: str) -> str:
    """`word` as one argument of a shell command, with no raw control character."""
    if os.name == "nt":
        plain = re.fullmatch(r"[\w.:/\\-]+", word)
        return word if plain else '"' + printable(word).replace('"', '""') + '"'
    if word.isprintable():
        return shlex.quote(word)
    escaped = (
        chr(b) if 31 < b < 127 and b not in b"'\\" else f"\\x{b:02x}" for b in os.fsencode(word)
    )
    return f"$'{''.join(escaped)}'"


def printable(text: str, keep: str = "") -> str:
    """`text` with its control characters written as escapes, except those in `keep`."""
    return "".join(c if c.isprintable() or c in keep else repr(c)[1:-1] for c in text)


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def listed(noun: str, items: Iterable[Any], most: int | None = None) -> str:
    """Such as "users 1, 2 and 3", naming no more than `most`."""
    names = [str(item) for item in items]
    if most is not None and len(names) > most:
        names[most:] = [f"{len(names) - most} more"]
    *others, last = names
    return f"{noun}s {', '.join(others)} and {last}" if others else f"{noun} {last}"


def _flag(name: str) -> str:
    return "--var" if name == "variable" else "--" + name.replace("_", "-")
