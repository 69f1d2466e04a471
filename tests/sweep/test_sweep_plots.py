"""What the figure of a sweep shows."""

from dataclasses import replace

import numpy as np
import pytest

import fastcoop

pytest.importorskip("matplotlib")


def curves(panel):
    return [line for line in panel.lines if not line.get_label().startswith("_")]


def test_infinity_stands_apart_and_the_rest_is_to_scale(tmp_path):
    result = fastcoop.sweep(rate=[0.5, 1.4], capacity=[3, np.inf, 2, 6], draws=20)
    power, lost = result.plot(tmp_path / "figure.png").axes
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert [label.get_text() for label in power.get_xticklabels()] == ["2", "3", "6", "∞"]
    for panel, grid in (
        (power, 10 * np.log10(result.grid())),
        (lost, 5.0 * result.grid("infeasible")),
    ):
        expected = np.insert(grid[[2, 0, 3, 1]], 3, np.nan, axis=0).T
        np.testing.assert_allclose([line.get_ydata() for line in curves(panel)], expected)
        np.testing.assert_equal(curves(panel)[0].get_xdata(), [2, 3, 6, np.nan, 7])


@pytest.mark.parametrize(
    ("noise", "unit", "level"),
    [({}, "dB over the noise", 0), ({"noise": 10}, "dB", 10), ({"noise_dbm": -90}, "dBm", -90)],
)
def test_power_has_decibels_a_unit_and_error_bars(noise, unit, level):
    # The two draws need 0.5 and 1.5 times the noise: a mean of 1, with a standard error of 0.5.
    channels = np.array([0.5, 1.5]).reshape(2, 1, 1) ** -0.5
    (panel,) = fastcoop.sweep(channels, sinr=1, capacity=np.inf, **noise).plot().axes
    assert panel.get_ylabel() == f"Mean total power ({unit})"
    assert panel.lines[0].get_ydata() == pytest.approx([level], abs=1e-6)
    (bar,) = panel.collections[0].get_segments()
    assert bar[:, 1] == pytest.approx(level + np.array([-5, 5]) / np.log(10))


def test_time_and_the_title_are_optional():
    result = fastcoop.sweep(draws=2)
    assert len(result.plot().axes) == 1 and not result.plot(title=False).texts
    _, time = result.plot(time=True).axes
    assert time.lines[0].get_ydata().tolist() == result.grid("seconds").tolist()


def test_curves_differ_without_colour():
    result = fastcoop.sweep(capacity=[3, 4, 5, 6], draws=2)
    lines = curves(result.plot().axes[0])
    assert len({line.get_marker() for line in lines}) == 4
    assert len({line.get_linestyle() for line in lines}) == 4


def test_a_cdf_is_drawn_for_each_point_unless_an_axis_is_named():
    result = fastcoop.sweep(objective="max-min", max_power=9, capacity=[2, np.inf], cdf=True)
    (panel,) = result.plot().axes
    assert [line.get_label() for line in panel.lines] == ["C = 2 bits", "C = ∞"]
    for line, capacity in zip(panel.lines, (2, np.inf), strict=True):
        np.testing.assert_equal(line.get_xydata()[1:].T, np.array(result.cdf(capacity=capacity)))
    means = result.plot(x="capacity").axes[0].lines[0].get_ydata()
    assert means[[0, -1]].tolist() == result.grid("mean_min_rate").tolist()


@pytest.mark.parametrize(
    ("options", "ticks"),
    [
        ({"rate": [4, 5]}, ["4", "5"]),  # nothing is feasible
        ({"sinr_db": [-np.inf, -3]}, ["−∞", "−3"]),
        (
            {"rate": 1, "compression": ["multivariate", "independent"]},
            ["independent", "multivariate"],
        ),
    ],
)
def test_odd_axes_are_drawn(options, ticks, tmp_path):
    figure = fastcoop.sweep(**options, draws=2).plot(tmp_path / "figure.svg")
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ticks


def test_powers_that_span_decades_have_a_logarithmic_axis():
    result = fastcoop.sweep(objective="sum-rate", max_power=[1, 10, 1000], n_users=2, draws=4)
    figure = result.plot()
    (panel,) = figure.axes
    np.testing.assert_allclose(
        panel.lines[0].get_xydata().T, [[0, 1, 3], result.grid("mean_sum_rate")]
    )
    assert [label.get_text() for label in panel.get_xticklabels()] == [
        f"$10^{{{n}}}$" for n in range(4)
    ]
    assert panel.get_xlabel() == "Total power limit (times the noise)"
    assert "(local optima)" in figure.texts[0].get_text()


def test_a_legend_has_units_with_prefixes():
    options = {"objective": "max-min", "max_power": 1, "n_users": 2, "draws": 2, "cdf": True}
    (panel,) = fastcoop.sweep("indoor", **options, pilot_power=[1e-5, 0.2]).plot().axes
    assert [line.get_label() for line in panel.lines] == ["pilot power 10 µW", "pilot power 200 mW"]


def test_text_stays_text_and_a_pdf_has_no_type_3_fonts(tmp_path):
    result = replace(fastcoop.sweep(draws=2), description=r"$\oops{$")
    assert result.plot(tmp_path / "figure.pdf").texts[0].get_text().startswith(r"$\oops{$")
    assert b"/Type3" not in (tmp_path / "figure.pdf").read_bytes()
