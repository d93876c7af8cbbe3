"""Whatever a job file holds, it gives a job or an input error. Users' text stays text."""

import csv
import json
import tracemalloc

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gpu_ssrd as ssrd
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

JOB = """\
format = 1
valuation_date = 2024-03-15
[rates]
curve = { maturity = [1, 5], zero_rate = [0.03, 0.035] }
hull_white = { kappa = 0.1, sigma = 0.01 }
feller = false
[credit]
quotes = { maturity = ["1Y", "5Y"], spread_bp = [80, 120] }
recovery = 0.4
frequency = 4
interpolation = "flat"
roll = "quarterly"
negative_intensity = 0.01
cir = { kappa = 0.3, theta = 0.01, sigma = 0.05, x0 = 0.01 }
[simulation]
rho = [0, 0.5]
paths = 1000
devices = [0]
[[product]]
name = "cds"
type = "cds"
maturity = "5Y"
spread_bp = 100
side = "buy"
[[product]]
type = "default_digital"
window = [0, 2]
[[product]]
type = "cancellable_swap"
fixed_rates = [0.03, 0.03]
spread_bp = 10
recovery = 0.4
[[scenario]]
name = "wide"
spread_scale = 2
"""
LINES = JOB.splitlines()
KEYS = ["maturity", "spread_bp", "zero_rate", "file", "kappa", "sigma", "columns", "where", "x"]
WORDS = ["true", "nan", "-inf", "1e308", "2024-06-20", "0001-01-01", "07:32:00", "9" * 400]
WORDS += ['"5Y"', '""', '"."', "2024-06-20T10:00:00Z", "0", "-1", "5e-324"]
VALUES = st.recursive(
    st.sampled_from(WORDS)
    | st.integers().map(str)
    | st.floats(allow_nan=False).map(repr)
    | st.text(st.characters(codec="ascii", exclude_characters="/"), max_size=6).map(json.dumps),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3).map(
            lambda keys: "{" + ", ".join(f"{key} = {value}" for key, value in keys.items()) + "}"
        )
    ),
    max_leaves=6,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("jobs") / "job.toml"


def outcome(path, data):
    path.write_bytes(data)
    try:
        return ssrd.load_job(path)
    except ssrd.InputError as error:
        return str(error)


def assert_job_or_located_error(path, data):
    found = outcome(path, data)
    assert not isinstance(found, str) or path.name in found


def test_the_job_that_is_damaged_below_is_sound(path):
    assert len(outcome(path, JOB.encode()).products) == 3


@settings(max_examples=200)
@given(st.binary(max_size=40), st.integers(0, len(JOB)), st.integers(0, len(JOB)))
@example(b"\xff\xfe\x00", 0, len(JOB))
def test_any_bytes_give_a_job_or_an_input_error(path, data, start, length):
    whole = JOB.encode()
    assert_job_or_located_error(path, whole[:start] + data + whole[start + length :])


@settings(max_examples=600)
@given(st.sampled_from([k for k, line in enumerate(LINES) if "=" in line]), VALUES)
def test_any_value_of_any_key_gives_a_job_or_an_input_error(path, k, value):
    line = f"{LINES[k].partition('=')[0]}= {value}"
    assert_job_or_located_error(path, "\n".join([*LINES[:k], line, *LINES[k + 1 :]]).encode())


@pytest.mark.parametrize(
    "line",
    [
        "a" + ".a" * 2000 + " = 1",
        "[simulation.rho" + ' . "a"' * 2_000_000 + "]",
        "format = " + "[" * 400 + "]" * 400,
        "format = " + "[" * 100_000,
        "format = " + "{ a.a.a.a.a.a.a.a.a.a = " * 100 + "1" + " }" * 100,
    ],
    ids=["key", "section", "lists", "unclosed", "tables"],
)
def test_deep_nesting_is_refused_in_little_memory(path, line):
    tracemalloc.start()
    message = outcome(path, line.encode())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "more than 50 deep" in message
    assert peak < 100e6


def named(path, name):
    text = f"[rates]\ncurve = 0.03\n[[product]]\nname = {json.dumps(name)}\n"
    path.write_text(text + 'type = "zero_bond"\nmaturity = 1\n')
    return path


@pytest.mark.parametrize("name", ["a\rb", "a\nb", "a\r\nb", 'a,"b"'])
def test_a_name_keeps_to_its_cell_of_a_csv(path, name):
    out = path.with_suffix(".csv")
    assert run_cli("price", named(path, name), "--rho", "0,1", "--out", out).exit_code == 0
    with out.open(newline="") as file:
        assert [row["product"] for row in csv.DictReader(file)] == [name, name]


@pytest.mark.parametrize("name", ["5\u00a0ans", "東京\u3000電力", "می\u200cشود", "a\u202fb"])
def test_spaces_and_joiners_of_any_script_are_printed_as_they_are(path, name):
    assert name in run_cli("price", named(path, name)).stdout
    path.write_text(path.read_text().replace("maturity = 1", "maturity = -1"))
    assert name in run_cli("price", path).stderr


@pytest.mark.parametrize("character", ["\x1b", "\r", "\x9b", "\u202e", "\u2028"])
def test_what_would_steer_a_terminal_is_spelt_out(path, character):
    shown = run_cli("price", named(path, f"a{character}b")).stdout
    assert character not in shown
    assert repr(f"a{character}b")[1:-1] in shown
