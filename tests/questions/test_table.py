"""The table of solvers, and the refusals that it writes."""

import math
import pickle
import re

import numpy as np
import pytest

import wkb_explorer as wkb
from wkb_explorer.answers import Answer
from wkb_explorer.progress import reporting
from wkb_explorer.questions import refusals, table
from wkb_explorer.questions.problem import Kind, problem_of

pytestmark = pytest.mark.trials

SMALL = wkb.models.verhulst(B=2, N=12)
SEASONAL = wkb.models.seasonal_branching(N=4)
OF_KIND = {
    Kind.ONE_SPECIES: (SMALL, "n == 0"),
    Kind.SEVERAL_SPECIES: (wkb.models.patches(K=4), "A + B == 0"),
    Kind.TIME_DEPENDENT: (SEASONAL, "n == 0"),
    Kind.NOISY: (SMALL.with_noise("B", variance=0.01, correlation_time=1), "n == 0"),
    Kind.NOISY_TIME_DEPENDENT: (
        SEASONAL.with_noise("eps", variance=0.001, correlation_time=1),
        "n == 0",
    ),
}
CALLS = {
    "mean_time": wkb.mean_time,
    "probability": wkb.probability,
    table.BY_TIME: lambda *both, **options: wkb.probability(*both, by_time=9, **options),
    "qsd": wkb.qsd,
}
EMPTY_CELLS = [
    (question, method, kind)
    for question in CALLS
    for method in table.methods_of(question.split()[0])
    for kind in Kind
    if (question, method, kind) not in table.SOLVERS
]


def refusal_of(question, *arguments, **options):
    with pytest.raises(wkb.SolverError) as caught:
        question(*arguments, **options)
    return caught.value


def named_in(error):
    return re.findall(r'method="(\w+)"', str(error))


@pytest.fixture
def own_table(monkeypatch):
    """Rows that a test enters are forgotten after it."""
    monkeypatch.setattr(table, "SOLVERS", dict(table.SOLVERS))


@pytest.mark.parametrize("kind", Kind)
def test_each_problem_has_its_kind(kind):
    assert problem_of(*OF_KIND[kind]).kind is kind


@pytest.mark.parametrize(("question", "method", "kind"), EMPTY_CELLS)
def test_an_empty_cell_names_a_method_that_answers(question, method, kind):
    error = refusal_of(CALLS[question], *OF_KIND[kind], method=method)
    assert error.code == "not-applicable" and str(error) == f"{error.reason} {error.remedy}"
    (named,) = named_in(error)
    if error.methods:
        assert error.methods == (named,)
    else:
        assert "No other method applies" in error.remedy and "mean_time(" in error.remedy
    answer = CALLS[question if error.methods else "mean_time"](*OF_KIND[kind], method=named)
    assert math.isfinite(getattr(answer, "decay_time", answer).ln)


def test_two_methods_that_refuse_do_not_send_the_user_to_each_other():
    decay = wkb.Model("n -> 0; n \n n = 2e10")
    for method in ("exact", "wkb"):
        error = refusal_of(wkb.mean_time, decay, "n == 0", method=method)
        assert not {"exact", "wkb", "simulation"} & set(named_in(error))
        for named in error.methods:
            assert math.isfinite(wkb.mean_time(decay, "n == 0", method=named).ln)
        assert error.methods or "No other method" in error.remedy


def test_simulation_is_not_named_for_an_event_that_it_would_never_see():
    model = wkb.models.noisy_logistic(N=2000, v=0.001)
    error = refusal_of(wkb.mean_time, model, "n == 0")
    assert error.methods == ("wkb",) and "the exponent only" in error.remedy
    error = refusal_of(wkb.probability, model, "n == 0", by_time=0.1)
    assert not named_in(error) and "No other method applies" in error.remedy


def test_a_noisy_model_without_a_path_is_not_sent_to_the_exact_solver():
    model = wkb.Model("n -> 2 n; B*n \n n -> 0; 2*n \n B = 1; B ~ noise(0.01, 1); n = 9")
    error = refusal_of(wkb.mean_time, model, "n == 0", method="wkb")
    assert error.methods == ("simulation",)


def test_another_question_is_named_only_if_it_answers():
    text = "n -> 2 n; (2 + t^2)/(1 + t)*n \n n -> 0; n + n^2/N \n n = N; N = "
    model = wkb.Model(text + "30")
    error = refusal_of(wkb.qsd, model, "n == 0")
    assert 'probability(..., by_time=..., method="exact")' in error.remedy
    assert math.isfinite(wkb.probability(model, "n == 0", by_time=3).ln)
    error = refusal_of(wkb.optimal_path, wkb.Model(text + "1e9"), "n == 0")
    assert error.remedy == "No other method applies."
    error = refusal_of(wkb.qsd, wkb.models.verhulst(N=1e9), "n == 0", method="wkb")
    assert named_in(error) == ["wkb"] and "mean_time(" in error.remedy
    error = refusal_of(wkb.quasipotential, *OF_KIND[Kind.SEVERAL_SPECIES])
    assert "ask for optimal_path" in error.remedy


