"""Keep the abbreviations that worked in an earlier release, which newer flags made ambiguous."""

from collections.abc import Sequence

_SHARED = """--help --rate --sinr --sinr-db --capacity --noise --noise-dbm --var --axes --conjugate
    --max-power --max-antenna-power --compression --threads --out --progress"""

FIRST_FLAGS = {
    "solve": f"""{_SHARED} --max-min --max-group-power --groups --weights --admit --priority
        --method --tol --max-iter --sensitivity --json""".split(),
    "sweep": f"""{_SHARED} --scenario --draws --seed --users --antennas --compare --compare-draws
        --plot --plot-x --no-progress --scheduler""".split(),
}
"""Each command's flags in its first release."""


def expand(argv: Sequence[str]) -> list[str]:
    """Write out each word that abbreviates exactly one of the command's first flags."""
    words = list(argv)
    flags = FIRST_FLAGS.get(next(iter(words), ""), [])
    for place, word in enumerate(words):
        if word == "--":
            break
        start, equals, value = word.partition("=")
        matches = [flag for flag in flags if flag.startswith(start)]
        if len(matches) == 1:
            words[place] = matches[0] + equals + value
    return words
