"""The exponent of the mean time with several attractors, against the slope of the exact ln τ."""

import pytest

import wkb_explorer as wkb


def hill(name, half, power=4):
    return f"{name}^{power}/({name}^{power} + ({half}*N)^{power})"


def pair(gain_a, loss_a, gain_b, loss_b, speed, start):
    return wkb.Model(f"""0 -> A; {gain_a} \n A -> 0; {loss_a}
        0 -> B; {speed}*({gain_b}) \n B -> 0; {speed}*({loss_b}) \n N = 40; {start}""")


def assert_slope(model, target, tolerance):
    found = wkb.mean_time(model, target, method="wkb")
    low, high = (wkb.mean_time(model.with_values(N=N), target).ln for N in (80, 120))
    assert found.ln == pytest.approx(high - low, rel=tolerance)
    return found


def test_a_climb_can_cross_another_basin_without_resting_there():
    gain = f"N*(0.06 + 1.1*{hill('A', 0.6)})"
    model = pair("2.6*A^2/N + B/20", "A + A^3/N^2", gain, "B*(0.5 + A/N)", 0.3, "A = N; B = N")
    assert_slope(model, "A == 0 and B >= 1.5*N", 0.03)


def test_a_start_near_a_long_lived_basin():
    gain = f"N*(0.15 + 1.27*{hill('B', 0.57)})"
    model = pair(gain, "A", "2.7*B^2/N + A/20", "B + B^3/N^2", 0.045, "A = 1.6*N; B = 0.33*N")
    assert any("from the start" in note for note in assert_slope(model, "A <= 0.1*N", 0.03).notes)


def test_a_way_found_from_one_well_serves_another_that_it_passes():
    gains = f"N*(0.08 + 1.19*{hill('B', 0.54, 2)})", f"N*(0.164 + 1.363*{hill('B', 0.715)})"
    model = pair(gains[0], "A*(0.5 + B/N)", gains[1], "B*(0.5 + A/N)", 63, "A = N/3; B = N/5")
    assert_slope(model, "A == 0 and B >= 1.5*N", 0.06)


def test_a_well_behind_the_target_is_named():
    gain = f"N*(0.06 + 1.6*{hill('B', 0.5, 2)})"
    model = pair("2.4*A", "A + A*(A + B/5)/N", gain, "B*(0.5 + A/N)", 0.01, "A = N; B = N/20")
    found = wkb.mean_time(model, "A + B <= 0.2*N", method="wkb")
    assert wkb.mean_time(model, "A + B <= 0.2*N").ln > 2 * found.ln
    assert any("exponent may be larger" in note for note in found.notes)
