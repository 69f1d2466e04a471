"""Binary channel files: every format, finding the variable, and damaged files."""

import io
import pickle
import struct
import sys
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from fastcoop import load_channel

BATCH = np.random.default_rng(0).normal(size=(4, 2, 6)).view(complex)
H, G = BATCH[:2]  # 2 users, 3 antennas


@pytest.fixture
def h5py():
    return pytest.importorskip("h5py")


def compound(array, real="real", imag="imag"):
    return np.rec.fromarrays([array.real, array.imag], names=[real, imag])


def cell(rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = rows[i][j]
    return array


def save_v73(path, variables):
    """Write what `scipy.io.savemat` would, in the layout of MATLAB's v7.3."""
    h5py = pytest.importorskip("h5py")

    def references(values):
        refs = file.require_group("#refs#")
        found = [put(refs, str(len(refs)), value).ref for value in values.T.flat]
        return np.array(found, h5py.ref_dtype).reshape(values.T.shape)

    def put(group, name, value):
        kind = "struct"
        if isinstance(value, dict):
            item = group.create_group(name)
            for key, field in value.items():
                put(item, key, field)
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        elif scipy.sparse.issparse(value):
            item, kind = group.create_group(name), "double"
            item.update(data=compound(value.data), ir=value.indices, jc=value.indptr)
            item.attrs["MATLAB_sparse"] = value.shape[0]
        elif value.dtype.names:
            item = group.create_group(name)
            item.update({field: references(value[field]) for field in value.dtype.names})
        elif value.dtype == object:
            item, kind = group.create_dataset(name, data=references(value)), "cell"
        else:
            item, kind = group.create_dataset(name, data=compound(value.T)), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=["v6", "v7", "v7.3"])
def mat(request, tmp_path):
    def save(**variables):
        path = tmp_path / "h.mat"
        if request.param == "v7.3":
            save_v73(path, variables)
        else:
            scipy.io.savemat(path, variables, do_compression=request.param == "v7")
        return path

    return save


def test_numpy_files_are_batch_first(tmp_path):
    np.save(tmp_path / "h.npy", np.asfortranarray(BATCH).astype(">c16"))
    np.savez_compressed(tmp_path / "h.npz", cfr=BATCH, fc=3.5e9, tones=np.arange(4.0), note="x")
    assert np.array_equal(load_channel(tmp_path / "h.npy"), BATCH)
    assert np.array_equal(load_channel(str(tmp_path / "h.npz"), conjugate=True), BATCH.conj())
    with pytest.raises(ValueError, match="leave out variable"):
        load_channel(tmp_path / "h.npy", variable="H")


def test_mat_axes_are_in_matlabs_order_and_never_guessed(mat):
    path = mat(H=BATCH.transpose(2, 1, 0), note="a text")
    assert np.array_equal(load_channel(path, axes="mkb"), BATCH)
    with pytest.raises(ValueError, match=r"H has shape \(3, 2, 4\).*--axes"):
        load_channel(path)


def test_matlab_drops_a_last_axis_of_one(mat):
    path = mat(H=H)
    assert np.array_equal(load_channel(path), H)
    assert np.array_equal(load_channel(path, axes="kmb"), [H])
    with pytest.raises(ValueError, match="3 letters"):
        load_channel(path, axes="bkm")


def test_cells_structs_and_sparse_arrays(mat):
    runs = np.empty((1, 2), [("H", object)])
    runs["H"] = cell([[H, G]])
    path = mat(
        C=cell([[H, 2 * H, 3 * H], [G, 2 * G, 3 * G]]),
        data={"H": H, "deep": {"C": cell([[H, G]])}},
        runs=runs,
        S=scipy.sparse.csc_array(H),
    )
    expected = {"C{2}": G, "C{3}": 2 * H, "C{2, 3}": 3 * G, "data.H": H, "data(1).H": H}
    expected |= {"data.deep.C{2}": G, "runs(2).H": G, "S": H}
    for variable, channel in expected.items():
        assert np.array_equal(load_channel(path, variable=variable), channel), variable
    for variable, message in {
        None: r"(?s)--var.*C\{:,:\} +2 x 3 entries, \(2, 3\) complex.*runs\(2\)\.H",
        "C": r"(?s)several.*C\{1,1\}",
        "C{0}": "count from 1",
        "C{3,1}": r"shape \(2, 3\) and no entry 3,1",
        "data.G": r"(?s)no variable 'data.G'.*data\.H",
        "S{1}": "no variable",
    }.items():
        with pytest.raises(ValueError, match=message):
            load_channel(path, variable=variable)


