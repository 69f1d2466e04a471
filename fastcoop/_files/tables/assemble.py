"""A table as an array, on the axes that its columns' roles call for."""

import numpy as np

from fastcoop._files import names
from fastcoop._files.request import Request
from fastcoop._files.tables import blocks, grid
from fastcoop._files.tables.entries import entry_values
from fastcoop._files.tables.grid import Index
from fastcoop._files.tables.labelled import Arranged, Labelled
from fastcoop._files.tables.long import arrange_long, is_long
from fastcoop._files.tables.role_lists import INDEXES
from fastcoop._files.tables.roles import given_roles, inferred_roles
from fastcoop._files.tables.table import Table
from fastcoop._files.tables.wide import arrange_wide
from fastcoop._files.tree import Array


def assemble(table: Table, request: Request) -> Array:
    given = request.columns
    roles = inferred_roles(table) if given is None else given_roles(table, given)
    values, form = entry_values(table, roles), roles.form
    indices: dict[str, list[Index]] = {letter: [] for letter in INDEXES}
    for column, role in zip(table.columns, roles.roles, strict=True):
        if role in indices:
            indices[role].append(grid.index_of(role, column))
    for letter in "km":  # an access point's antennas stay together
        indices[letter].sort(key=lambda index: names.names_an_element(index.name))
    if form is None and (halves := blocks.parts_in_blocks(table, values)):
        values, form = halves
        arranged = Arranged(values, None, [])
    else:
        labelled = Labelled(table, roles, values, indices)
        arranged = (
            arrange_long(labelled, request)
            if is_long(labelled)
            else arrange_wide(labelled, request)
        )
    real = form is None and not values.imag.any()
    return Array(
        shape=arranged.values.shape[: -1 if form else None],
        dtype=np.dtype(float if real else complex),
        read=lambda: arranged.values,
        axes=arranged.axes,
        form=form,
        notes=(*table.notes, *roles.notes, *arranged.notes),
    )
