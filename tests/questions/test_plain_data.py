"""A pickled result names only public classes, so that the solvers are free to change."""

import io
import pickle

import pytest

import wkb_explorer as wkb
from wkb_explorer import models

SMALL = models.verhulst(N=10)
PATHS = {
    "extinction": (models.patches(), "A + B == 0", "mu"),
    "saddle": (models.mrna_protein(), "P >= 0.8*N", "gamma"),
    "periodic": (models.seasonal_branching(), "n == 0", "eps"),
    "noise": (models.noisy_logistic(), "n == 0", "v"),
}
RESULTS = {
    "estimate": lambda: wkb.mean_time(SMALL, "n == 0", method="wkb"),
    "qsd": lambda: wkb.qsd(SMALL, "n == 0", method="wkb"),
    "runs": lambda: wkb.simulate(SMALL, [0, 1]),
    "attractors": lambda: wkb.attractors(SMALL),
    "quasipotential": lambda: wkb.quasipotential(SMALL, "n == 0"),
    "first passage": lambda: wkb.first_passage(SMALL, "n == 0", runs=5),
    "path": lambda: wkb.optimal_path(SMALL, "n == 0"),
    "network": lambda: wkb.network_path([3, 5], R0=2, nodes=10),
    "space": lambda: wkb.spatial_path(SMALL, length=2, boundary="periodic"),
    "front": lambda: wkb.front_path(1),
    "lattice": lambda: wkb.simulate_lattice(SMALL, length=3, boundary="absorbing", runs=2),
    "graph": lambda: wkb.simulate_graph([2] * 6, R0=1.1, runs=2),
    "invasion": lambda: wkb.simulate_front(N=100, duration=3),
    **{name: lambda each=each: wkb.optimal_path(*each[:2]) for name, each in PATHS.items()},
}


class OnlyPublicClasses(pickle.Unpickler):
    def find_class(self, module, name):
        found = super().find_class(module, name)
        if module.partition(".")[0] not in ("numpy", "builtins"):
            assert name in wkb.__all__ and name != "Model" and found is getattr(wkb, name)
        return found


def stored(result):
    return OnlyPublicClasses(io.BytesIO(pickle.dumps(result))).load()


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_pickles_as_plain_data(name):
    result = RESULTS[name]()
    again = stored(result)
    assert repr(again) == repr(result)
    notes = [
        [(note.code, note.kind) for note in getattr(each, "notes", ())] for each in (result, again)
    ]
    assert notes[0] == notes[1] and all(code != "other" for code, _ in notes[0])


@pytest.mark.parametrize("name", PATHS)
def test_a_stored_path_is_still_a_warm_start(name):
    model, target, parameter = PATHS[name]
    guess = stored(wkb.optimal_path(model, target))
    moved = model.with_values(**{parameter: 1.01 * model.parameters[parameter]})
    found = wkb.optimal_path(moved, target, guess=guess)
    assert "continued" in [note.code for note in found.notes]
    assert found.action == pytest.approx(wkb.optimal_path(moved, target).action, rel=2e-4)


def test_a_warning_is_told_from_a_description():
    rough = wkb.mean_time(SMALL, "n == 0", method="wkb")
    assert "low-barrier" in [note.code for note in rough.warnings]
    never = wkb.mean_time(wkb.Model("n -> 2 n @ 2; n -> 0 @ 1; n = 1"), "n == 0")
    assert [note.code for note in never.notes] == ["never-sure"] and not never.warnings
    assert wkb.Estimate(0.0, "mine", notes=("Unchecked.",)).warnings == ("Unchecked.",)
