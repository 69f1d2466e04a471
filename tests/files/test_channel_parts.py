"""Binary files that keep real and imaginary parts, users or draws apart."""

import numpy as np
import pytest
import scipy.io
from advice_following import assert_reads, assert_same, follow, read

from fastcoop import as_channel, load_channel

DRAWS = np.random.default_rng(0).normal(size=(5, 3, 8)).view(complex)
H = DRAWS[0]  # 3 users, 4 antennas


@pytest.fixture
def save(tmp_path):
    def save(array=None, suffix=".npz", **variables):
        path = tmp_path / f"h{suffix}"
        variables = variables or {"H": array}
        if suffix == ".mat":
            scipy.io.savemat(path, variables)
        else:
            np.savez(path, **variables)
        return path

    return save


def cell(entries, shape=(-1,)):
    array = np.empty(len(entries), object)
    for n, entry in enumerate(entries):
        array[n] = entry
    return array.reshape(shape, order="F")


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    "names", ["H_real H_imag", "H_r H_i", "Hr Hi", "reH imH", "csiReal csiImg", "I Q", "RE IM"]
)
def test_two_variables_named_as_parts_are_joined(save, names, suffix):
    real, imag = names.split()
    path = save(suffix=suffix, **{imag: H.imag, real: H.real, "noise": 0.1, "f": np.arange(4.0)})
    assert_reads(path, H)
    assert_reads(path, H, variable=f"{real},{imag}")
    assert_reads(path, H, variable=f"{imag}, {real}")
    assert_same(follow(path, "one of two parts", variable=real), H)


def test_two_variables_with_other_names_are_joined_on_request(save):
    path = save(A=H.real, B=H.imag)
    assert_same(follow(path, "real and imaginary"), H)
    assert_reads(path, H, variable="B,A", parts="im,re")


@pytest.mark.parametrize("other", [H, H.real[:2]])
def test_parts_must_be_real_and_alike(save, other):
    with pytest.raises(ValueError, match="real arrays of the same shape"):
        load_channel(save(A=H.real, B=other), variable="A,B")


def test_vectors_that_pair_by_chance_do_not_hide_the_channel(save):
    assert_reads(save(H=H, Pr=np.ones(3), Pi=np.ones(3)), H)


def test_magnitudes_and_angles(save):
    size, decibels, degrees = abs(H), 20 * np.log10(abs(H)), np.angle(H, deg=True)
    assert_reads(save(H_mag_dB=decibels, H_phase_deg=degrees), H)
    assert_reads(save(mag=size, angle_rad=np.angle(H)), H, variable="mag,angle_rad")
    assert_same(follow(save(mag=decibels, phase=degrees), "in dB"), H)
    channel, said = read(save(mag=size, phase=np.angle(H)))
    assert_same(channel, H)
    assert "read as radians" in said
    for unit, angles in ("degrees", degrees), ("radians", np.angle(H) + 40 * np.pi):
        assert read(save(mag=size, phase=angles))[0] is None
        assert_same(follow(save(mag=size, phase=angles), unit), H)
    nearly_real = size * np.exp(1j * np.angle(H) / 60)
    assert_same(follow(save(mag=size, phase=degrees / 60), "degrees"), nearly_real)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("axis", range(4))
def test_parts_on_an_axis_of_two(save, axis, suffix):
    path = save(np.stack([DRAWS.real, DRAWS.imag], axis), suffix)
    assert_same(follow(path, "real and imaginary parts.*5 problems of 3 users"), DRAWS)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("order", [None, "F"])
@pytest.mark.parametrize(
    ("stored", "condition"),
    [
        (H.view(float), "alternate along the antennas"),
        (np.hstack([H.real, H.imag]), "first half along the antennas"),
        (np.vstack([H.real, H.imag]), "first half along the users"),
    ],
)
def test_parts_that_share_an_axis(save, stored, condition, order, suffix):
    assert_same(follow(save(stored, suffix), condition, order=order), H)
    transposed = save(stored.T, suffix)
    assert_same(follow(transposed, condition, axes="mk", order=order), H)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    ("stored", "condition"),
    [
        (H.ravel().view(float), "user after user, with real and imaginary parts alternating"),
        (np.r_[H.real.ravel(), H.imag.ravel()], "all real parts before"),
        (H.ravel("F").view(float), "antenna after antenna"),
        (H.reshape(-1, 1).view(float), "user after user"),
        (H.reshape(-1, 1), "user after user"),
        (H.reshape(-1, 1, order="F"), "antenna after antenna"),
    ],
)
def test_flat_lists(save, stored, condition, suffix):
    assert_same(follow(save(stored, suffix), condition), H)


