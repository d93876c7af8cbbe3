"""Correlations from simulated histories: the intervals cover, and the figures suit a job."""

import datetime as dt
import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpu_ssrd as ssrd
from gpu_ssrd.calibration.concordance import Concordance
from gpu_ssrd.market.history import History
from gpu_ssrd.notices import Kind
from gpu_ssrd.views.historical import for_a_job
from tests import histories
from tests.conftest import slow
from tests.histories import NAMES, PAIRS, RHO
from tests.markets import FALSE_ALARM, run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
SURE = 1 - FALSE_ALARM / 10  # a confidence at which ten intervals all hold, but for FALSE_ALARM


def estimate(levels, names=NAMES, **options):
    """The rate is in the first column."""
    spreads, rates = (
        History(tuple(names), None, levels[:, 1:]),
        History(("r",), None, levels[:, :1]),
    )
    return ssrd.estimate_correlations(spreads, rates=rates, **options)


def covers(interval, truth):
    return interval.low <= truth <= interval.high


def frame(days=300, seed=1):
    levels = histories.square_root(np.random.default_rng(seed), 1, days - 1)[0]
    dates = pd.bdate_range("2022-01-03", periods=days, name="Date")
    return pd.DataFrame(levels * [100, 1e4, 1e4, 1e4], dates, ["SOFR", *NAMES]).round(4)


def test_blocks_agree_with_scipy():
    changes = histories.shocks(np.random.default_rng(1), (240,))
    taus = [stats.kendalltau(b[:, 0], b[:, 3]).statistic for b in np.split(changes, 12)]
    ends = stats.t.interval(0.9, 11, np.mean(taus), stats.sem(taus))
    found = Concordance(changes, changes, 1).estimate(0.9).at(0, 3)
    assert found == pytest.approx(np.sin(np.pi / 2 * np.array([np.mean(taus), *ends])))


@pytest.mark.parametrize(
    ("kind", "days", "horizon"),
    [
        (histories.square_root, 60, 1),
        slow(histories.wild, 250, 1),
        slow(histories.with_gaps, 250, 1),
        slow(histories.rounded, 250, 1),
        slow(histories.square_root, 300, 5),
    ],
)
def test_intervals_cover_as_often_as_they_claim(kind, days, horizon):
    """True 80% intervals fail for at most 1 seed in 10,000. Ones of 60% or 95% would fail."""
    count, hits = 200, []
    truths = [RHO[2], PAIRS[0, 1], RHO.mean(), PAIRS[np.triu_indices(3, 1)].mean()]
    for levels in kind(np.random.default_rng(2), count, days):
        found = estimate(levels, horizon=horizon, confidence=0.8)
        pair, pooled = found.pair("ALDER", "BIRCH"), found.pooled_intensities
        hits.append(list(map(covers, [found.rho["CEDAR"], pair, found.pooled_rho, pooled], truths)))
    least, most = stats.binom.interval(1 - FALSE_ALARM / 4, count, 0.8)
    assert all(least <= hit <= most for hit in np.sum(hits, axis=0)), np.mean(hits, axis=0)


@pytest.mark.parametrize("kind", [histories.square_root, histories.wild, histories.with_gaps])
def test_a_long_history_finds_what_the_plain_correlation_misses(kind):
    levels = kind(np.random.default_rng(3), 1, 20_000)[0]
    pair = estimate(levels, confidence=SURE).pair("ALDER", "BIRCH")
    assert covers(pair, 0.6)
    assert pd.DataFrame(levels).diff().corr().loc[1, 2] < pair.low


def test_it_finds_the_rho_of_the_simulated_model():
    curve = ssrd.DiscountCurve.flat(0.03)
    process = ssrd.CIR(kappa=0.5, theta=0.02, sigma=0.1, x0=0.02)
    credit = ssrd.CIRPlusPlus(process, ssrd.HazardCurve.flat(0.03))
    model = ssrd.SSRD(rates=ssrd.CIRPlusPlus(process, curve), credit=credit, rho=-0.6)
    paths = ssrd.simulate(model, np.arange(2000) / 250, paths=2, backend="numpy")
    found = ssrd.estimate_correlations(
        paths.intensity[0], rates=paths.short_rate[0], confidence=SURE
    )
    assert covers(found.pooled_rho, -0.6)
    assert found.pooled_rho.high < -0.45
    assert found.pooled_intensities is None


def test_a_late_close_is_noticed_and_a_longer_horizon_takes_it_in():
    """The spreads close half a day after the rate, so h days show 1 - 1 / 2h of rho."""
    halves = np.cumsum(histories.shocks(np.random.default_rng(4), (16_000,)), axis=0) + 1000
    levels = np.column_stack([halves[::2, 0], halves[1::2, 3]])
    daily, longer = (estimate(levels, ["CEDAR"], horizon=h, confidence=SURE) for h in (1, 10))
    assert [notice.kind for notice in daily.notices] == [Kind.BIAS]
    assert "next change" in daily.notices[0].message
    assert covers(daily.pooled_rho, 0.25)
    assert covers(longer.pooled_rho, 0.475)
    assert longer.pooled_rho.low > daily.pooled_rho.high
    assert not estimate(halves[::2, [0, 3]], ["CEDAR"]).notices  # 1 seed in 1,000 has one


