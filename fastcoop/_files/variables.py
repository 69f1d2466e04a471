"""Finding the channel among a file's variables: by its name, or as the only one that can be it."""

import math
import re
from collections.abc import Iterator
from itertools import chain, combinations, islice, product, repeat

import numpy as np

from fastcoop._files import survey
from fastcoop._files.names import CHANNEL, Pair, find_pairs, is_a
from fastcoop._files.notes import Remedy, option, printable
from fastcoop._files.parts import CARTESIAN
from fastcoop._files.paths import PATHS
from fastcoop._files.survey import COMPLEX_ARRAY, REAL_MATRIX, REAL_VECTOR, kind, listing, rank
from fastcoop._files.tree import Array, Items, Node, Refusal, Shape, join_parts

BETWEEN_PARTS = re.compile(r",(?![\s\d:,]*[})])")
INDEX = re.compile(r"[{(]\s*((?:\d+|:)(?:\s*,\s*(?:\d+|:))*)\s*[})]")
MAX_REMEDIES = 4


def find_array(root: Node, variable: str | None) -> tuple[str, Array]:
    """The name and the array that `variable` means, or that is the only candidate."""
    if variable is None:
        return _only_candidate(root, "")
    root = survey.as_group(root)
    if not isinstance(root, dict):
        raise Refusal(f"it holds one array, with no name: leave out {option('variable')}")
    variable = variable if variable in root else variable.strip()
    halves = BETWEEN_PARTS.split(variable)
    if len(halves) == 1 or variable in root:
        return _select(root, "", variable)
    if len(halves) > 2:
        raise Refusal(f"{variable!r} names {len(halves)} arrays: give one, or its two parts")
    return variable, _join(root, *(half.strip() for half in halves))


def with_partner(root: Node, name: str) -> Iterator[Remedy]:
    """Advice to join the array `name` with its other part, if the file has that."""
    try:
        found = survey.survey(root, "")
    except (ValueError, OSError):  # some other variable is damaged
        return
    path = name.lstrip("/").replace("/", ".")
    for pair in [*found, *survey.stacks(found)]:
        if pair == path.rpartition(".")[0] or (pair != path and path in BETWEEN_PARTS.split(pair)):
            yield Remedy(f"{printable(name)} is one of two parts", {"variable": pair})


def _join(root: Node, first: str, second: str) -> Array:
    """The array whose parts the two names select. Names that say which part they are prevail."""
    arrays = {name: _select(root, "", name)[1] for name in (first, second)}
    as_given = Pair(first, second, CARTESIAN)
    pair = next(iter(find_pairs({name: name for name in arrays})), as_given)
    array = survey.joined(arrays[pair.first], arrays[pair.second], pair.form)
    if array is None:
        held = " and ".join(f"{printable(n)} is {a.shape} {kind(a)}" for n, a in arrays.items())
        raise Refusal(f"two parts must be real arrays of the same shape, but {held}")
    return array


def _select(node: Node, name: str, rest: str) -> tuple[str, Array]:
    """Follow `a.b`, `a/b`, `a{2}`, `a{2,3}`, `a(2).b` and `a{:}` from the node called `name`."""
    variable = name + rest
    while rest:
        name, node = variable.removesuffix(rest), survey.as_group(node)
        index = INDEX.match(rest)
        if index and isinstance(node, dict) and name and index[0] in ("(1)", "(:)"):
            only: dict[Shape, Node] = {(0, 0): node}  # one entry is stored as a plain struct
            node = Items((1, 1), "()", only.__getitem__)
        if index and isinstance(node, Items):
            rest, subscripts = rest[index.end() :], "".join(index[1].split()).split(",")
            if ":" in subscripts:
                return variable, _stack(node, subscripts, name, rest)
            node = _entry(node, tuple(map(int, subscripts)), name)
        elif step := _member(node, rest):
            node, rest = step
        else:
            raise Refusal(f"it has no variable {variable!r}. {listing(survey.survey(node, name))}")
    return _only_candidate(node, variable)


def _member(node: Node, rest: str) -> tuple[Node, str] | None:
    """The member of `node` that `rest` starts with, and what is left of `rest`."""
    if isinstance(node, dict):
        path = rest if rest in node else re.sub(r"^[./]", "", rest)
        ends = [match.start() for match in re.finditer(r"[./{(]|\Z", path)]
        for end in reversed(ends):
            if end and path[:end] in node:
                return node[path[:end]](), path[end:]
    # Octave's HDF5 variables can also be named by their paths in the file, as in C/value/_0/value.
    step = re.match(r"[./](?:value|_(\d+))(?![^./{(])", rest)
    if step and step[1] is None:
        return node, rest[step.end() :]
    if step and isinstance(node, Items):
        return _entry(node, (int(step[1]) + 1,), "it"), rest[step.end() :]
    return None


