"""The workspace: one float64 buffer that holds everything a solve needs, in sections.

A module declares a section by naming its fields, and reaches them as attributes. The section
called COMMON is the workspace itself, so its fields read `ws.q`; the buffer starts with the
offsets of all the others. A section starts with its single values and the places of its arrays.
"""

import ctypes
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias

from llvmlite import binding
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from .blocks import COMPLEX, DOUBLE, MASK, REAL, WORD, Grid, primitive, repack, unpack
from .matrices import ACROSS, INSIDE, VIEW, Layout, MatrixType
from .tables import TABLE, TABLE_WORDS, TableType, table_of

Workspace: TypeAlias = Annotated[Any, "workspace"]

Length: TypeAlias = Callable[[Any], int]
"""Gives the length of an axis from the shape of the problems."""

COMMON = "common"
MAX_SECTIONS = 96
LINE = 8  # doubles in a cache line


class Field(NamedTuple):
    kind: str
    element: Any = None
    axes: tuple[Length, ...] = ()

    def words(self, layout: Layout) -> int:
        """The room that it takes at the start of its section."""
        per_lane = self.kind in ("number", "flag")
        return layout.lanes if per_lane else {"array": 2, "table": TABLE_WORDS}.get(self.kind, 1)


NUMBER = Field("number")
"""A real number for each problem."""
FLAG = Field("flag")
"""A boolean for each problem."""
SCALAR = Field("plain", types.float64)
"""A real number that the problems in the lanes share."""
INTEGER = Field("plain", types.int64)
"""A whole number that they share."""
SIZE = Field("size", types.int64)
"""A whole number that never changes: the attribute of this name of the problems' shape."""
SIGNAL = Field("signal", types.int64)
"""A whole number that another thread may set at any time."""


def reals(*axes: Length) -> Field:
    return Field("array", REAL, axes)


def complexes(*axes: Length) -> Field:
    return Field("array", COMPLEX, axes)


def indices(length: Length) -> Field:
    """Whole numbers that the problems in the lanes share."""
    return Field("indices", None, (length,))


def table(dtype: str) -> Field:
    """One of the caller's arrays."""
    return Field("table", getattr(types, dtype))


