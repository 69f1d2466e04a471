"""Exported solvers are built with a C compiler, and run with no Python and no environment."""

import inspect
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastcoop
from fastcoop import Status, compiled, scenarios
from fastcoop._cli import main
from fastcoop._cli.export import _NOT_OF_A_SOLVER
from fastcoop._export import targets
from fastcoop._problem.arguments import ARGUMENTS

HERE, INF = Path(__file__).parent, np.inf
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
GOOD = [0, 1, 2, 3, 4, 6, 8, 10, 13, 14, 15]  # the slots of `script` that must have a design
AP = np.arange(8) // 2
PLAIN = {"n_users": 4, "n_antennas": 6, "sinr": 1.0, "capacity": 3.0}
SOLVERS = {
    "plain": PLAIN,
    # This one has a reduced and a spare workspace too.
    "massive": PLAIN
    | {"n_users": 2, "n_antennas": 16, "capacity": INF, "noise": 4e-13, "fallback": True},
    "carrier": {"n_users": 3, "n_antennas": 8, "objective": "max-min", "n_subcarriers": 5}
    | {"wideband": True, "groups": AP, "max_group_power": 4.0, "channel_error": 0.01}
    | {"capacity": [3, INF, 0, 4] * 2, "links": np.arange(8)[::-1], "compression": "independent"}
    | {"directions": scenarios.rayleigh(8, 3, seed=5)},
    "shared": {"n_users": 3, "n_antennas": 8, "objective": "sum-rate", "max_power": 10.0}
    | {"links": AP, "capacity": 5.0, "serving": np.arange(3)[:, None] != AP},
    "users": {"n_users": 3, "n_antennas": 6, "objective": "min-rate", "max_power": 10.0}
    | {"users": [1, 0, 2, 1, 0], "streams": 2, "capacity": 4.0},
}


def tool(name):
    if sys.platform == "win32" or not (path := shutil.which(name)):
        pytest.skip(f"needs {name}")
    return path


def run(folder, *command, **options):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folders = {}

    def folder_of(name):
        if name not in folders:
            folders[name] = tmp_path_factory.mktemp(name) / "made by export"
            compiled.export(folders[name], **SOLVERS[name])
        return folders[name]

    return folder_of


def script(arguments):
    """Slots that fade, change their values, and hold each kind of bad input in turn."""
    N, K, M = arguments.get("n_subcarriers", 1), arguments["n_users"], arguments["n_antennas"]
    plain = [("reset", float), ("seconds", float), ("sinr", float, (N, K)), ("limit", float, M)]
    R = len(arguments.get("users", range(K)))
    slots = np.zeros(16, [*plain, ("channel", complex, (N, R, M))])
    steps = scenarios.rayleigh(R, M, draws=(16, N), seed=1)
    slots["channel"] = steps[0] + 0.02 * steps.cumsum(axis=0)
    if "noise" in arguments:
        slots["channel"] *= np.sqrt(scenarios.indoor_gains(K, M, seed=0))
    slots["seconds"], slots["sinr"], slots["limit"] = INF, 1.0, INF
    slots["sinr"][2:4, :, 0] = 0.0
    slots["limit"][3:5, 0] = 1e-3 * arguments.get("noise", 1.0)
    slots["channel"][5, 0, 1, 2], slots["sinr"][7, 0, 1], slots["limit"][9, 1] = np.nan, -1, np.nan
    slots["reset"][[12, 13]], slots["seconds"][[11, 12, 13]] = 1, (np.nan, 1e-9, 100.0)
    return slots


def drive(folder, arguments, compiler, *emulator):
    slots = script(arguments)
    slots.tofile(folder / "slots")
    run(
        folder,
        *compiler,
        *STRICT,
        "-I.",
        HERE / "driver.c",
        "fastcoop.o",
        "-lm",
        "-o",
        "driver.exe",
    )
    run(folder, *emulator, "./driver.exe", env={})
    N, K, M = slots["channel"].shape[1:]
    plain = [("status", float), ("info", float, (N, 4)), ("sinr", float, (N, K))]
    results = np.fromfile(
        folder / "results", [*plain, ("V", complex, (N, M, K)), ("Q", complex, (N, M, M))]
    )
    assert np.flatnonzero(results["status"] == Status.INVALID).tolist() == [5, 7, 9, 11]
    assert (results["status"][GOOD] <= Status.FEASIBLE).all()
    return slots, results


