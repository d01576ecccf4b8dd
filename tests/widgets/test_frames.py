"""What is drawn for a panel, checked against the data without a browser."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path

from wkb_explorer import ModelError
from wkb_explorer.widgets import Band, Curve, Histogram, Map, Panel, Reference, Text, styles
from wkb_explorer.widgets.axes import Axis, fitted
from wkb_explorer.widgets.frames import Overlay, frame
from wkb_explorer.widgets.geometry import pieces
from wkb_explorer.widgets.typesetting import raised

seeded = settings(max_examples=150, derandomize=True, deadline=None)
LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")


def data_of(framed, stroke):
    """Back from fractions to positions."""
    axes = framed.x, framed.y
    return [a.low + row * (a.high - a.low) for a, row in zip(axes, stroke.points, strict=True)]


def read(tick):
    """The first factor and the power of ten that a tick's text states."""
    plain = tick.rstrip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
    if plain == tick:
        return float(tick.translate(LOWERED)), 0
    first = plain.removesuffix("10").removesuffix("×").translate(LOWERED)
    return float(first or 1), int(tick[len(plain) :].translate(LOWERED))


@pytest.mark.parametrize(
    ("scale", "ends", "ticks"),
    [
        ("log", (-1.1, 1.1), "0.1 1 10"),
        ("log", (0, 1), "1 2 5 10"),
        ("log10", (0, 400), "1 10¹⁰⁰ 10²⁰⁰ 10³⁰⁰ 10⁴⁰⁰"),
        ("log10", (-8, -6), "10⁻⁸ 10⁻⁷ 10⁻⁶"),
        ("log10", (400.3, 400.7), "2×10⁴⁰⁰ 2.5×10⁴⁰⁰ 3×10⁴⁰⁰ 3.5×10⁴⁰⁰ 4×10⁴⁰⁰ 4.5×10⁴⁰⁰ 5×10⁴⁰⁰"),
        ("linear", (-0.2, 0.31), "−0.2 −0.1 0 0.1 0.2 0.3"),
        ("linear", (0, 4e6), "0 10⁶ 2×10⁶ 3×10⁶ 4×10⁶"),
    ],
)
def test_ticks(scale, ends, ticks):
    assert " ".join(Axis("", scale, *ends).ticks.values()) == ticks


@seeded
@given(
    st.sampled_from(["linear", "log10"]),
    st.floats(-1, 1),
    st.integers(-12, 6),
    st.floats(-7, 1),
)
def test_every_tick_says_where_it_stands(scale, centre, power, width):
    centre, length = centre * 10.0**power, 10.0 ** (power + width)
    axis = fitted("", scale, np.array([centre, centre + length]), (None, None))
    assert 2 <= len(axis.ticks) == len(set(axis.ticks.values())) <= 9
    for position, text in axis.ticks.items():
        first, exponent = read(text)
        stated = first * 10.0**exponent if scale == "linear" else math.log10(first) + exponent
        assert abs(stated - position) < 1e-3 * (axis.high - axis.low)


@seeded
@given(
    st.lists(st.tuples(st.floats(), st.floats()), max_size=12),
    st.sampled_from(["linear", "log", "log10"]),
    st.booleans(),
)
def test_only_drawable_points_reach_the_browser(points, scale, is_fixed):
    x, y = np.array(points).reshape(-1, 2).T
    marks = [
        Curve(x, y, "line", styles.LIMIT, arrows=True),
        Curve(x, y, "dots", styles.EXACT, error=1),
        Band(x, 0, y),
        Reference(y=(1, math.inf)),
    ]
    framed = frame(
        Panel("", "", "", marks, y_range=(1, 3) if is_fixed else (None, None), y_scale=scale)
    )
    for stroke in framed.strokes if framed else ():
        assert np.nanmax(np.abs(stroke.points - 0.5)) < 0.7
        assert np.isfinite(stroke.points[:, -1]).all()


def test_gaps_and_far_points():
    y = [1, 1.5, np.inf, np.nan, 1e200, 2]
    curves = [Curve(range(6), y), Curve(range(6), y, style=styles.EXACT)]
    framed = frame(Panel("", curves=curves, y_range=(0, 3)))
    line, dots = framed.strokes
    assert len(pieces(line.points)) == 2
    assert data_of(framed, dots)[1] == pytest.approx([1, 1.5, 2])
    assert frame(Panel("", curves=[Curve([1], [np.nan])])) is None


def test_a_line_keeps_its_course_under_a_deep_zoom():
    panel = Panel("", curves=[Curve([0, 1000], [1, 2001])])
    framed = frame(panel, Overlay(zoom=((3, 3.001), (7, 7.004))))
    x, y = data_of(framed, framed.strokes[0])
    assert np.ptp(x) >= 0.001 and y == pytest.approx(1 + 2 * x, abs=1e-9)


def test_thinning_keeps_a_spike():
    y = np.zeros(100_000)
    y[54_321] = 1
    framed = frame(Panel("", curves=[Curve(np.arange(len(y)), y)]))
    _, drawn = data_of(framed, framed.strokes[0])
    assert len(drawn) < 3100 and drawn.max() == pytest.approx(1)


