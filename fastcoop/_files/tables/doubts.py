"""Columns whose role is not certain, as refusals and notes."""

from itertools import cycle

import numpy as np

from fastcoop._files import names
from fastcoop._files.notes import Note, listed, option
from fastcoop._files.parts import CARTESIAN
from fastcoop._files.tables.cells import is_written_complex
from fastcoop._files.tables.indices import grid_remedies, label_remedies
from fastcoop._files.tables.role_lists import FIRST_PARTS, INDEXES, VALUES, roles_remedy
from fastcoop._files.tables.table import Table
from fastcoop._files.tree import Refusal


def check_lone_parts(
    table: Table, roles: dict[int, str], others: list[int], stems: set[str]
) -> None:
    """Refuse a real column that is named as one part of a number whose other part is not there."""
    paired = any(role in FIRST_PARTS for role in roles.values())
    for column in (table.columns[n] for n in others):
        part = names.part_of(column.name)
        alike = paired and column.name and names.stem(column.name) in stems
        if alike or part == "im" or part == ("re" if paired else "angle"):
            numeric = {n for n in others if table.columns[n].is_number.all()}
            parts = [n for n, role in roles.items() if role in VALUES or n in numeric]
            in_turn = roles | dict(zip(parts, cycle(CARTESIAN)))
            remedy = roles_remedy("real and imaginary parts alternate", in_turn)
            raise Refusal(
                f"column {column.title} is named as one part of a complex number, and "
                f"no column is named as the other: give each its role with {option('columns')}",
                *[remedy] * (len(parts) % 2 == 0 and part != "angle"),
            )


def role_notes(table: Table, roles: dict[int, str], unknown: list[int]) -> list[Note]:
    """Notes on the columns whose names and contents left their role open."""
    columns, named = table.columns, {"k", "m"} <= {*roles.values()}
    numbering = [n for n, c in columns.items() if c.name and names.is_a(names.ROW_NUMBER, c.name)]
    used = {*unknown, *numbering, *(n for n in roles if roles[n] in (*INDEXES, *VALUES))}
    values = {n: c.values for n, c in columns.items() if n in used and c.is_number.all()}
    as_read = roles_remedy("they are no indices", roles)
    if unknown and not named and (remedies := grid_remedies(values, roles)):
        cause = "some of its columns look like indices, and no header says what they count"
        raise Refusal(cause, *remedies, as_read)
    if left_out := [n for n in unknown if roles[n] == "skip" and columns[n].is_number.any()]:
        which = listed("column", (columns[n].title for n in left_out), 5)
        return [
            Note(f"The channel was read without {which}; {option('columns')} gives other roles.")
        ]
    entries = [n for n, role in roles.items() if role == "h"]
    if not entries or not values.keys() >= {*entries}:
        return []
    has_phase = any(values[n].imag.any() for n in entries)
    if entries[0] in unknown and not named and (remedies := label_remedies(values, roles)):
        first = columns[entries[0]].title
        if len(table.rows) > 2 or all(map(is_written_complex, columns[max(columns)].cells)):
            raise Refusal(f"column {first} may be row numbers or data", *remedies, as_read)
        cause = f"Column {first} may be row numbers, and was read as part of the channel."
        return [Note(cause, tuple(remedies), likely_wrong=True)]
    real = [n for n in unknown if np.nan_to_num(columns[n].values).any()]
    if not has_phase or not real:
        return []
    which = listed("column", (columns[n].title for n in real), 5)
    without = roles | dict.fromkeys(real, "skip")
    remedy = roles_remedy("they are indices, coordinates or the like", without)
    cause = f"The real numbers in {which} were read as part of a channel that is otherwise complex."
    return [Note(cause, (remedy, as_read), likely_wrong=True)]