def test_a_trial_of_another_question_gets_that_question_s_options(own_table):
    for key in [key for key in table.SOLVERS if key[0] == "mean_time"]:
        del table.SOLVERS[key]

    @table.solves("mean_time", "mine", *table.ALL_KINDS)
    def mine(problem, tolerance, max_states, runs):
        return Answer(0.0)

    error = refusal_of(wkb.optimal_path, *OF_KIND[Kind.NOISY_TIME_DEPENDENT])
    assert "ask for mean_time" in error.remedy


def test_a_limit_of_effort_is_named_and_also_binds_the_trials():
    model, target = wkb.models.patches(K=60), "A + B == 0"
    error = refusal_of(wkb.mean_time, model, target, max_states=50)
    assert error.code == "size-limit" and "max_states" in str(error) and error.methods == ("wkb",)
    error = refusal_of(wkb.mean_time, model, target, method="momentum", max_states=50)
    assert error.methods == ("wkb",)


def test_what_does_not_exist_gets_no_other_method():
    error = refusal_of(wkb.qsd, wkb.Model("n -> 2 n @ 2; n -> 0 @ 1; n = 1"), "n == 0")
    assert error.code == "no-answer" and not error.methods and error.remedy == error.advice


def test_a_new_solver_is_one_row(own_table):
    @table.solves("mean_time", "one-generation", table.SEVERAL)
    def one_generation(problem, runs):
        return Answer(math.log(runs * len(problem.system.free)))

    found = wkb.mean_time(*OF_KIND[Kind.SEVERAL_SPECIES], method="one-generation", runs=4)
    assert found.value == pytest.approx(8) and found.method == "one-generation"
    error = refusal_of(wkb.mean_time, SMALL, "n == 0", method="one-generation")
    assert error.methods == ("exact",)


def test_trials_wait_until_the_remedy_is_read_and_end_on_time(own_table, monkeypatch):
    monkeypatch.setattr(refusals, "TRIAL_SECONDS", 0.0)
    table.SOLVERS.clear()
    tried = []

    @table.solves("mean_time", "refusing", table.ONE)
    def refusing(problem):
        raise wkb.SolverError("No.", code="no-convergence", advice="Start elsewhere.")

    @table.solves("mean_time", "slow", table.ONE)
    def slow(problem):
        tried.append(problem)
        with reporting("Working") as report:
            for _ in range(10**7):
                report(0.5)

    error = refusal_of(wkb.mean_time, SMALL, "n == 0", method="refusing")
    assert (error.reason, error.advice, tried) == ("No.", "Start elsewhere.", [])
    assert "the slow one had not yet refused" in str(error) and not error.methods
    assert len(tried) == 1


def test_a_trial_leaves_the_user_s_generator_alone():
    rng, model = np.random.default_rng(1), wkb.models.verhulst(N=100)
    error = refusal_of(wkb.first_passage, model, "n == 0", rng=rng, runs=20, max_events=1000)
    state = rng.bit_generator.state, rng.bit_generator.seed_seq.n_children_spawned
    assert error.methods == ("rare",)
    assert (rng.bit_generator.state, rng.bit_generator.seed_seq.n_children_spawned) == state


def test_errors_keep_their_parts_in_a_pickle():
    error = refusal_of(wkb.mean_time, *OF_KIND[Kind.SEVERAL_SPECIES], method="momentum")
    again = pickle.loads(pickle.dumps(error))
    assert (str(again), again.code, again.methods) == (str(error), error.code, ("exact",))
    with pytest.raises(wkb.ModelError) as caught:
        wkb.Model("n -> 0; n \n n -> 2 n; k*n")
    again = pickle.loads(pickle.dumps(caught.value))
    assert (str(again), again.line, again.code) == (f"line 2: {caught.value.reason}", 2, "name")


@pytest.mark.parametrize("kind", [wkb.ModelError, wkb.SolverError])
def test_users_raise_the_errors_as_any_other(kind):
    assert (str(kind("Why.")), kind("Why.").args, str(kind())) == ("Why.", ("Why.",), "")


@pytest.mark.parametrize(
    "options",
    [{"tolerance": 0}, {"tolerance": 1}, {"tolerance": "1e-3"}, {"max_states": math.nan}],
)
def test_faulty_limits_are_refused(options):
    with pytest.raises(wkb.ModelError, match=next(iter(options))):
        wkb.mean_time(SMALL, "n == 0", **options)
