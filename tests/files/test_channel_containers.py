"""HDF5, NetCDF and Octave files, and the formats that are named but not read."""

import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from advice_following import assert_reads, assert_same, follow, read

from fastcoop import load_channel

DATA = Path(__file__).parents[1] / "data" / "channels"
DRAWS = np.random.default_rng(0).normal(size=(5, 3, 8)).view(complex)
H = DRAWS[0]
OCTAVE_H = np.array([[1.5 + 2j, 0, -0.25j], [0, 3, 4 - 1j]])


@pytest.fixture
def h5py():
    return pytest.importorskip("h5py")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "h.h5"


def test_a_large_user_block(h5py, path):
    with h5py.File(path, "w", userblock_size=16384) as file:
        file["H"] = H
    with open(path, "r+b") as raw:
        raw.write(b"Measured in hall 3\n")
    assert_reads(path, H)


def test_an_array_datatype_of_two_reals(h5py, path):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (3, 4), np.dtype((float, 2)))[...] = H[..., None].view(float)
    assert_same(follow(path, "real and imaginary parts"), H)


def test_chunks_that_were_never_written(h5py, path):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", DRAWS.shape, complex, chunks=(2, 3, 4))[:4] = DRAWS[:4]
    with pytest.raises(ValueError, match="1 of its 3 chunks were never written"):
        load_channel(path)
    with h5py.File(path, "a") as file:
        file["H"][4] = DRAWS[4]
    assert_reads(path, DRAWS)


def test_matlabs_unwritten_zeros_get_a_note(h5py, path):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (4, 3), complex, chunks=(2, 3))[:2] = H.T[:2]
        file["H"].attrs["MATLAB_class"] = np.bytes_("double")
    channel, said = read(path)
    assert "never written" in said
    assert_same(channel, H * [1, 1, 0, 0])


def test_virtual_datasets(h5py, path):
    def write(n_mapped):
        layout = h5py.VirtualLayout(DRAWS.shape, complex)
        for n in range(n_mapped):
            layout[n] = h5py.VirtualSource(f"{n}.h5", "H", H.shape)
        with h5py.File(path, "w") as file:
            file.create_virtual_dataset("H", layout)

    for n, draw in enumerate(DRAWS):
        with h5py.File(path.with_name(f"{n}.h5"), "w") as file:
            file["H"] = draw
    write(4)
    assert "12 of its 60 entries have no source" in read(path)[1]
    write(5)
    assert_reads(path, DRAWS)
    path.with_name("3.h5").unlink()
    with pytest.raises(ValueError, match=r"source 'H' in '3\.h5' is missing"):
        load_channel(path)


def test_a_missing_filter_is_named(h5py, path):
    with h5py.File(path, "w") as file:
        options = {"chunks": H.shape, "compression": 400, "allow_unknown_filter": True}
        file.create_dataset("H", H.shape, complex, **options).id.write_direct_chunk((0, 0), b"x")
    with pytest.raises(ValueError, match="filter 400, which needs a filter plug-in"):
        load_channel(path)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses the first read already")
def test_a_locked_file_is_named(h5py, path):
    script = "import h5py, sys; f = h5py.File(sys.argv[1], 'w'); f.flush(); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-u", "-c", script, path], **pipes) as writer:
        writer.stdout.readline()
        said = read(path)[1]
        writer.communicate(b"\n")
    assert "it is locked" in said


def test_dimension_labels_give_the_axes(h5py, path):
    with h5py.File(path, "w") as file:
        file["H"] = np.stack([DRAWS.real, DRAWS.imag]).T
        for axis, label in zip(file["H"].dims, ["antenna", "user", "time", "ri"], strict=True):
            axis.label = label
    assert_reads(path, DRAWS)


def test_files_that_octave_wrote(h5py):
    path = DATA / "octave.h5"
    assert_reads(DATA / "octave_sparse.h5", OCTAVE_H)
    for variable, factor in {"H": 1, "S": 1, "C{2}": 4, "C{1,3}": 3, "C/value/_1/value": 4}.items():
        assert_reads(path, factor * OCTAVE_H, variable=variable)
    assert_reads(path, OCTAVE_H, variable="u(:).h", axes="kkm")
    assert "E is empty" in read(path, variable="E")[1]
    assert "note is text" in read(path, variable="note")[1]


def test_octaves_ascii_format():
    assert "drops imaginary parts" in read(DATA / "octave_ascii.mat")[1]
    assert_same(follow(DATA / "octave_ascii.mat", "first half along the antennas"), OCTAVE_H)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        *((pickle.dumps(H, protocol), "a pickle") for protocol in range(6)),
        (b'{"H": [[1, 2]]}', "JSON"),
        (b"[\n [1.5, 2],\n [3, 4]\n]", "JSON"),
        (b"CDF\x05\0\0\0\0", "CDF-5"),
    ],
    ids=range(9),
)
def test_other_formats_are_named_whatever_the_suffix(tmp_path, content, name):
    (tmp_path / "h.dat").write_bytes(content)
    with pytest.raises(ValueError, match=name):
        load_channel(tmp_path / "h.dat")


def test_other_archives_are_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "h.pt", "w") as archive:
        archive.writestr("h/data.pkl", b"")
    assert "a PyTorch file" in read(tmp_path / "h.pt")[1]
    scipy.sparse.save_npz(tmp_path / "h.npz", scipy.sparse.csr_array(H))
    assert "SciPy sparse matrix" in read(tmp_path / "h.npz")[1]