def compare_with_solve(slots, results):
    slots, found = slots[GOOD], results[GOOD]
    given = {"sinr": slots["sinr"], "capacity": 3.0, "max_antenna_power": slots["limit"][:, None]}
    best = fastcoop.solve(slots["channel"], **given)
    assert found["info"][..., 0] == pytest.approx(best.power, rel=2e-6)
    gains = abs(slots["channel"] @ found["V"]) ** 2
    signal = np.einsum("...kk->...k", gains)
    heard = np.einsum(
        "...km,...mn,...kn->...k", slots["channel"], found["Q"], slots["channel"].conj()
    )
    assert signal / (gains.sum(-1) - signal + heard.real + 1) == pytest.approx(slots["sinr"])
    # The clock is read: a nanosecond allows one step, and 100 seconds allow all.
    assert results["info"][12, 0, 3] == 1 < results["info"][13, 0, 3]


@pytest.mark.parametrize("name", SOLVERS)
def test_c_gives_the_bits_that_python_gives(name, exported):
    slots, results = drive(exported(name), SOLVERS[name], [tool("cc")])
    ws, solve = compiled.workspace(**SOLVERS[name]), compiled.function_pointer()
    for slot, result in zip(slots, results, strict=True):
        ws.sinr[...], ws.max_antenna_power[...] = slot["sinr"], slot["limit"]
        ws.channel[...] = slot["channel"]
        if slot["reset"]:
            compiled.reset(ws)
        arrays = ws.memory, ws.channel, ws.beamformers, ws.quantization_cov, ws.info
        assert solve(*(a.ctypes.data for a in arrays), 0, slot["seconds"]) == result["status"]
        for array, field in zip(arrays[2:], ("V", "Q", "info"), strict=True):
            np.testing.assert_array_equal(array.ravel(), result[field].ravel())
    if name == "plain":
        compare_with_solve(slots, results)


def test_c_reads_the_users_and_their_combiners(exported):
    folder, arguments = exported("users"), SOLVERS["users"]
    channel = scenarios.rayleigh(5, 6, seed=0)
    channel.tofile(folder / "channel")
    run(
        folder, tool("cc"), *STRICT, "-I.", HERE / "receivers.c", "fastcoop.o", "-lm", "-o", "r.exe"
    )
    assert run(folder, "./r.exe", env={}).split() == ["1", "0", "2", "1", "0"]
    ws = compiled.workspace(**arguments)
    ws.streams[1] = 1
    assert compiled.solve(ws, channel) == Status.FEASIBLE
    np.testing.assert_array_equal(np.fromfile(folder / "combiners", complex), ws.combiners.ravel())
    assert not ws.beamformers[:, 3].any()
    heard = ws.combiners @ channel
    found = fastcoop.evaluate(heard, ws.beamformers, ws.quantization_cov)
    assert found.sinr == pytest.approx(ws.achieved_sinr)
    assert np.bincount(arguments["users"], found.rate).min() == pytest.approx(ws.info[0])


def test_aarch64(tmp_path):
    compiler, emulator = [tool("aarch64-linux-gnu-gcc"), "-static"], tool("qemu-aarch64")
    done = compiled.export(tmp_path, **PLAIN, target="aarch64-linux-gnu", cpu="cortex-a72")
    assert done.cpu == "cortex-a72" and '_CPU "cortex-a72"' in (tmp_path / "fastcoop.h").read_text()
    compare_with_solve(*drive(tmp_path, PLAIN, compiler, emulator, "-cpu", "cortex-a72"))


def symbols(path):
    lines = run(path.parent, tool("llvm-nm"), "-P", path.name).splitlines()
    return [line.split()[:2] for line in lines]


@pytest.mark.parametrize("name", SOLVERS)
def test_the_object_needs_little_and_has_no_state(name, exported):
    found = symbols(exported(name) / "fastcoop.o")
    needed = {symbol.lstrip("_") for symbol, kind in found if kind == "U"}
    libm = {"exp", "exp2", "expm1", "fmod", "log", "log1p", "log2", "pow"}
    assert needed <= {"clock_gettime", "bzero", "memcpy", "memmove", "memset", *libm}
    assert all("fastcoop_" in symbol[:10] for symbol, kind in found if kind == "T")
    sections = run(exported(name), tool("llvm-objdump"), "-h", "fastcoop.o").split()
    assert {".text", "__text"} & set(sections)
    assert not {".data", ".bss", ".tbss", "__data", "__bss", "__common"} & set(sections)


@pytest.mark.parametrize(
    ("system", "needed"),
    [
        ("apple-darwin", {"_clock_gettime", "_fastcoop_solve"}),
        ("windows-msvc", {"__imp_QueryPerformanceCounter", "fastcoop_solve"}),
    ],
)
def test_other_systems_get_their_names_and_clocks(system, needed, tmp_path):
    tool("llvm-nm")
    processor = targets.choose(None, None).triple.partition("-")[0]
    compiled.export(tmp_path, **PLAIN, target=f"{processor}-{system}", cpu="native")
    assert needed <= {symbol for symbol, _ in symbols(tmp_path / "fastcoop.o")}