def round_up(size: int, step: int) -> int:
    return -(-size // step) * step


def cell_symbol(name: str) -> str:
    return f"fastcoop {name}".replace(" ", "_")


def cell(name: str, value: int = 0) -> ctypes.c_int64:
    """A word that compiled code finds by name, so that the code can be cached without it."""
    word = ctypes.c_int64(value)
    binding.add_symbol(cell_symbol(name), ctypes.addressof(word))
    return word


def read_cell(builder: Any, name: str) -> Any:
    symbol = cell_symbol(name)
    word = builder.module.globals.get(symbol)
    return builder.load(word or cgutils.add_global_variable(builder.module, WORD, symbol))


class Section:
    """The fields that one module declares, and the shapes of problem that need them."""

    def __init__(self, name: str, needed: Callable[[Any], Any], fields: dict[str, Field]) -> None:
        assert len(SECTIONS) < MAX_SECTIONS
        self.name, self.needed, self.fields = name, needed, fields
        self.number = cell(f"section {name}", len(SECTIONS))
        self.places = {layout: self._places(layout) for layout in (ACROSS, INSIDE)}
        SECTIONS[name] = self

    def _places(self, layout: Layout) -> dict[str, int]:
        """The word at which each field starts. Values for each lane come first, to be aligned."""
        places, end = {}, 0
        for name in sorted(self.fields, key=lambda name: self.fields[name] not in (NUMBER, FLAG)):
            places[name] = end
            end += self.fields[name].words(layout)
        return places | {"": end}

    def accessor(self) -> Any:
        """The kernel function that gives this section of a workspace."""

        def section(context: Any, ws: Any) -> Any:
            def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                number = _invariant(builder, read_cell(builder, f"section {self.name}"))
                directory = builder.bitcast(values[0], WORD.as_pointer())
                place = builder.gep(directory, [builder.sub(number, WORD(MAX_SECTIONS))])
                return builder.gep(values[0], [_invariant(builder, builder.load(place))])

            return SectionType(self.name, ws.layout)(ws), emit

        return primitive(section)


SECTIONS: dict[str, Section] = {}


class SectionType(types.Type):
    def __init__(self, section: str, layout: Layout) -> None:
        self.section, self.layout = section, layout
        super().__init__(f"Section{layout.lanes}_{section}")


register_model(SectionType)(
    lambda manager, t: models.PrimitiveModel(manager, t, DOUBLE.as_pointer())
)


def _attacher(layout: Layout) -> Any:
    def attach(context: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            start = builder.inttoptr(values[0], DOUBLE.as_pointer())
            return builder.gep(start, [WORD(MAX_SECTIONS)])

        return SectionType(COMMON, layout)(types.int64), emit

    return primitive(attach)


attach_across, attach_inside = _attacher(ACROSS), _attacher(INSIDE)
"""The workspace in the buffer at an address, which the caller keeps alive."""


@primitive
def attach_like(context: Any, ws: Any, address: Any) -> Any:
    """The workspace at an address, in the layout of another."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(builder.inttoptr(values[1], DOUBLE.as_pointer()), [WORD(MAX_SECTIONS)])

    return ws(ws, types.int64), emit


@primitive
def shifted(context: Any, ws: Any, doubles: Any) -> Any:
    """The workspace that starts so many doubles after this one."""
    return ws(ws, types.int64), lambda context, builder, _, values: builder.gep(
        values[0], values[1:]
    )


@primitive
def assign(context: Any, section: Any, values: Any) -> Any:
    """Copy a named tuple into the fields of the same names. An array becomes a table."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        base, group = arguments
        for i, (name, kind) in enumerate(zip(values.fields, values.types, strict=True)):
            value, declared = builder.extract_value(group, i), _field(section, name).element
            if isinstance(kind, types.Array):
                assert kind.dtype == declared and kind.layout == "C", (name, kind)
                value = table_of(context, builder, kind, value)
            else:
                value = context.cast(builder, value, kind, declared)
            builder.store(value, _place(builder, section, base, name, value.type), align=8)
        return context.get_dummy_value()

    return types.none(section, values), emit


def _field(section: SectionType, name: str) -> Field:
    return SECTIONS[section.section].fields[name]


def _lanes(section: SectionType, kind: int) -> Grid:
    return Grid(kind, width=section.layout.lanes)


def _invariant(builder: Any, load: Any) -> Any:
    load.set_metadata("invariant.load", builder.module.add_metadata([]))
    return load


def _place(builder: Any, section: SectionType, base: Any, name: str, element: Any) -> Any:
    word = SECTIONS[section.section].places[section.layout][name]
    return builder.bitcast(builder.gep(base, [WORD(word)]), element.as_pointer())


def read_size(builder: Any, section: SectionType, base: Any, name: str) -> Any:
    return _invariant(builder, builder.load(_place(builder, section, base, name, WORD)))


def _attribute_type(section: SectionType, name: str) -> Any:
    if name not in SECTIONS[section.section].fields:
        return types.int64 if name in Layout._fields else None
    field = _field(section, name)
    if field.kind == "array":
        return MatrixType(section.layout, field.element, len(field.axes))
    if field in (NUMBER, FLAG):
        return _lanes(section, REAL if field == NUMBER else MASK).numba_type
    if field.kind == "table":
        return TableType(field.element)
    return types.CPointer(types.int64) if field.kind == "indices" else field.element


@infer_getattr
class _Attributes(AttributeTemplate):
    key = SectionType

    def generic_resolve(self, section: SectionType, name: str) -> Any:  # type: ignore[override]
        return _attribute_type(section, name)


@lower_getattr_generic(SectionType)
def _get(context: Any, builder: Any, section: SectionType, base: Any, name: str) -> Any:
    if name not in SECTIONS[section.section].fields:
        return WORD(getattr(section.layout, name))
    field = _field(section, name)
    if field in (NUMBER, FLAG):
        element = _lanes(section, REAL).element
        value = builder.load(_place(builder, section, base, name, element), align=8)
        if field == FLAG:
            value = builder.fcmp_ordered("!=", value, element(None))
        return repack(builder, _lanes(section, REAL if field == NUMBER else MASK), [[value]])
    if field.kind in ("plain", "table"):
        element = TABLE if field.kind == "table" else context.get_value_type(field.element)
        return builder.load(_place(builder, section, base, name, element), align=8)
    place = _place(builder, section, base, name, WORD)
    if field == SIGNAL:
        return builder.load_atomic(place, "monotonic", 8)
    word = read_size(builder, section, base, name)
    if field == SIZE:
        return word
    first = builder.gep(base, [word])
    if field.kind == "indices":
        return builder.bitcast(first, WORD.as_pointer())
    stride = _invariant(builder, builder.load(builder.gep(place, [WORD(1)])))
    return builder.insert_value(builder.insert_value(VIEW(None), first, 0), stride, 1)


@lower_setattr_generic(SectionType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (section, source), (base, value) = signature.args, values
    field = _field(section, name)
    assert field.kind in ("number", "flag", "plain", "table"), f"{name} cannot be assigned"
    if field in (NUMBER, FLAG):
        [[value]] = unpack(builder, source, value, _lanes(section, REAL))
        if field == FLAG:
            value = builder.uitofp(value, _lanes(section, REAL).element)
    builder.store(value, _place(builder, section, base, name, value.type), align=8)
