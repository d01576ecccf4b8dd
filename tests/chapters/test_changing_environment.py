import numpy as np
import pytest

from wkb_explorer.chapters.changing_environment import gene_noise


@pytest.mark.parametrize("noise", [gene_noise._GAUSSIAN, gene_noise._BURSTS], ids=["normal", "nb"])
@pytest.mark.parametrize(("way", "sigma", "N"), [("on → off", 0.25, 100), ("off → on", 0.4, 300)])
def test_the_action_of_the_switch_falls_as_its_noise_slows(noise, way, sigma, N):
    actions = [gene_noise._action(tc, noise, sigma, N, way) for tc in np.geomspace(0.1, 30, 7)]
    assert (np.diff(actions) < 0).all()