def test_the_example_builds_plainly_and_with_cmake(exported):
    folder = exported("carrier")
    run(folder, tool("cc"), "-std=c99", *STRICT, "example.c", "fastcoop.o", "-lm")
    printed = run(folder, "./a.out", env={})
    assert printed.count(": optimal") == 5 and targets.choose(None, None).cpu in printed
    run(folder, tool("cmake"), "-B", "build")
    run(folder, "cmake", "--build", "build")
    assert run(folder, "build/fastcoop_example", env={}) == printed


def test_the_command_and_two_prefixes_on_threads_in_cpp(exported, tmp_path, capsys):
    flags = "3 6 --max-min --max-ap-power 2 --antennas-per-ap 2 --capacity 4 --prefix Radio_2"
    assert main(["export", str(tmp_path), *flags.split()]) == 0
    assert f"the CPU {targets.choose(None, None).cpu}" in capsys.readouterr().out
    assert "/* [3]: A limit on each group's" in (tmp_path / "Radio_2.h").read_text()
    plain = exported("plain")
    sources = [HERE / "together.cpp", "Radio_2.o", plain / "fastcoop.o", "-I.", "-I", plain]
    run(tmp_path, tool("c++"), "-std=c++17", *STRICT, *sources, "-pthread")
    run(tmp_path, "./a.out", env={})


def test_the_command_has_a_flag_for_each_argument_of_a_solver():
    taken = inspect.signature(fastcoop.Solver).parameters
    assert ARGUMENTS.keys() - taken.keys() == _NOT_OF_A_SOLVER


@pytest.mark.parametrize(
    ("target", "cpu", "triple", "width"),
    [
        ("x86_64-w64-mingw32", None, "x86_64-pc-windows-gnu", 2),
        ("x86_64-linux-gnu", "x86-64-v3", "x86_64-unknown-linux-gnu", 4),
        ("amd64-windows", "skylake-avx512", "x86_64-pc-windows-msvc", 8),
        ("arm64-apple-darwin23", None, "aarch64-apple-macosx11.0", 2),
    ],
)
def test_a_target_has_its_own_width(target, cpu, triple, width):
    chosen = targets.choose(target, cpu)
    assert (chosen.triple, chosen.width) == (triple, width)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"prefix": "a */ b"}, "prefix must be a name in C"),
        ({"prefix": "../up"}, "prefix must be a name in C"),
        ({"prefix": "line\n"}, "prefix must be a name in C"),
        ({"prefix": "Math"}, "Math.h is a name of the system's"),
        ({"prefix": None}, "prefix must be a name"),
        ({"target": "armv7-linux-gnueabihf"}, "target must be a triple"),
        ({"target": "x86_64-linux-gnux32"}, "target must be a triple"),
        ({"target": "x86_64-linux", "cpu": "cortex-a72"}, "no CPU that LLVM knows"),
        ({"target": "aarch64-linux", "cpu": "znver3"}, "no CPU that LLVM knows"),
        ({"cpu": 'x"\n'}, "no CPU that LLVM knows"),
        ({"capacity": -1}, "capacity is -1"),
        ({"capacity": -1, "target": "aarch64-linux"}, "capacity is -1"),
        ({"capcity": 1}, "capcity"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(wrong, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        compiled.export(tmp_path / "new", **PLAIN | wrong)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rate 1 --wideband", "--wideband needs --subcarriers"),
        ("--rate 1,2", "--rate has 2 values"),
        ("--max-min", "--max-min needs --max-power"),
        ("--rate 1 --error-var E", "--error-var needs --error-file"),
    ],
)
def test_the_command_names_bad_flags(flags, message, tmp_path, capsys):
    assert main(["export", str(tmp_path), "4", "6", "--capacity", "3", *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_only_an_earlier_export_is_overwritten(exported, tmp_path):
    (own := tmp_path / "CMakeLists.txt").write_text("project(mine)")
    with pytest.raises(FileExistsError, match="not from an earlier export"):
        compiled.export(tmp_path, **PLAIN)
    with pytest.raises(NotADirectoryError, match="is a file"):
        compiled.export(own / "inner", **PLAIN)
    assert list(tmp_path.iterdir()) == [own] and own.read_text() == "project(mine)"
    before = (exported("plain") / "fastcoop.o").read_bytes()
    assert compiled.export(exported("plain"), **PLAIN).files[0].read_bytes() == before