def test_mat_v4(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": H, "K": 2}, format="4")
    assert np.array_equal(load_channel(tmp_path / "h.mat"), H)


@pytest.mark.parametrize("other", [G, G.real, G[0]])
def test_a_second_array_that_could_be_the_channel_is_not_passed_over(tmp_path, other):
    np.savez(tmp_path / "h.npz", H=H, other=other)
    with pytest.raises(ValueError, match=r"(?s)several.*H +\(2, 3\).*other"):
        load_channel(tmp_path / "h.npz")


@pytest.mark.parametrize("parts", [("real", "imag"), ("re", "im"), ("r", "i"), ("Real", "Imag")])
def test_plain_hdf5(tmp_path, h5py, parts):
    path = tmp_path / "h.h5"
    with h5py.File(path, "w") as file:
        file["run/H"] = compound(BATCH, *parts)
        file["apart"] = h5py.SoftLink("/nowhere")
    assert np.array_equal(load_channel(path), BATCH)
    with h5py.File(path, "a") as file:
        file[f"G/{parts[0]}"], file[f"G/{parts[1]}"] = G.real, G.imag
        file["run/loop"] = file["run"]
    for variable, channel in {"run/H": BATCH, "/run/H": BATCH, "run.H": BATCH, "G": G}.items():
        assert np.array_equal(load_channel(path, variable=variable), channel)
    with pytest.raises(ValueError, match="several"):
        load_channel(path)


def test_a_missing_h5py_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / "h.mat").write_bytes(b"MATLAB 7.3 MAT-file")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="extra `hdf5`"):
        load_channel(tmp_path / "h.mat")


@pytest.mark.parametrize("error", ["ValueError", "ImportError", "AttributeError", "OSError"])
def test_a_library_that_fails_to_import_is_the_cause(tmp_path, monkeypatch, error):
    (tmp_path / "h.mat").write_bytes(b"MATLAB 7.3 MAT-file")
    (tmp_path / "h5py.py").write_text(f"raise {error}('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "h5py", raising=False)
    with pytest.raises(ImportError, match=f"h5py, which is installed but fails.*{error}: numpy"):
        load_channel(tmp_path / "h.mat")


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    objects = np.array([Marker()])
    np.save(tmp_path / "h.npy", objects)
    np.savez(tmp_path / "h.npz", H=H, meta=objects)
    with pytest.raises(ValueError, match="pickled"):
        load_channel(tmp_path / "h.npy")
    assert np.array_equal(load_channel(tmp_path / "h.npz"), H)
    assert not (tmp_path / "unpickled").exists()


def assert_every_cut_is_refused(path):
    data = path.read_bytes()
    for size in range(0, len(data), len(data) // 40):
        path.write_bytes(data[:size])
        with pytest.raises(ValueError, match=f"{path.name}: .*(truncated|empty)"):
            load_channel(path, axes="bkm")


def test_truncated_mat_files(mat):
    assert_every_cut_is_refused(mat(H=BATCH))


@pytest.mark.parametrize(("name", "save"), [("h.npy", np.save), ("h.npz", np.savez)])
def test_truncated_numpy_files(tmp_path, name, save):
    save(tmp_path / name, BATCH)
    assert_every_cut_is_refused(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("h.mat", b"version https://git-lfs.example/spec/v1\n", "git lfs pull"),
        ("h.mat", b"\n<!DOCTYPE html><html>", "web page"),
        ("h.mat", b"# Created by Octave 9\n# name: H\n", "save -v7"),
        ("h.npy", b"1,2\n3,4\n", r"not a \.npy file"),
        ("h.pkl", pickle.dumps(H), "pickle"),
        ("h.csv", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a .npy, .npz, .mat, HDF5 or CSV"),
    ],
    ids=range(6),
)
def test_foreign_files(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        load_channel(tmp_path / name)


def test_absurd_numpy_sizes(tmp_path):
    header = io.BytesIO()
    declared = {"descr": "<c16", "fortran_order": False, "shape": (10**9, 10, 8)}
    np.lib.format.write_array_header_1_0(header, declared)
    (tmp_path / "h.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive:
        archive.writestr("H.npy", header.getvalue())
    for name in "h.npy", "h.npz":
        with pytest.raises(ValueError, match=r"shape \(1000000000, 10, 8\) needs"):
            load_channel(tmp_path / name)


@pytest.mark.parametrize(
    ("shape", "message"),
    [((10**10, 10, 8), "too large"), ((3000, 2), "3000 users"), ((10, 8), "holds only 0 bytes")],
)
def test_absurd_hdf5_sizes(tmp_path, h5py, shape, message):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", shape, complex, chunks=True)
    with pytest.raises(ValueError, match=message):
        load_channel(tmp_path / "h.h5")


@pytest.mark.parametrize(
    ("value", "offset", "word"),
    [(H, 160, 2**31 - 1), (cell([[H]]), 160, 2**31 - 1), (H, 176, 200), (H.real, 144, 0x806)],
    ids=["rows", "cells", "element type", "complex flag"],
)
def test_a_damaged_mat_variable_never_reaches_scipy(tmp_path, value, offset, word):
    scipy.io.savemat(tmp_path / "h.mat", {"H": value})
    data = bytearray((tmp_path / "h.mat").read_bytes())
    struct.pack_into("=I", data, offset, word)
    (tmp_path / "h.mat").write_bytes(data)
    with pytest.raises(ValueError, match="does not hold what it declares"):
        load_channel(tmp_path / "h.mat")


def test_octaves_hdf5_and_matlabs_ascii(tmp_path, h5py):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H/type"], file["H/value"] = np.bytes_("complex matrix"), compound(H.T)
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = 1
    assert np.array_equal(load_channel(tmp_path / "h.h5", variable="H"), H)
    (tmp_path / "h.mat").write_text("   1.5000000e+00  -2.0000000e-01\n")
    assert load_channel(tmp_path / "h.mat").tolist() == [[1.5, -0.2]]
