"""Long tables, which have a row for each user and antenna."""

from fastcoop._files import names
from fastcoop._files.notes import Remedy
from fastcoop._files.request import Request
from fastcoop._files.tables import grid
from fastcoop._files.tables.labelled import (
    MAX_REMEDIES,
    Arranged,
    Labelled,
    as_downlink,
    check_filled,
    repeated,
    with_draws,
)
from fastcoop._files.tables.role_lists import INDEXES, roles_remedy
from fastcoop._files.tables.table import title
from fastcoop._files.tree import Refusal


def is_long(labelled: Labelled) -> bool:
    """Beside a user's whole row of entries, an antenna column only says which one serves it."""
    indices = labelled.indices
    if not (indices["k"] and indices["m"]):
        return False
    without_antenna = with_draws(labelled, indices["k"] + indices["c"])
    return len(labelled.roles.entries) == 1 or not grid.tell_rows_apart(without_antenna)


def arrange_long(labelled: Labelled, request: Request) -> Arranged:
    ends = [grid.merged(labelled.indices[letter]) for letter in "kmc" if labelled.indices[letter]]
    indices = with_draws(labelled, ends)
    check_filled(labelled, ends)
    if not grid.tell_rows_apart(indices):
        raise repeated(labelled, indices, "b")
    values = grid.place(labelled.values, indices)
    axes = "".join(index.letter for index in indices)
    if len(labelled.roles.entries) == 1:
        values = values.squeeze(len(indices))
    elif letter := names.axis_of_series(labelled.entry_names):
        axes += letter
    elif request.axes is None:
        raise _several_entries(labelled, axes)
    else:
        return Arranged(values, None, [])
    by_direction = all(names.names_a_link_end(index.name) for index in ends[:2])
    return as_downlink(values, axes, request) if by_direction else Arranged(values, axes, [])


def _several_entries(labelled: Labelled, axes: str) -> Refusal:
    roles, entries = labelled.roles.roles, labelled.roles.entries
    remedies = []
    if len(entries) == 2 and labelled.roles.form is None and not labelled.values.imag.any():
        parts = iter(("re", "im"))
        paired = [next(parts) if role == "h" else role for role in roles]
        remedies.append(roles_remedy("they are real and imaginary parts", paired))
    for entry in entries[:MAX_REMEDIES]:
        kept = {column.number for column in entry}
        named = zip(labelled.table.columns, roles, strict=True)
        only = [role if role in INDEXES or c.number in kept else "skip" for c, role in named]
        remedies.append(roles_remedy(f"the channel is in column {title(entry[0])}", only))
    remedies.append(Remedy("they are draws or subcarriers", {"axes": axes + "b"}))
    return Refusal(f"it has {len(entries)} values for each user and antenna", *remedies)