def test_many_entities_on_a_short_history_give_a_table_that_holds_together():
    rng, count = np.random.default_rng(5), 80
    rate, common = rng.standard_normal((2, 61, 1))
    changes = np.hstack([rate, 0.5 * rate + common + 0.6 * rng.standard_normal((61, count))])
    names = [f"N {k}" for k in range(count)]
    found = estimate(100 + np.cumsum(changes, axis=0), names)
    job = tomllib.loads(for_a_job(found, each=True))
    table = job["correlation"]["intensities"]
    rho = np.array([job["entity"][name]["rho"] for name in table["entity"]])
    matrix = np.array([table[name] for name in names])
    raw = np.array([[found.pair(one, other).value for other in names] for one in names])
    assert np.linalg.eigvalsh(raw)[0] < -1e-9 < np.linalg.eigvalsh(matrix - np.outer(rho, rho))[0]
    assert (matrix == matrix.T).all()
    assert (np.diag(matrix) == 1).all()
    assert f"by {np.abs(matrix - raw).max():.3f}" in found.notices[0].message
    assert np.abs(matrix - raw).mean() < 0.1
    assert table == found.intensities


@pytest.mark.parametrize("each", [False, True])
def test_the_printed_lines_complete_a_job(each, tmp_path):
    found = ssrd.estimate_correlations(frame().rename(columns={"CEDAR": "C & Co."}), rate="SOFR")
    (job := tmp_path / "job.toml").write_text(f"""
        [rates]
        curve = 0.03
        [credit]
        quotes = {{ name = {list(found.rho)}, maturity = [5, 5, 5], spread_bp = [90, 99, 120] }}
        by = "name"
        cir = {{ kappa = 0.4, theta = 0.01, sigma = 0.05, x0 = 0.01 }}
        {for_a_job(found, each=each)}""")
    model = ssrd.load_job(job).model
    rho = found.rho["C & Co."] if each else found.pooled_rho
    pair = found.pair("ALDER", "C & Co.") if each else found.pooled_intensities
    intensities = model.correlation.intensities
    assert model.view("C & Co.").rho == round(rho.value, 3)
    assert (intensities.rows[0][2] if each else intensities) == round(pair.value, 3)


def test_identical_series_leave_no_nan():
    levels = np.tile(frame().SOFR.to_numpy()[:, None], 4)
    found = estimate(levels)
    assert found.pooled_rho.value == pytest.approx(1, abs=1e-3)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["rho"][0]["high"] <= 1


def test_short_and_disjoint_series_are_named():
    levels = histories.square_root(np.random.default_rng(6), 1, 400)[0]
    levels = np.column_stack([levels, levels[:, 1]])
    levels[200:, 1] = levels[:200, 2] = levels[30:, 4] = np.nan
    found = estimate(levels, [*NAMES, "DAMSON"])
    assert list(found.rho) == NAMES
    assert found.pair("ALDER", "BIRCH") == (found.pooled_intensities.value, -1, 1)
    assert "'ALDER' and 'BIRCH' share under 40" in found.notices[0].message
    assert "'DAMSON'" in found.notices[-1].message


def test_arrays_frames_and_series_give_one_answer():
    table = frame()
    expected = ssrd.estimate_correlations(table, rate="SOFR")
    weekends = table.asfreq("D").ffill()
    forms = [
        {"spreads": table[NAMES].to_numpy(), "rates": table.SOFR.tolist()},
        {"spreads": table[NAMES][::-1] / 1e4, "rates": table.SOFR.rename(None)},
        {"spreads": table.reset_index(), "rate": "sofr"},
        {
            "spreads": {n: table[n].sample(frac=1, random_state=1) for n in NAMES},
            "rates": table.SOFR,
        },
        {"spreads": weekends, "rate": "SOFR"},
        {"spreads": weekends[NAMES], "rates": table, "rate": "SOFR"},
    ]
    for form in forms:
        found = ssrd.estimate_correlations(**form)
        assert list(found.rho.values()) == list(expected.rho.values())
        assert found.pooled_intensities == expected.pooled_intensities
    assert expected.changes["ALDER"] == 299
    window = ssrd.estimate_correlations(table, rate="SOFR", since="2022-03-01", until="2022-12-31")
    assert window.rho == ssrd.estimate_correlations(table["2022-03":"2022"], rate="SOFR").rho
    assert window.period == (dt.date(2022, 3, 1), dt.date(2022, 12, 30))


def long_form(table):
    rows = table.reset_index().melt("Date", var_name="Ticker", value_name="Mid")
    both = pd.concat([rows.assign(Tenor="5Y"), rows.assign(Tenor="1Y", Mid=rows.Mid**2)])
    return both.assign(Recovery=0.4).to_csv(index=False)


def under_field_names(table):
    lines = table.to_csv(date_format="%m/%d/%Y").splitlines()
    return "\n".join(["Export", "", lines[0], "Dates" + ",PX_LAST" * 4, *lines[1:], "Source: us"])


