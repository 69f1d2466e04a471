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

_SHARED_LATER = """--antennas-per-ap --link-capacity --max-ap-power --sum-rate --no-search
    --channel-error --error-axes --error-file --error-var --columns --order --parts --shape
    --skip-rows --wideband"""

SECOND_FLAGS = {
    "solve": [*FIRST_FLAGS["solve"], *f"{_SHARED_LATER} --links --verify".split()],
    "sweep": FIRST_FLAGS["sweep"]
    + f"""{_SHARED_LATER} --max-min --cdf --cdf-out --checkpoint --delay-spread --subcarriers
        --subcarrier-spacing --pilot-power --pilots --plot-time --plot-title --no-plot-time
        --no-plot-title""".split(),
}


def expand(argv: Sequence[str]) -> list[str]:
    """Write out each word that abbreviates exactly one of the flags of a release."""
    words = list(argv)
    releases = [flags.get(next(iter(words), ""), []) for flags in (FIRST_FLAGS, SECOND_FLAGS)]
    for place, word in enumerate(words):
        if word == "--":
            break
        start, equals, value = word.partition("=")
        for flags in releases:
            if len(matches := [flag for flag in flags if flag.startswith(start)]) == 1:
                words[place] = matches[0] + equals + value
                break
    return words
