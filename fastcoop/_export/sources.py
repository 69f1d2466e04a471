"""The header, the example and the CMake file."""

import re
import textwrap
from collections.abc import Mapping
from string import Template
from typing import Any

import fastcoop
from fastcoop._export.targets import Target
from fastcoop._problem.arguments import ARGUMENTS, POWER, describe
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem
from fastcoop._solution.status import Status

MARK = "Written by fastcoop export"
"""Each file starts with this, and so may be replaced."""

# A header of one of these names would hide the system's, and Windows keeps the last for devices.
_TAKEN = (
    "alloca|assert|complex|ctype|endian|errno|features|fenv|float|inttypes|limits|locale|malloc|"
    "math|memory|pthread|sal|sched|setjmp|signal|std(align|arg|atomic|bool|def|int|io|lib)|"
    "strings?|tgmath|threads|time|unistd|wchar|wctype|windows|aux|con|nul|prn|com[0-9]|lpt[0-9]"
)

_TYPES = {"float64": "double", "complex128": "double"}
_RESULTS = {
    "channel": "Room for the channel, if you have no array of your own.",
    "beamformers": "Room for the beamformers.",
    "quantization_cov": "Room for the covariance of the compression noise.",
    "info": "Room for the objective, its bound, the gap and the steps.",
    "achieved_sinr": "The SINRs that the last slot's beamformers reach, one for each column.",
    "combiners": "The last slot's receivers. Row i is for column i of the beamformers.",
}

_HEADER = """\
/* $mark $version, for the objective "$objective".
 *
 * $name.o is for $triple and the CPU $cpu.
 * On a CPU that lacks some of its instructions, the program dies of an illegal instruction.
 *
 * Arrays are in C order. A complex entry is its real part and then its imaginary part.
 * All state is in a solver's memory. Use each solver on one thread at a time.
 */
#ifndef ${NAME}_SOLVER_H
#define ${NAME}_SOLVER_H

#include <stdint.h>

#define ${NAME}_TARGET "$triple"
#define ${NAME}_CPU "$cpu"
#define ${NAME}_USERS $K
#define ${NAME}_ROWS $R /* of the channel: the antennas of all the users */
#define ${NAME}_USER_OF_ROW {$users} /* and of each column of the beamformers */
#define ${NAME}_ANTENNAS $M
#define ${NAME}_SUBCARRIERS $N
#define ${NAME}_BYTES $bytes /* of one solver's memory */
#define ${NAME}_ALIGNMENT 64 /* of its address */

enum {
    $statuses
};

#ifdef __cplusplus
extern "C" {
#endif

/* Make a solver with the exported values. Its memory cannot be moved or copied afterwards.
 * If the memory is not aligned, every slot is ${NAME}_INVALID. */
void ${name}_init(void *memory);

/* Solve a slot, warm from the last, and return its status, or the highest of its subcarriers'.
 * Up to ${NAME}_FEASIBLE, there is a design. NaN or a value out of range gives ${NAME}_INVALID.
 *
 * channel           complex $batch[$R][$M], where the users receive channel * x
 * beamformers       receives complex $batch[$M][$R]
 * quantization_cov  receives complex $batch[$M][$M]; may be NULL
 * info              receives $batch[4]: objective, bound, gap and steps; may be NULL
 * max_iter          the most steps, or 0 for the default
 * time_limit        seconds, or INFINITY for none; one step is always taken
 */
int32_t ${name}_solve(void *memory, const double *channel, double *beamformers,
    double *quantization_cov, double *info, int64_t max_iter, double time_limit);

/* Make the next slot start cold. */
void ${name}_reset(void *memory);

/* The rest give arrays inside a solver's memory. You may write its values between slots. */
$accessors
#ifdef __cplusplus
}
#endif

#endif
"""

