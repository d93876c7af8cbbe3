"""Traced payoffs, against the same Python functions on NumPy's arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_ssrd as ssrd
from gpu_ssrd.backends import cuda_kernels
from gpu_ssrd.backends.selection import open_backend
from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.compile.grid import Grid
from gpu_ssrd.montecarlo.compile.hjm import as_simulated
from gpu_ssrd.montecarlo.compile.plan import Planner
from gpu_ssrd.montecarlo.compile.tracing import Tape
from gpu_ssrd.settings import Settings
from tests import markets
from tests.plans import hjm, table_of

FUNCTIONS = [  # of x, which takes any value, and y, which lies between -1 and 1
    lambda x, y: (2 - x) * y / (y + 3),
    lambda x, y: np.maximum(x, y) + 2 * np.minimum(x, 0.5),
    lambda x, y: np.where(x < y, -y, y**3) + (x <= 0.25) * 2.0 + ~(y > 0) * 4.0,
    lambda x, y: np.exp(x),
    lambda x, y: np.expm1(x),
    lambda x, y: np.log1p(y),
    lambda x, y: np.log1p(np.maximum(-2, x)),
    lambda x, y: np.minimum(0, x) * (y >= 0.5),
    lambda x, y: np.interp(y, [-0.5, 0.0, 0.1], [3.0, 1.0, 2.0]),
    lambda x, y: np.zeros_like(x),
    lambda x, y: np.sqrt(y),
    lambda x, y: np.log(y),
    lambda x, y: np.clip(np.abs(y), 0.125, 0.5),
]
PRODUCTS = [
    ssrd.CDSOption(expiry=1, maturity=2, strike=0.02, frequency=2),
    ssrd.CDSOption(expiry=1, maturity=2, strike=0.02, frequency=2, side="receiver"),
    ssrd.SwapCVA(maturity=2, fixed_rate=0.02),
    ssrd.CancellableSwap(fixed_rates=[0.03, 0.04], spread=0.01, recovery=0.01),
    ssrd.DefaultFloater(fixing=1, payment=2, window=(0.5, 2)),
    ssrd.Floor(maturity=2, strike=0.05),
]
MODELS = {"cir": markets.model("volatile"), "hull_white": markets.hull_white(), "hjm": hjm(0.5)}


def evaluated(backend, program, table):
    opened = open_backend(backend)
    on_device = opened.xp.array(table)
    opened.evaluate(program, on_device)
    return opened.to_host(on_device)


def fill(table):
    for row, function in enumerate(FUNCTIONS, 2):
        table[row] = function(table[0], table[1])


def check_operations(backend, real):
    small = np.geomspace(1e-12, 0.999, 301)
    y = np.concatenate([small, -small, [0.0, 0.25, 0.5, 0.5]])
    table = np.zeros((2 + len(FUNCTIONS), len(y)), real)
    table[:2] = np.append(80 * y[:-3], [0.25, np.nan, 800]), y
    fill(tape := Tape())
    found, expected = evaluated(backend, tape.program(real), table), table.astype(float)
    with np.errstate(all="ignore"):
        fill(expected)
    np.testing.assert_allclose(found, expected, rtol=8 * np.finfo(real).eps)


@pytest.mark.parametrize("real", ["float32", "float64"])
def test_every_operation_is_numpys_to_a_few_roundings(compiled_backend, real):
    check_operations(compiled_backend, real)


def test_a_program_too_long_to_compile_is_interpreted(cuda, monkeypatch):
    monkeypatch.setattr(cuda_kernels, "LONGEST_COMPILED", 10)
    monkeypatch.delattr(cuda_kernels, "program_kernel")
    check_operations(cuda, "float32")


@pytest.mark.parametrize("name", MODELS)
def test_traced_products_pay_what_they_pay_on_arrays(backend, name):
    model, settings = as_simulated(ssrd.Model.of(MODELS[name])), Settings(precision="double")
    book = CompiledBook(PRODUCTS, [model], settings, np)
    plan = Planner(Grid.through(book.dates, 4), settings).plan(model.view(), book.rows)
    table, rows = table_of(open_backend("numpy"), plan, 0, 203), list(book.traced.values())
    table[rows] = np.nan
    found = evaluated(backend, book.program(model), table)
    book.pay(book.traced, model, book.source(table, np), table)
    assert table[rows].any(axis=1).all()
    np.testing.assert_allclose(found[rows], table[rows], rtol=0, atol=1e-13, equal_nan=False)


def test_scenarios_and_correlations_differ_only_in_their_constants():
    base = MODELS["cir"]
    other = ssrd.Scenario(name="s", spread_scale=2, recovery=0.5).apply(
        markets.model("volatile", rho=0.0)
    )
    models = [ssrd.Model.of(base), ssrd.Model.of(other)]
    first, second = map(CompiledBook(PRODUCTS, models, Settings(), np).program, models)
    assert np.array_equal(first.instructions, second.instructions)
    assert not np.array_equal(first.constants, second.constants)


STEP = st.tuples(st.sampled_from([np.add, np.subtract, np.maximum]), st.integers(), st.integers())


@given(st.lists(STEP, max_size=30), st.lists(st.integers(), min_size=3, max_size=3))
def test_no_slot_is_reused_while_its_value_is_needed(steps, wanted):
    def compute(table):
        values = [table[0], table[1]]
        for function, a, b in steps:
            values.append(function(values[a % len(values)], values[b % len(values)]))
        for row, k in enumerate(wanted, 2):
            table[row] = values[k % len(values)]

    table = np.random.default_rng(1).standard_normal((5, 7))
    compute(tape := Tape())
    found = evaluated("numpy", tape.program("float64"), table)
    compute(table)
    assert np.array_equal(found, table)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (np.sin, "np.sin cannot.*traceable = False"),
        (bool, "xp.where"),
        (lambda x: x**0.5, "np.power cannot"),
        (lambda x: np.where(x, 1, 0), "np.where cannot"),
        (lambda x: (x > 0) + (x > 1), "np.add cannot"),
    ],
)
def test_what_cannot_be_traced_says_so(use, message):
    with pytest.raises(TypeError, match=message):
        use(Tape()[0])