@pytest.mark.parametrize(
    ("write", "keys"),
    [
        (lambda t: t[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"), {}),
        (lambda t: t.to_csv(sep="\t", date_format="%Y%m%d"), {}),
        (lambda t: t.rename_axis(None).to_csv(date_format="%d-%b-%y"), {}),
        (lambda t: t.reset_index().to_csv(), {}),
        (lambda t: t.assign(SOFR=t.SOFR.map("{}%".format), Note="firm").to_csv(), {}),
        (lambda t: pd.concat([t, t[:9]]).to_csv() + "Mean,1,2,3,4\n", {}),
        (under_field_names, {}),
        (long_form, {"by": "ticker", "value": "Mid", "where": {"Tenor": "5y"}}),
    ],
)
def test_files_are_read_as_people_save_them(write, keys, tmp_path):
    table = frame(60)
    (file := tmp_path / "history.csv").write_text(write(table))
    history = ssrd.read_history(file, **keys)
    scale = [100 if "%" in file.read_text() else 1, 1, 1, 1]
    assert history.names == tuple(table.columns)
    assert history.dates == tuple(table.index.date)
    np.testing.assert_allclose(history.levels * scale, table, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,A\n01/02/2024,1\n02/02/2024,2", "Row 2, column 'Date'.*Set day_first"),
        ("Date,A\n2024-01-02,1\n2024-02-30,2", "Row 3.*not a date"),
        ("Date,A\n2024-01-02,1\n2024-01-03,1O", "Row 3, column 'A', is '1O'"),
        ("Date,A\n2024-01-02,1\n2024-01-03,1e999", "Row 3.*not a finite"),
        ("Date,A\n2024-01-02,1%\n2024-01-03,2", "Other cells carry a unit"),
        ("Date,N,A\n2024-01-02,x,1\n2024-01-02,y,2", "Rows 2 and 3.*as by"),
        ("Date,A\n2024-01-02,1\n2024-01-03,1,5", "Row 3 has 3 cells"),
        ("Date,A,A\n2024-01-02,1,2", "Several columns are headed 'A'"),
        ("Date,A,Date,B\n2024-01-02,1,2024-01-03,2", "Several columns hold dates"),
        ("Date;A\n2024-01-02;1,250", "Set decimal"),
        ("2024-01-02,1\n2024-01-03,2", "below a row of headings"),
        ("", "below a row of headings"),
    ],
)
def test_a_doubtful_file_is_refused(text, message, tmp_path):
    (file := tmp_path / "history.csv").write_text(text)
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.read_history(file)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: {"spreads": t[:30]}, "only 29 changes"),
        (lambda t: {"horizon": 10}, "or a shorter horizon"),
        (lambda t: {"spreads": t.assign(SOFR=5.0)}, "'SOFR' repeat the one before"),
        (lambda t: {"rate": None}, "set rate to one of: 'SOFR'"),
        (lambda t: {"rate": "SOFRR"}, "Did you mean 'SOFR'"),
        (lambda t: {"entities": ["ALDR"]}, "Did you mean 'ALDER'"),
        (lambda t: {"entities": []}, "spreads of 0 entities"),
        (lambda t: {"rates": t.shift(1000, "D")}, "share no date"),
        (lambda t: {"rates": t.SOFR.to_numpy(), "rate": None}, "the rates have none"),
        (lambda t: {"spreads": [1, 2], "rates": [1], "rate": None}, "1 rates and 2 rows"),
        (lambda t: {"spreads": np.ones((2, 2, 2))}, "has the shape"),
        (lambda t: {"spreads": np.ones((2, 1002)), "rate": "1"}, "from 1 to 1,000"),
        (lambda t: {"confidence": 95}, "For 95%, give 0.95"),
        (lambda t: {"horizon": 0}, "horizon is 0"),
    ],
)
def test_bad_input_is_explained(change, message):
    table = frame()
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.estimate_correlations(**{"spreads": table, "rate": "SOFR"} | change(table))


def test_the_command_reads_a_workbook_and_prints_lines_for_a_job(tmp_path):
    table, book = frame(), tmp_path / "history.xlsx"
    table.iloc[[10, 50], 1] = np.nan
    with pd.ExcelWriter(book) as writer:
        table[NAMES].to_excel(writer, sheet_name="CDS", startrow=2)
        table.SOFR.to_excel(writer, sheet_name="Rates")
    assert "Set sheet to one of" in run_cli("estimate", book).stderr
    command = "estimate", book, "--sheet", "CDS", "--rates-sheet", "Rates"
    expected = ssrd.estimate_correlations(table, rate="SOFR", entities=["ALDER", "CEDAR"])
    shown = run_cli(*command, "--entities", "ALDER,CEDAR", "--out", tmp_path / "found.json").stdout
    assert json.loads((tmp_path / "found.json").read_text()) == expected.to_dict()
    assert "say nothing of defaults" in " ".join(shown.split())
    assert tomllib.loads(shown[shown.index("[simulation]") :]) == {
        "simulation": {"rho": round(expected.pooled_rho.value, 3)},
        "correlation": {"intensities": round(expected.pair("ALDER", "CEDAR").value, 3)},
    }
