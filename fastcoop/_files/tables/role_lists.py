"""The option `columns`, which lists a role for each column, as in `k,m,re,im` or `skip,4h`."""

import re
from itertools import groupby

from fastcoop._files.notes import Remedy, option
from fastcoop._files.tree import Refusal

INDEXES = ("k", "m", "b", "c")
FIRST_PARTS, SECOND_PARTS = ("re", "mag", "db"), ("im", "rad", "deg")
VALUES = ("h", *FIRST_PARTS, *SECOND_PARTS)
ROLE = re.compile(rf"(\d{{0,9}})({'|'.join([*INDEXES, *VALUES, 'skip'])})")


def parse_roles(text: str, width: int) -> list[str]:
    """A role for each of `width` columns. The values at the end of a short list repeat."""
    roles: list[str] = []
    for word in text.lower().split(","):
        if not (match := ROLE.fullmatch(word.strip())):
            raise Refusal(
                f"{word!r} is not a role for {option('columns')}. The roles are k, m and b for "
                "indices, h for whole entries, re, im, mag, db, rad and deg for parts, and skip"
            )
        roles += [match[2]] * min(int(match[1] or 1), width + 1 - len(roles))
    filled = _filled(roles, width)
    if len(filled) != width:
        raise Refusal(
            f"it has {width} columns, which {text!r} does not fit: see {option('columns')}"
        )
    return filled


def roles_remedy(condition: str, by_column: dict[int, str]) -> Remedy:
    """Advice to give the columns these roles, written as briefly as `parse_roles` allows."""
    roles = list(by_column.values())
    tail = len(roles) - len(_last_values(roles))
    shortest = next(
        (roles[:n] for n in (tail + 1, tail + 2) if _filled(roles[:n], len(roles)) == roles), roles
    )
    runs = [(role, len(list(run))) for role, run in groupby(shortest)]
    text = ",".join(f"{n}{role}" if n > 2 else ",".join([role] * n) for role, n in runs)
    return Remedy(condition, {"columns": text})


def _last_values(roles: list[str]) -> list[str]:
    start = max((n for n, role in enumerate(roles, 1) if role not in VALUES), default=0)
    return roles[start:]


def _filled(roles: list[str], width: int) -> list[str]:
    tail = _last_values(roles)
    return roles + tail * ((width - len(roles)) // len(tail)) if tail else roles
