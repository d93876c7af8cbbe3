"""The HTML report, from the command line and from Python."""

import base64
import json
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.views.report import markup, pictures
from tests import markets
from tests.markets import BP, run_cli

NAME = '<script>alert("$x^{$")</script> 信用 & co'
JOB = f"""
[rates]
curve = 0.03
cir = {{ kappa = 0.4, theta = 0.03, sigma = 0.1, x0 = 0.02 }}
[credit]
quotes = {{ maturity = [1, 3], spread_bp = [200, 250] }}
cir = {{ kappa = 0.5, theta = 0.02, sigma = 0.1, x0 = 0.04 }}
[simulation]
rho = [0, 0.5]
paths = 4096
steps_per_year = 4
[[product]]
name = '{NAME}'
type = "cds"
maturity = 2
spread_bp = 225
[[scenario]]
name = '<img src=x>'
spread_scale = 2
"""
MODEL = markets.model("volatile")


class Page(HTMLParser):
    """Its tags, and by section its text, table rows and the titles of its plots."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.rows, self.plots, self.section = [], {}, {}, {}, None
        self.in_cell = False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        keys = dict(attrs)
        self.tags.append((tag, keys))
        if tag == "section":
            self.section = keys["id"]
        elif tag == "tr":
            self.rows.setdefault(self.section, []).append([])
        elif tag in ("td", "th"):
            self.rows[self.section][-1].append("")
            self.in_cell = True
        elif tag == "img":
            ElementTree.fromstring(base64.b64decode(keys["src"].split("base64,")[1]))
            self.plots.setdefault(self.section, []).append(keys["alt"].partition(":")[0])

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text[self.section] = self.text.get(self.section, "") + data
        if self.in_cell:
            self.rows[self.section][-1][-1] += data


@pytest.fixture
def job(tmp_path):
    path = tmp_path / "job.toml"
    path.write_text(JOB, encoding="utf-8")
    return path


@pytest.fixture
def target(tmp_path):
    return tmp_path / "report.html"


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(markup, "_image", lambda plot: "")


def test_a_stress_report_holds_everything_and_needs_nothing(job, target):
    flags = ("--estimator", "sampled", "--sensitivity", "cs01", "--json", "--report", target)
    run = run_cli("stress", job, *flags)
    assert run.exit_code == 0
    document, page = json.loads(run.stdout), Page(target)

    for cells, row in zip(page.rows["prices"][1:], document["results"], strict=True):
        figures = [row[key] / BP for key in ("value", "std_error", "step_error")]
        assert list(map(float, cells[3:6])) == pytest.approx(figures, abs=5.1e-5)
    assert document["warnings"]
    for warning in document["warnings"]:
        assert warning in page.text["warnings"]
        assert run.stderr.count(f"warning: {warning}") == 1
    assert page.rows["sensitivities"][1][0] == "cs01"
    assert page.rows["loss-tails"][-1][0] == "(whole book)"
    assert ["estimator", "sampled"] in page.rows["settings"]
    assert ["kappa", "given", "0.5"] in page.rows["market-and-fit"]
    assert "spread_bp = 225," in page.text["inputs"]
    counts = {"correlation": 1, "scenarios": 1, "loss-tails": 2, "convergence": 1, "model": 5}
    counts |= {"summary": 1, "market-and-fit": 1}
    assert {section: len(titles) for section, titles in page.plots.items()} == counts

    assert page.rows["prices"][1][0] == page.rows["inputs"][1][0] == NAME
    assert ("meta", {"name": "gpu-ssrd-report-format", "content": "1"}) in page.tags
    assert [tag for tag, _ in page.tags].count("script") == 1  # that which sorts the tables
    assert not {tag for tag, _ in page.tags} & {"link", "iframe", "object"}
    for _, keys in page.tags:
        assert keys.get("href", "#").startswith("#")
        assert keys.get("src", "data:").startswith("data:")


def test_convergence_doubles_the_paths_up_to_the_runs_own_result(job, monkeypatch):
    loaded, ladders = ssrd.load_job(job), []
    results = loaded.price(paths=10_000, seed=7)
    monkeypatch.setattr(ssrd.plots, "convergence", lambda prices, ax: ladders.append(prices))
    pictures.of_convergence(loaded.model, loaded.products, results)
    (ladder,) = ladders
    assert [price.run.paths for price in ladder] == [1024, 2048, 4096, 10_000]
    assert ladder[-1] is results[NAME, 0.5]
    assert ladder[1].value == loaded.price(paths=2048, seed=7, rho=[0.5])[0].value


@pytest.mark.usefixtures("no_plots")
def test_calibrate_reports_what_it_prints(job, target):
    run = run_cli("calibrate", job, "--report", target)
    page = Page(target)
    assert "prices" not in page.text
    printed = [line.split() for line in run.stdout.splitlines()]
    assert len(page.rows["market-and-fit"]) > 15
    for cells in page.rows["market-and-fit"]:
        assert " ".join(cells).split() in printed


@pytest.mark.usefixtures("no_plots")
def test_the_dated_example_is_reported_with_its_dates(tmp_path, target):
    run = run_cli("demo", tmp_path, "--example", "dated", "--paths", 256, "--report", target)
    assert "invented" in run.stdout
    assert "maturity = 2026-06-20" in Page(target).text["inputs"]
    wrong = run_cli("demo", tmp_path, "--example", "date")
    assert (wrong.exit_code, "Did you mean 'dated'" in wrong.stderr) == (2, True)


@pytest.mark.parametrize("command", ["price", "stress", "calibrate"])
@pytest.mark.parametrize("name", ["missing/report.html", "job.toml"])
def test_a_bad_target_is_found_before_the_run(job, command, name):
    run = run_cli(command, job, "--report", job.parent / name)
    assert (run.exit_code, run.stdout) == (2, "")
    assert "Cannot write" in run.stderr


def test_a_failed_report_loses_neither_the_results_nor_the_old_page(job, target, monkeypatch):
    monkeypatch.setattr(markup, "_image", lambda plot: "")
    monkeypatch.setattr(markup, "page", lambda *_: 1 / 0)
    target.write_text("old")
    run = run_cli("price", job, "--json", "--out", job.parent / "out.json", "--report", target)
    assert run.exit_code == 1
    assert json.loads(run.stdout) == json.loads((job.parent / "out.json").read_text())
    assert target.read_text() == "old"
    assert len(list(job.parent.iterdir())) == 3


def test_formulas_on_rates_alone_have_no_credit_plots(target):
    model = replace(MODEL, credit=ssrd.HazardCurve.flat(0.0))
    cap = ssrd.Cap(maturity=3, strike=0.02)
    ssrd.save_report(model, target, results=ssrd.price(model, [cap]), products=cap)
    page = Page(target)
    assert page.plots == {"summary": ["The book by product"], "model": ["Shifts", "Short rate r"]}
    assert "error" not in page.text["prices"]


def test_a_large_book_has_every_row_and_few_plots(target, monkeypatch):
    monkeypatch.setattr(markup, "_image", lambda plot: "<hr>")
    book = [ssrd.CDS(maturity=1, spread=k * BP) for k in range(1000)]
    results = ssrd.stress(MODEL, book, rho=[0, 1], sensitivities="ir01", paths=2048)
    ssrd.save_report(MODEL, target, results=results, products=book)
    page = Page(target)
    tags = [tag for tag, _ in page.tags]
    assert len(page.rows["prices"]) == 1001 + 2001  # each product once, and then each of its rows
    assert tags.count("hr") < 30


def test_results_that_do_not_belong_are_refused(job, target):
    results = ssrd.price(MODEL, [ssrd.ZeroBond(maturity=1)])
    for source, given, message in (
        (ssrd.load_job(job), results, "not among the products"),
        (results, None, "Cannot report on a Results"),
        (MODEL, results[0], "list of products"),
    ):
        with pytest.raises(ssrd.InputError, match=message):
            ssrd.save_report(source, target, results=given)
    assert not target.exists()


def test_a_tree_has_a_step_error_and_no_fans(target):
    rates = ssrd.BlackKarasinski(ssrd.Vasicek(kappa=0.1, sigma=0.2), MODEL.rates.curve)
    model, cap = replace(MODEL, rates=rates), ssrd.Cap(maturity=3, strike=0.02)
    ssrd.save_report(model, target, results=ssrd.price(model, [cap]), products=cap)
    page = Page(target)
    assert page.plots == {
        "summary": ["The book by product"],
        "model": ["Hazard rate", "Survival", "Shifts"],
    }
    assert "There are no fans" in page.text["model"]
    assert "step\nerror" in page.rows["prices"][0]
    assert ["step_error", "true"] in page.rows["settings"]