def test_a_real_channel_always_gets_a_warning(save):
    with pytest.warns(UserWarning, match=r"h\.npz: .*purely real") as caught:
        assert_same(load_channel(save(H.real[:, :3])), H.real[:, :3])
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="all zero"):
        load_channel(save(re=H.real, im=0 * H.imag))


def test_a_complex_axis_of_two_is_left_alone(save):
    path = save(DRAWS[:, :2].swapaxes(1, 2))
    assert_reads(path, DRAWS[:, :2], axes="bmk")
    with pytest.raises(ValueError, match="must be real"):
        load_channel(path, axes="kmc")


def test_sionnas_tensors_are_recognised(save):
    cfr = DRAWS.transpose(1, 2, 0).reshape(3, 1, 2, 2, 1, 5)
    assert_same(follow(save(cfr), "Sionna"), DRAWS[None])
    assert_same(follow(save(cfr[None]), "Sionna"), DRAWS[None, None])


def test_merging_and_reshaping_in_either_order(save):
    sites = H.T.reshape(2, 2, 3, order="F").transpose(0, 2, 1)  # antenna x user x site
    assert_reads(save(sites, ".mat"), H, axes="mkm", order="F")
    assert_same(as_channel(sites, "mkm"), H[:, [0, 2, 1, 3]])
    assert_same(as_channel(DRAWS.ravel("F"), "bkm", shape=(-1, 3, 4), order="F"), DRAWS)
    assert_same(as_channel([abs(H), np.angle(H)], "ckm", parts="mag,rad", conjugate=True), H.conj())
    assert_same(follow(save(H.ravel("F"), ".mat"), "MATLAB's reshape", shape=(3, 4)), H)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (5, 2)}, r"12 entries.*do not fill \(5, 2\)"),
        ({"shape": (-1, -1)}, "one may be -1"),
        ({"shape": (3, 4, 1), "axes": "kmc"}, "must have length 2"),
        ({"axes": "kmcc"}, "at most one c"),
        ({"order": "A"}, "order must be"),
        ({"parts": "re"}, "parts must be one of"),
        ({"parts": "mag,deg"}, "there are none"),
        ({"skip_rows": 1}, "not a text file"),
        ({"variable": "H,H,H"}, "names 3 arrays"),
    ],
)
def test_bad_options_are_named(save, options, message):
    with pytest.raises(ValueError, match=message):
        load_channel(save(H), **options)


@pytest.mark.parametrize(
    ("shape", "axes"), [((5000, 3, 16), "bkm"), ((3, 16, 5000), "kmb"), ((16, 3, 5000), "mkb")]
)
def test_the_first_axes_that_are_suggested_fit(save, shape, axes):
    path = save(np.full(shape, 1j, np.complex64), ".mat")
    assert f"--axes {axes}" in read(path)[1].splitlines()[1]
    assert follow(path, ".").shape == (5000, 3, 16)


def test_cells_and_structs_are_stacked(save):
    users = np.array([(row,) for row in H], [("h", object)])
    path = save(
        suffix=".mat",
        C=cell(list(DRAWS)),
        users=users,
        grid=cell([H[k, m : m + 2] for m in (0, 2) for k in range(3)], (3, 2)),
        A=cell(list(DRAWS.real)),
        B=cell(list(DRAWS.imag)),
        one={"h": H},
    )
    assert_reads(path, DRAWS, variable="C{:}", axes="bkm")
    assert_reads(path, DRAWS, variable="A{:},B{:}", axes="bkm")
    assert_reads(path, H, variable="users(:).h", axes="kkm")
    assert_reads(path, H, variable="grid{:,:}", axes="kmmm")
    assert_reads(path, H[:, 2:], variable="grid{:,2}", axes="kkm")
    assert_reads(path, [H], variable="one(:).h", axes="bkm")