_EXAMPLE = """\
/* $mark. Build it with: cc example.c $name.o -lm */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "$name.h"

/* A stand-in for a channel estimate: uniform, with the variance 1/2. */
static double draw(void) { return sqrt(6.0) * ((double)rand() / RAND_MAX - 0.5); }

int main(void) {
    static const char *statuses[] = {$words};
    const size_t doubles = (size_t)2 * ${NAME}_SUBCARRIERS * ${NAME}_ROWS * ${NAME}_ANTENNAS;
    printf("This solver is for %s and the CPU %s.\\n", ${NAME}_TARGET, ${NAME}_CPU);
    fflush(stdout);

    char *block = (char *)malloc(${NAME}_BYTES + ${NAME}_ALIGNMENT);
    if (!block) return 1;
    void *solver = block + (${NAME}_ALIGNMENT - (uintptr_t)block % ${NAME}_ALIGNMENT);
    ${name}_init(solver);

    double *channel = ${name}_channel(solver), *info = ${name}_info(solver);
    double *beamformers = ${name}_beamformers(solver);
    const double amplitude = sqrt(${name}_noise(solver)[0]);
    int32_t status = ${NAME}_INVALID;
    for (int slot = 0; slot < 5; slot++) {
        const double kept = slot ? 0.999 : 0.0;
        for (size_t i = 0; i < doubles; i++)
            channel[i] = kept * channel[i] + sqrt(1.0 - kept * kept) * amplitude * draw();
        if (slot == 3) ${name}_sinr(solver)[0] *= 0.5; /* The first user asks for less. */
        status = ${name}_solve(solver, channel, beamformers, NULL, info, 0, INFINITY);
        printf("slot %d: %s, objective %g, %g steps\\n", slot, statuses[status], info[0], info[3]);
    }
    free(block);
    return status == ${NAME}_INVALID;
}
"""

_CMAKE = """\
# $mark, for $triple and the CPU $cpu.
# In your own project, call add_subdirectory on this folder, and link to ${name}_solver.
cmake_minimum_required(VERSION 3.13)
project(${name}_export C)

add_library(${name}_solver STATIC $name.o)
set_source_files_properties($name.o PROPERTIES EXTERNAL_OBJECT TRUE)
set_target_properties(${name}_solver PROPERTIES LINKER_LANGUAGE C)
target_include_directories(${name}_solver PUBLIC "$${CMAKE_CURRENT_SOURCE_DIR}")
if(UNIX)
  target_link_libraries(${name}_solver PUBLIC m)
endif()

add_executable(${name}_example example.c)
target_link_libraries(${name}_example PRIVATE ${name}_solver)
"""


def check_prefix(prefix: Any) -> None:
    """It becomes part of file names, and of names in C, CMake and LLVM."""
    if not isinstance(prefix, str):
        raise TypeError(f"prefix must be a name, not {prefix!r}")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", prefix):
        raise ValueError(
            "prefix must be a name in C: a letter, and then up to 63 letters, digits or "
            f"underscores, not {prefix!r}"
        )
    if re.fullmatch(_TAKEN, prefix.lower()):
        raise ValueError(
            f"prefix cannot be {prefix!r}, because {prefix}.h is a name of the system's"
        )


def _accessor(prefix: str, name: str, view: Array, problem: Problem) -> str:
    about = describe(name) if name in ARGUMENTS else _RESULTS[name]
    if name == "sinr" and problem.objective != POWER:
        about = "The same array as the weights."
    elif name == "sinr" and problem.users is not None:
        about = "Each user's target as 2^rate - 1, where 0 switches a user off."
    shape = "complex " * (view.dtype.kind == "c") + "".join(f"[{n}]" for n in view.shape)
    comment = textwrap.fill(f"/* {shape}: {about} */", 100, subsequent_indent=" * ")
    kind = _TYPES[view.dtype.name]
    return f"\n{comment.replace('²', '^2')}\n{kind} *{prefix}_{name}(void *memory);\n"


def texts(
    prefix: str, target: Target, problem: Problem, views: Mapping[str, Array], size: int
) -> dict[str, str]:
    """The files by name, for a solver of `size` bytes whose arrays are `views`."""
    *batch, R, M = views["channel"].shape
    words = {
        "mark": MARK,
        "version": fastcoop.__version__,
        "name": prefix,
        "NAME": prefix.upper(),
        "objective": problem.objective,
        "K": problem.lengths["K"],
        "R": R,
        "users": " \\\n    ".join(textwrap.wrap(", ".join(map(str, problem.user_of_row)), 60)),
        "M": M,
        "N": batch[0] if batch else 1,
        "batch": f"[{batch[0]}]" if batch else "",
        "bytes": size,
        "statuses": ",\n    ".join(f"{prefix.upper()}_{status.name}" for status in Status),
        "words": ", ".join(f'"{status.name.lower()}"' for status in Status),
        "accessors": "".join(_accessor(prefix, *item, problem) for item in views.items()),
    }
    files = {f"{prefix}.h": _HEADER, "example.c": _EXAMPLE, "CMakeLists.txt": _CMAKE}
    return {
        name: Template(text).substitute(target._asdict(), **words) for name, text in files.items()
    }
