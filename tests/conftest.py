import pytest
from hypothesis import HealthCheck, settings

from wkb_explorer.errors import Alternatives
from wkb_explorer.questions import dispatch

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def trials_only_where_they_are_tested(request, monkeypatch):
    """`pytest.raises(match=...)` reads a refusal's message, which would try every other method."""
    if not request.node.get_closest_marker("trials"):
        monkeypatch.setattr(dispatch, "find_alternatives", lambda *_: Alternatives())