def _entry(items: Items, subscripts: Shape, name: str) -> Node:
    """The entry that MATLAB means by one number from 1, or by one for each axis."""
    bounds = (math.prod(items.shape),) if len(subscripts) == 1 else items.shape
    index = tuple(n - 1 for n in subscripts)
    if len(index) != len(bounds) or not all(0 <= i < n for i, n in zip(index, bounds, strict=True)):
        raise Refusal(
            f"{printable(name)} has shape {items.shape} and no entry "
            f"{','.join(map(str, subscripts))}; entries count from 1"
        )
    return items.entry(*index) if len(index) == 1 else items.get(index)


def _stack(items: Items, subscripts: list[str], name: str, rest: str) -> Array:
    """The entries that `subscripts` select, with a new leading axis for each colon among them."""
    bounds = (math.prod(items.shape),) if len(subscripts) == 1 else items.shape
    # A colon takes at least one entry, so that `_entry` refuses what does not fit.
    spans = [
        (part, max(n, 1)) for part, n in zip(subscripts, chain(bounds, repeat(1)), strict=False)
    ]
    lengths = tuple(n for part, n in spans if part == ":")
    entries = [
        _select(_entry(items, numbers, name), items.entry_name(name, numbers), rest)
        for numbers in product(*(range(1, n + 1) if p == ":" else [int(p)] for p, n in spans))
    ]
    first_name, first = entries[0]
    for other_name, other in entries:
        if (other.shape, other.form) != (first.shape, first.form):
            raise Refusal(
                f"entries that differ cannot be stacked: {printable(first_name)} is {first.shape} "
                f"{kind(first)} and {printable(other_name)} is {other.shape} {kind(other)}",
                Remedy("one entry is enough", {"variable": first_name}),
            )
    arrays = [array for _, array in entries]

    def read() -> np.ndarray:
        stacked = np.stack([join_parts(array.read()) for array in arrays])
        return stacked.reshape(lengths + stacked.shape[1:])

    dtype = np.dtype(float if all(array.is_real for array in arrays) else complex)
    notes, depth = tuple(note for a in arrays for note in a.notes), len(lengths) + first.stacked
    return Array(lengths + first.shape, dtype, read, True, None, first.form, notes, depth)


def _only_candidate(node: Node, name: str) -> tuple[str, Array]:
    """Scalars and text are passed over, and so are real vectors beside a complex array."""
    found = survey.survey(node, name)
    best = max(map(rank, found.values()), default=0)
    lowest = {COMPLEX_ARRAY: REAL_MATRIX, REAL_MATRIX: REAL_VECTOR}.get(best, best)
    candidates = {n: a for n, a in found.items() if isinstance(a, Array) and rank(a) >= lowest}
    if any(rank(a) == COMPLEX_ARRAY and not a.form for a in candidates.values()):
        # Two real vectors may pair by chance, as the powers Pr and Pi do.
        candidates = {n: a for n, a in candidates.items() if not a.form or a.is_matrix}
    if len(candidates) == 1 and survey.MORE not in found:
        return next(iter(candidates.items()))
    if isinstance(leaf := found.get(name), str):
        raise Refusal(f"{printable(name) or 'its array'} is {leaf}")
    if not candidates:
        raise Refusal(
            f"there is no array of numbers in {printable(name) or 'it'}. {listing(found)}"
        )
    likely = {n: a for n, a in candidates.items() if rank(a) == best and PATHS not in a.notes}
    cause = f"several arrays could be the channel: name one with {option('variable')}."
    cause = cause if likely else f"it seems to hold no channel. {PATHS}"
    raise Refusal(f"{cause} {listing(found)}", *islice(_choices(likely), MAX_REMEDIES))


def _choices(likely: dict[str, Array]) -> Iterator[Remedy]:
    """The ways to name the channel, the likelier ones first."""
    stacks = survey.stacks(likely)
    for name in stacks:
        yield Remedy("the entries together are the channel", {"variable": name})
    real = [name for name, array in likely.items() if array.is_real]
    for first, second in combinations(real[:MAX_REMEDIES], 2):
        if likely[first].shape == likely[second].shape and (len(likely) == 2 or not stacks):
            condition = f"{printable(first)} and {printable(second)} are real and imaginary parts"
            yield Remedy(condition, {"variable": f"{first},{second}"})
    pieces = {name for own in stacks.values() for name in own if not likely[name].is_matrix}
    for name in sorted(likely, key=lambda n: not is_a(CHANNEL, n.rpartition(".")[2])):
        if name not in pieces:
            yield Remedy(f"the channel is {printable(name)}", {"variable": name})