@seeded
@given(st.floats(0, 5), st.floats(0.01, 3), st.floats(-1, 1), st.floats(0.01, 2))
def test_a_band_shades_just_what_lies_between_its_curves(left, width, bottom, height):
    x = np.linspace(0, 6, 13)
    zoom = (left, left + width), (bottom, bottom + height)
    framed = frame(Panel("", curves=[Band(x, -0.3, 1 + np.sin(x))]), Overlay(zoom=zoom))
    probes = np.random.default_rng(0).uniform(size=(200, 2))
    across, up = (probes * [width, height] + [left, bottom]).T
    expected = (across < 6) & (up > -0.3) & (up < np.interp(across, x, 1 + np.sin(x)))
    shaded = np.zeros(200, bool)
    for stroke in framed.strokes:
        shaded |= Path(stroke.points.T).contains_points(probes)
    assert shaded.tolist() == expected.tolist()


def test_arrowheads_are_solid_and_point_along_the_curve():
    curve = Curve([1, 0], [0, 0], style=styles.LIMIT, arrows=True)
    line, head = frame(Panel("", curves=[curve])).strokes
    assert (line.style.line, head.style.line) == ("dashed", "solid")
    assert head.points[0, 1] < head.points[0, 0] == pytest.approx(head.points[0, 2])


def test_error_bars_histograms_references_and_texts_stand_where_the_data_say():
    marks = [
        Curve([1], [100], style=styles.SIMULATION, error=90),
        Histogram([2, 3, 4], [10, 1000]),
        Reference(y=1e4),
        Text(2, 100, "here"),
    ]
    framed = frame(Panel("", "", "", marks, y_scale="log"))
    _, bar, bars, _, level = (data_of(framed, stroke) for stroke in framed.strokes)
    assert 10 ** np.unique(bar[1]) == pytest.approx([10, 190])
    assert np.unique(bars[1].round(9))[1:] == pytest.approx([1, 3])
    assert bars[1].min() < framed.y.low and level[1] == pytest.approx(4)
    assert (framed.texts[0].x, framed.texts[0].y) == (framed.x.fraction(2), framed.y.fraction(100))


def test_a_map_has_the_colours_of_its_scale_and_leaves_a_nan_blank():
    z = [[0, 1, 2], [3, np.nan, 4]]
    framed = frame(Panel("", curves=[Map([0, 1, 4], [20, 10], z, "z", colors="gray")]))
    pixels = framed.rasters[0].pixels(100, 100)

    def at(x, y):
        return pixels[int(100 * (1 - framed.y.fraction(y))), int(100 * framed.x.fraction(x))]

    greys = [at(x, y)[0] for x, y in [(0, 20), (2.3, 20), (2.7, 20), (0, 10), (4, 10)]]
    assert greys == pytest.approx(np.array([0, 1, 2, 3, 4]) * 255 / 4, abs=1.5)
    assert at(1, 10)[3] == 0 and framed.legend[0].raster.z.high == 4


def test_held_axes_change_only_when_a_curve_leaves_them():
    def axes(top, before=None):
        return frame(
            Panel("", curves=[Curve([0, 1], [0, top])], y_range=(0, top)), None, before
        ).fit

    first = axes(1)
    assert axes(0.1, first) == first
    grown, changes = first, 0
    for top in np.linspace(1, 10, 200):
        changes += grown != (grown := axes(top, grown))
        assert grown[1].low == 0 and grown[1].padded().high >= top
    assert 2 <= changes <= 6


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("3 × 10^-418 ± 5%", "3 × 10⁻⁴¹⁸ ± 5%"),
        ("n^2/N", "n²/N"),
        *((text, text) for text in ("10^1.5", "N^-1/2", "10^1e9", "2^n", "^2")),
    ],
)
def test_only_a_whole_exponent_is_raised(text, shown):
    assert raised(text) == shown


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Histogram([1, 2, 3], [1, 2, 3]), "one edge more"),
        (lambda: Map([1, 2, 3], [1, 2], np.zeros((3, 2))), "a row for each y"),
        (lambda: Reference(x=1, y=2), "x or y"),
        (lambda: Panel("", y_scale="ln"), "A scale is one of"),
        (lambda: Panel("", click="k"), "two names"),
        (lambda: Text(0, 0, "", side="north"), "side must be"),
    ],
)
def test_a_mark_that_makes_no_sense_is_refused(make, reason):
    with pytest.raises(ModelError, match=reason):
        make()


def drawn_points(x, y):
    framed = frame(Panel("", curves=[Curve(x, y, style=styles.EXACT)]))
    return data_of(framed, framed.strokes[0])[1], framed.remarks


def test_only_a_smooth_row_of_points_is_thinned():
    n, rng = np.arange(200), np.random.default_rng(0)
    bell = np.exp(-((n - 100) ** 2) / 2000)
    assert len(drawn_points(n, bell)[0]) < 40
    assert len(drawn_points(n, np.where(n % 2, 0.2, 1))[0]) == 200
    assert drawn_points(n, np.where(n == 101, 50, 1))[0].max() == pytest.approx(50)
    assert len(drawn_points(*rng.normal(size=(2, 500)))[0]) > 490
    drawn, (remark,) = drawn_points(*rng.normal(size=(2, 9000)))
    assert remark == f"Only {len(drawn)} of 9000 points are drawn."


def test_values_beyond_floats_are_not_dropped_in_silence():
    panel = Panel("", curves=[Curve([1, 2, 3], [1e100, 1e200, math.inf])], y_scale="log")
    assert 'use the scale "log10"' in frame(panel).note(panel)


def test_a_colour_scale_is_held_like_an_axis():
    def scale(top, **held):
        panel = Panel("", curves=[Map([0, 1], [0], [[0, top]], "z")])
        return frame(panel, Overlay(color_scales=held)).rasters[0].z

    assert scale(2).high == 2 and scale(2, z=scale(6)).high == 6 and scale(9, z=scale(6)).high > 9
