"""What users stored with a release opens whole. Each release has a folder, which never changes.

The files were written by the release itself, and `models.json` and `pickles.json` record what it
saw in them: every public field, and for an array its shape and the sum of its finite entries.
"""

import dataclasses
import gzip
import json
import pickle
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

import wkb_explorer as wkb

HERE = Path(__file__).parent


def recorded(listing):
    return [
        pytest.param(path.parent, name, expected, id=f"{path.parent.name}-{name}")
        for path in sorted(HERE.glob(f"*/{listing}"))
        for name, expected in json.loads(path.read_text("utf-8")).items()
    ]


def assert_holds(thing, expected):
    if isinstance(thing, np.ndarray):
        assert list(thing.shape) == expected["shape"]
        assert thing[np.isfinite(thing)].sum() == pytest.approx(expected["sum"], rel=1e-12)
    elif isinstance(thing, Mapping):
        assert thing.keys() == expected.keys()
        assert_holds([thing[name] for name in expected], list(expected.values()))
    elif isinstance(thing, wkb.Model) or dataclasses.is_dataclass(thing):
        assert_holds({name: getattr(thing, name) for name in expected}, expected)
    elif isinstance(thing, list | tuple):
        for each, wanted in zip(thing, expected, strict=True):
            assert_holds(each, wanted)
    elif isinstance(expected, float):
        assert thing == pytest.approx(expected, rel=1e-12)
    else:
        assert thing == expected


def unpickled(release, name):
    return pickle.loads(gzip.decompress((release / "pickles" / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize(("release", "name", "expected"), recorded("models.json"))
def test_a_saved_model_opens_whole(release, name, expected):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wkb.ModelWarning)
        model = wkb.load(release / "models" / name)
    assert_holds(model, {key: expected[key] for key in ("species", "parameters", "start")})
    if "mean_time" in expected:
        target, ln = expected["mean_time"]
        assert wkb.mean_time(model, target).ln == pytest.approx(ln, rel=1e-7)


@pytest.mark.parametrize(("release", "name", "expected"), recorded("pickles.json"))
def test_a_pickle_opens_whole_and_can_be_stored_again(release, name, expected):
    found = unpickled(release, name)
    for result in (found, pickle.loads(pickle.dumps(found))):
        assert_holds(result, expected)
        assert repr(result)
        assert not hasattr(result, "to_frame") or len(result.to_frame())


@pytest.mark.parametrize(
    ("name", "model", "target"),
    [
        ("two_species_path", wkb.models.patches(), "A + B == 0"),
        ("periodic_path", wkb.models.seasonal_branching(), "n == 0"),
    ],
)
def test_a_stored_path_still_serves_as_a_guess(name, model, target):
    guess = unpickled(HERE / "71f05ef", name)
    found = wkb.optimal_path(model, target, guess=guess)
    assert found.action == pytest.approx(guess.action, rel=1e-4)