def test_the_advice_on_cells_leads_to_the_channel(save):
    assert_same(follow(save(cell(list(DRAWS[:2])), ".mat"), "together", "."), DRAWS[:2])
    assert_same(follow(save(cell(list(H[..., None])), ".mat"), "together", "."), H)
    many = np.tile(DRAWS, (6, 1, 1))
    parts = cell([{"h_re": draw.real, "h_im": draw.imag} for draw in many])
    assert_same(follow(save(parts, ".mat"), "together", "."), many)


def test_deepmimo_sites_and_users(save):
    def site(antennas):
        channels = DRAWS[:, :, None, antennas].transpose(1, 2, 3, 0)
        return {"user": cell([{"channel": h, "loc": np.ones(3)} for h in channels])}

    path = save(suffix=".mat", data=cell([site(slice(2)), site(slice(2, 4))]))
    assert_same(follow(path, "together", "."), DRAWS[..., :2])
    assert_same(follow(path, ".", variable="data{:}.user{:}.channel"), DRAWS)


@pytest.mark.parametrize(
    ("odd", "message"), [(H[:2], r"H\{2\} is \(2, 4\)"), (np.zeros((0, 0)), r"H\{2\} is empty")]
)
def test_an_entry_that_does_not_stack_is_named(save, odd, message):
    with pytest.raises(ValueError, match=message):
        load_channel(save(cell([H, odd]), ".mat"), variable="H{:}", axes="bkm")


def test_records_and_long_tables_in_binary_files(save):
    rows = [(k, m, H[k, m].real, H[k, m].imag) for m in range(4) for k in range(3)]
    assert_reads(save(np.rec.fromrecords(rows, names="user,antenna,re,im")), H)
    assert_same(follow(save(np.array(rows), ".mat"), "user and antenna"), H)
    assert_same(follow(save(np.column_stack([[1, 2, 3], H])), "labels"), H)
    per_user = np.zeros(3, [("id", int), ("re", float, 4), ("im", float, 4)])
    per_user["re"], per_user["im"] = H.real, H.imag
    assert_reads(save(per_user), H)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_paths_are_told_from_a_frequency_response(save, suffix):
    paths, delays = DRAWS.transpose(1, 2, 0), np.ones((3, 5))
    for variables in {"coeff": paths, "pathDelays": delays[0]}, {"cir": paths}:
        assert "of paths" in read(save(suffix=suffix, **variables), axes="kmb")[1]
    response = paths[..., :2]
    path = save(suffix=suffix, a=paths, tau=delays, response=response, tau_p=4)
    assert_reads(path, DRAWS[:2], variable="response", axes="kmf")
    assert_same(follow(path, "the channel is", axes="kmf"), DRAWS[:2])


def test_paths_in_cells_and_structs(save):
    delays = np.arange(5.0)
    in_cells = save(suffix=".mat", a=cell([DRAWS.T] * 2), tau=cell([delays] * 2))
    assert "of paths" in read(in_cells)[1]
    assert (
        "of paths"
        in read(save(suffix=".mat", u=cell([{"g": DRAWS[:, 0], "delay": delays}] * 2)))[1]
    )
    assert_reads(save(H=H, delay=np.ones(3)), H)


def test_only_positive_semidefinite_matrices_look_like_covariances(save):
    R = DRAWS @ DRAWS.conj().swapaxes(1, 2)
    assert "covariances" in read(save(R.astype(np.complex64)))[1]
    assert "covariances" in read(save(R.T, ".mat"), axes="mkb")[1]
    assert_reads(save(-R), -R)


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_draw_in_each_row_or_column(save, order):
    draws = np.tile(DRAWS, (40, 1, 1))
    rows = draws.reshape(200, 12, order=order)
    for stored in rows, rows.T:
        how = {"C": "user after user", "F": "antenna after antenna"}[order]
        assert_same(follow(save(stored), f"is a draw.*{how}"), draws)
    assert_reads(save(rows.T[:4, :128]), rows.T[:4, :128])
