"""NetCDF's conventions for missing and packed values, in the classic format and in NetCDF-4."""

import numpy as np
import pytest
import scipy.io
from advice_following import assert_reads, assert_same, read

NAN = np.nan


def write_classic(path, variables, attributes, dimensions=("user", "antenna")):
    with scipy.io.netcdf_file(path, "w") as file:
        for name, length in zip(dimensions, next(iter(variables.values())).shape, strict=True):
            file.createDimension(name, length)
        for name, values in variables.items():
            variable = file.createVariable(name, values.dtype, dimensions)
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)


def write_netcdf4(path, variables, attributes):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.attrs["_NCProperties"] = np.bytes_("version=2")
        for name, values in variables.items():
            file[name] = values
            file[name].attrs.update(attributes)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "h.nc"


def assert_unpacks(path, write, code, stored, attributes, expected):
    values = np.array([stored], code)
    write(path, {"h_re": values, "h_im": values}, attributes)
    channel, said = read(path)
    assert not said
    np.testing.assert_allclose([channel.real, channel.imag], [[expected]] * 2)


@pytest.mark.parametrize("write", [write_classic, write_netcdf4])
@pytest.mark.parametrize(
    ("code", "stored", "attributes", "expected"),
    [
        ("i2", [3, -99], {"scale_factor": 0.5, "add_offset": 1.0, "_FillValue": -99}, [2.5, NAN]),
        ("i1", [-127, 1], {}, [-127, 1]),
        ("i2", [-32767, 1], {}, [NAN, 1]),
        ("i2", [-32767, 1], {"_FillValue": np.int16(1)}, [-32767, NAN]),
        ("i4", [-2147483647, 1], {}, [NAN, 1]),
        ("f4", [9.969209968386869e36, 1], {}, [NAN, 1]),
        ("f8", [9.969209968386869e36, 1], {}, [NAN, 1]),
        ("f4", [-999.9, 1], {"missing_value": np.float64(-999.9)}, [NAN, 1]),
        ("i2", [7, 8, 9], {"missing_value": np.int16([7, 9])}, [NAN, 8, NAN]),
        ("i2", [7, 8], {"missing_value": "none"}, [7, 8]),
        ("f8", [-11, -10, 10, 11], {"valid_range": np.array([-10.0, 10])}, [NAN, -10, 10, NAN]),
        ("i2", [1, 2, 3], {"valid_min": 2, "scale_factor": 10.0}, [NAN, 20, 30]),
        ("i2", [1, 2, 3], {"valid_max": 2, "add_offset": 10.0}, [11, 12, NAN]),
        ("i2", [100, 200], {"valid_max": 0.5, "scale_factor": 0.125}, [12.5, 25]),
        ("i1", [-1, 1], {"_Unsigned": "true"}, [255, 1]),
        ("i2", [-1, -2], {"_Unsigned": "True", "_FillValue": np.int16(-1)}, [NAN, 65534]),
        ("i2", [-2, -3, 1], {"_Unsigned": "true", "valid_max": np.int16(-3)}, [NAN, 65533, 1]),
    ],
)
def test_marks_ranges_and_scales(path, write, code, stored, attributes, expected):
    assert_unpacks(path, write, code, stored, attributes, expected)


@pytest.mark.parametrize(
    ("code", "fill"), [("u2", 65535), ("u4", 2**32 - 1), ("u8", 2**64 - 2), ("i8", 2 - 2**63)]
)
def test_the_default_fill_of_the_types_that_netcdf4_adds(path, code, fill):
    assert_unpacks(path, write_netcdf4, code, [fill, 4], {"scale_factor": 0.5}, [NAN, 2])


def test_chunks_that_were_never_written_are_missing(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        for name in "h_re", "h_im":
            file.create_dataset(name, (2, 2), "i2", chunks=(1, 2), fillvalue=-9)[0] = 1, 2
            file[name].attrs["_FillValue"] = np.int16(-9)
    assert_reads(path, [[1 + 1j, 2 + 2j], [NAN, NAN]])


def test_the_classic_formats_complex_dimension(path):
    H = np.array([[1, 2j], [3 - 1j, 4], [5j, 6]])
    dimensions = "antenna", "user", "_pfnc_complex"
    write_classic(path, {"H": H[..., None].view(float)}, {"scale_factor": 0.5}, dimensions)
    assert_reads(path, H.T / 2)


def test_a_dimension_of_paths(path):
    values = np.ones((1, 2, 3))
    write_classic(path, {"h_re": values, "h_im": values}, {}, ("user", "antenna", "path"))
    assert "coefficients of paths" in read(path)[1]


def test_complex_types(path):
    H = np.array([[1 + 2j, -9 - 9j, 3 - 9j]])
    write_netcdf4(path, {"H": H}, {"_FillValue": -9 - 9j})
    assert_reads(path, [[1 + 2j, NAN, 3 - 9j]])
    packed = np.rec.fromarrays([H.real, H.imag], [("r", "i2"), ("i", "i2")])
    write_netcdf4(path, {"H": packed}, {"scale_factor": 0.5})
    assert_reads(path, H / 2)
    write_netcdf4(path, {"H": H}, {"scale_factor": 0.5})
    channel, said = read(path)
    assert "scale_factor and add_offset were not applied" in said
    assert_same(channel, H)
