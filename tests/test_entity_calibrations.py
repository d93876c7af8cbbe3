"""A calibration of several entities is saved, shown, plotted and reported."""

import json
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import gpu_ssrd as ssrd
from tests.markets import run_cli

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

STORED = Path(__file__).parent / "stored" / "calibration_2.json"
MARKET = """\
valuation_date = 2024-03-15
[rates]
curve = 0.03
hull_white = { kappa = 0.1, sigma = 0.01 }
[credit]
quotes = { Ticker = ["ALDER", "BIRCH"], 1Y = [80, 380], 5Y = [130, 450], recovery = [0.4, 0.25] }
by = "Ticker"
deterministic = true
[entity.BIRCH]
cir = { kappa = 0.6, theta = 0.05, sigma = 0.22, x0 = 0.04 }
rho = -0.2
fit_at_rho = true
[entity.CEDAR]
quotes = { maturity = ["5Y"], spread_bp = [220] }
hull_white = { kappa = 0.2, sigma = 0.005 }
"""
TRADES = """\
[correlation]
defaults = { entity = ["ALDER", "BIRCH", "CEDAR"], ALDER = [1, 0.6, 0], BIRCH = [0.6, 1, 0], \
CEDAR = [0, 0, 1] }
[[product]]
type = "cds"
entity = "ALDER"
maturity = "5Y"
spread_bp = 100
"""


def write(folder, text, name="job.toml"):
    (folder / name).write_text(text)
    return folder / name


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pool")
    write(
        folder, "Ticker,1Y,5Y\n" + "".join(f"N{k},{70 + k},{99 + k}\n" for k in range(125)), "q.csv"
    )
    credit = 'quotes = "q.csv"\nby = "Ticker"\n'
    credit += "cir = { kappa = 0.3, theta = 0.01, sigma = 0.05, x0 = 0.01 }"
    return write(folder, f"[rates]\ncurve = 0.03\n[credit]\n{credit}")


def test_a_saved_calibration_gives_the_same_model(tmp_path):
    job = write(tmp_path, MARKET + TRADES)
    assert run_cli("calibrate", job, "--out", tmp_path / "saved.json").exit_code == 0
    assert json.loads((tmp_path / "saved.json").read_text())["format"] == 2
    again = write(tmp_path, f'calibration = "saved.json"\n{TRADES}', "again.toml")
    assert ssrd.load_job(again).model == ssrd.load_job(job).model


def test_the_stored_file_of_format_2_still_opens():
    model = ssrd.load_calibration(STORED).model
    own = [(e.name, e.rho, e.fit_at_rho, e.intensity.curve.recovery) for e in model.entities]
    assert own == [
        ("ALDER", None, False, 0.4),
        ("BIRCH", -0.2, True, 0.25),
        ("CEDAR", None, False, 0.4),
    ]
    assert [entity.intensity.process.sigma for entity in model.entities] == [0, 0.22, 0.005]
    book = [ssrd.CDS(entity=name, maturity="5Y", spread=0.01) for name in model.names]
    spreads = [row.par_spread_bp for row in ssrd.price(model, book, method="deterministic")]
    assert spreads == pytest.approx([130, 450, 220], abs=1e-6)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda d: d.update(entities=[]), "no list of entities"),
        (lambda d: d["entities"][1].update(name="ALDER"), "2 entities are named 'ALDER'"),
        (lambda d: d["entities"][1].update(rho=3), "Entity 'BIRCH': rho is 3"),
        (lambda d: d["entities"][1]["cir"].update(sigma=-1), "Entity 'BIRCH': sigma is -1"),
        (lambda d: d["entities"][2].pop("shape"), "entities.2.shape"),
    ],
)
def test_a_spoilt_file_is_refused(tmp_path, spoil, words):
    document = json.loads(STORED.read_text())
    spoil(document)
    with pytest.raises(ssrd.InputError, match=words):
        ssrd.load_calibration(write(tmp_path, json.dumps(document), "spoilt.json"))


def test_calibrate_shows_a_row_for_each_entity_and_any_one_in_full(pool):
    lines = run_cli("calibrate", pool).stdout.splitlines()
    assert len(lines) < 125 + 35
    assert next(line for line in lines if line.startswith("N124")).split()[:3] == [
        "N124",
        "cir",
        "0.4",
    ]
    assert "Hazard curve of 'N77'" in run_cli("calibrate", pool, "--entity", "N77").stdout
    assert "Did you mean 'N77'" in run_cli("calibrate", pool, "--entity", "n77").stderr


def test_a_plot_of_many_entities_names_three(pool):
    model = ssrd.load_job(pool).model
    ax = ssrd.plots.survival(model, ax=Figure().subplots())
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["122 other entities", "N0 (highest)", "N62 (median)", "N124 (lowest)"]
    assert len(ax.lines) == 125
    assert ax.lines[-1].get_ydata()[-1] == 100 * model.market.hazards["N124"].survival(5.0)


def test_a_report_holds_the_entities_and_their_correlations(tmp_path):
    job = ssrd.load_job(write(tmp_path, MARKET + TRADES))
    for source in (job, job.model):
        ssrd.save_report(source, tmp_path / "r.html", results=job.price(method="deterministic"))
        page = (tmp_path / "r.html").read_text()
        for words in ("Entities: 3", "a table of 3 entities, from 0 to 0.6", "is the median"):
            assert words in page
