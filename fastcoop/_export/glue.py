"""The LLVM code around the kernels: the header's functions, and what Python would have supplied.

Pointers are written with types, which every supported release of LLVM reads.
"""

from collections.abc import Mapping

from fastcoop._export.image import Image
from fastcoop._export.targets import LINUX, MACOS, WINDOWS
from fastcoop._kernels.entries import slot

_POSIX_CLOCK = """
declare i32 @clock_gettime(i32, [2 x i64]*)
define i64 @_PyTime_GetPerfCounter() nounwind {
  %time = alloca [2 x i64]
  call i32 @clock_gettime(i32 CLOCK, [2 x i64]* %time)
  %both = load [2 x i64], [2 x i64]* %time
  %seconds = extractvalue [2 x i64] %both, 0
  %rest = extractvalue [2 x i64] %both, 1
  %whole = mul i64 %seconds, 1000000000
  %nanoseconds = add i64 %whole, %rest
  ret i64 %nanoseconds
}
"""
_WINDOWS_CLOCK = """
declare dllimport i32 @QueryPerformanceCounter(i64*)
declare dllimport i32 @QueryPerformanceFrequency(i64*)
define i64 @_PyTime_GetPerfCounter() nounwind {
  %word = alloca i64
  call i32 @QueryPerformanceFrequency(i64* %word)
  %hertz = load i64, i64* %word
  call i32 @QueryPerformanceCounter(i64* %word)
  %ticks = load i64, i64* %word
  %seconds = udiv i64 %ticks, %hertz
  %left = urem i64 %ticks, %hertz
  %scaled = mul i64 %left, 1000000000
  %rest = udiv i64 %scaled, %hertz
  %whole = mul i64 %seconds, 1000000000
  %nanoseconds = add i64 %whole, %rest
  ret i64 %nanoseconds
}
"""
_CLOCKS = {
    LINUX: _POSIX_CLOCK.replace("CLOCK", "1"),  # CLOCK_MONOTONIC
    MACOS: _POSIX_CLOCK.replace("CLOCK", "8"),  # CLOCK_UPTIME_RAW
    WINDOWS: _WINDOWS_CLOCK,
}
_NEWER_CLOCK = """
define i32 @PyTime_PerfCounterRaw(i64* %result) nounwind {
  %nanoseconds = call i64 @_PyTime_GetPerfCounter()
  store i64 %nanoseconds, i64* %result
  ret i32 0
}
"""


def runtime(system: str, numbers: Mapping[str, int], pointers: Mapping[str, str]) -> str:
    """The clock of `machine.now`, and the cells as constants: numbers, or functions' addresses."""
    lines = [f'@"{cell}" = constant i64 {number}' for cell, number in numbers.items()]
    for cell, function in pointers.items():
        lines.append(f'declare void @"{function}"()')
        lines.append(f'@"{cell}" = constant i64 ptrtoint (void ()* @"{function}" to i64)')
    return "\n".join([*lines, _CLOCKS[system], _NEWER_CLOCK])


def interface(prefix: str, entry: str, image: Image, offsets: Mapping[str, int]) -> str:
    """The header's functions. `offsets` has the bytes at which each accessor's array starts."""
    runs, table = len(image.runs), f"[{len(image.runs)} x [3 x i64]]"
    rows = ", ".join(f"[3 x i64] [i64 {n}, i64 {word}, i64 {own}]" for n, word, own in image.runs)
    arguments = "i64 %memory, i64 %H, i64 %V, i64 %Q, i64 %info, i64 %steps, double %seconds"
    accessors = "".join(
        f"define i8* @{prefix}_{name}(i8* %memory) nounwind {{\n"
        f"  %array = getelementptr i8, i8* %memory, i64 {offset}\n  ret i8* %array\n}}\n"
        for name, offset in offsets.items()
    )
    return f"""{accessors}
declare i32 @"{entry}"({arguments})
define i32 @{prefix}_solve({arguments}) nounwind {{
  %status = call i32 @"{entry}"({arguments})
  ret i32 %status
}}

define void @{prefix}_reset(i64* %memory) nounwind {{
  %null = icmp eq i64* %memory, null
  br i1 %null, label %done, label %forget
forget:
  %warm = getelementptr i64, i64* %memory, i64 {slot.WARM}
  store i64 0, i64* %warm, align 1
  br label %done
done:
  ret void
}}

@memory.image = private constant {table} [{rows}]
define void @{prefix}_init(i64* %memory) nounwind {{
start:
  %base = ptrtoint i64* %memory to i64
  %null = icmp eq i64 %base, 0
  br i1 %null, label %done, label %check
check:
  %seal = getelementptr i64, i64* %memory, i64 {slot.SEAL}
  store i64 0, i64* %seal, align 1
  %low = and i64 %base, 63
  %aligned = icmp eq i64 %low, 0
  br i1 %aligned, label %run, label %done
run:
  %r = phi i64 [0, %check], [%r.next, %ran]
  %first = phi i64 [0, %check], [%end, %ran]
  %place = getelementptr {table}, {table}* @memory.image, i64 0, i64 %r
  %row = load [3 x i64], [3 x i64]* %place
  %length = extractvalue [3 x i64] %row, 0
  %stored = extractvalue [3 x i64] %row, 1
  %is.offset = extractvalue [3 x i64] %row, 2
  %shift = mul i64 %is.offset, %base
  %word = add i64 %stored, %shift
  %end = add i64 %first, %length
  br label %fill
fill:
  %i = phi i64 [%first, %run], [%i.next, %fill]
  %to = getelementptr i64, i64* %memory, i64 %i
  store i64 %word, i64* %to
  %i.next = add i64 %i, 1
  %filled = icmp eq i64 %i.next, %end
  br i1 %filled, label %ran, label %fill
ran:
  %r.next = add i64 %r, 1
  %last = icmp eq i64 %r.next, {runs}
  br i1 %last, label %done, label %run
done:
  ret void
}}
"""
