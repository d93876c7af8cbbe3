"""Jobs of several entities: each is read and fitted as it would be in a job of its own."""

import warnings

import openpyxl
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd import limits
from gpu_ssrd.io.tables import plain

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")

RATES = "[rates]\ncurve = 0.03\n"
CIR = "cir = { kappa = 0.4, theta = 0.003, sigma = 0.04, x0 = 0.002 }\n"
BY = '[credit]\nquotes = "quotes.csv"\nby = "Ticker"\n'
QUOTES = {"ALDER": (30, 45, 0.4), "BIRCH": (210, 260, 0.25), "CEDAR": (80, 120, 0.3)}
WIDE = "Ticker,Recovery,1Y,5Y\n" + "".join(f"{n},{r},{a},{b}\n" for n, (a, b, r) in QUOTES.items())
LONG = "Tenor,Ticker,Spread,Recovery\n" + "".join(
    f"{tenor},{name},{own[k]},{own[2]}\n"
    for k, tenor in enumerate(("1Y", "5Y"))
    for name, own in QUOTES.items()
)
CURVE = ssrd.DiscountCurve.flat(0.03)


@pytest.fixture
def load(tmp_path):
    def loaded(job, quotes=WIDE, **files):
        for name, text in {"quotes": quotes, **files}.items():
            (tmp_path / f"{name}.csv").write_text(text)
        (tmp_path / "job.toml").write_text(job if "[rates]" in job else RATES + job)
        return ssrd.load_job(tmp_path / "job.toml")

    return loaded


def hazard(name, **keys):
    first, last, recovery = QUOTES[name]
    return ssrd.bootstrap([1, 5], [first / 1e4, last / 1e4], CURVE, **{"recovery": recovery} | keys)


def pool(count):
    return "Ticker,1Y,5Y\n" + "".join(f"N{k},{100 + k},{150 + k}\n" for k in range(count))


@pytest.mark.parametrize("quotes", [WIDE, LONG], ids=["wide", "long"])
def test_a_table_is_read_once_and_divided(load, quotes, monkeypatch):
    """Alone, ALDER's 45 might be percent. The others show that the column is in bp."""
    reads, read = [], plain.read_bytes
    monkeypatch.setattr(plain, "read_bytes", lambda *given: reads.append(1) or read(*given))
    model = load(BY + "deterministic = true", quotes).model
    assert model.market.hazards == {name: hazard(name) for name in QUOTES}
    assert not any(entity.intensity.process.random for entity in model.entities)
    assert len(reads) == 1


def test_each_entity_is_that_of_a_job_of_its_own(load):
    own = "quotes = { maturity = [1, 5], spread_bp = [210, 260] }\nrecovery = 0.25\n"
    own += "cir = { kappa = 0.3, theta = 0.02, sigma = 0.1, x0 = 0.02 }\nfit_at_rho = true\n"
    alone = load(f"[credit]\n{own}[simulation]\nrho = -0.2").model
    assert isinstance(alone, ssrd.SSRD)
    job = load(f"{BY}{CIR}[entity.birch]\nrho = -0.2\n{own}[simulation]\nrho = 0.3")
    assert job.model.names == tuple(QUOTES)
    assert job.model.view("BIRCH") == alone
    assert job.model.view("CEDAR").rho == 0.3


def test_a_section_overrides_the_tables_keys_or_adds_a_name(load):
    model = load(
        f"{BY}deterministic = true\nfrequency = 2\n[entity.ALDER]\nrecovery = 0.1\n"
        f"[entity.CEDAR]\n{CIR}[entity.ELM]\nquotes = {{ maturity = [5], spread_bp = [70] }}"
    ).model
    assert model.market.hazards["ALDER"] == hazard("ALDER", recovery=0.1, frequency=2)
    assert model.market.hazards["ELM"] == ssrd.bootstrap([5], [0.007], CURVE, frequency=2)
    assert [e.intensity.process.random for e in model.entities] == [False, False, True, False]
    model = load(f"{BY}{CIR}[entity.ALDER]\ndeterministic = true").model
    assert [e.intensity.process.random for e in model.entities] == [False, True, True]


def test_where_chooses_entities_and_a_product_names_one(load):
    job = load(
        '[credit]\nquotes = { file = "quotes.csv", where = { Ticker = ["BIRCH", "CEDAR"] } }\n'
        f'by = "Ticker"\n{CIR}[[product]]\ntype = "cds"\nmaturity = 5\nspread_bp = 100\n'
        'entity = "CEDAR"'
    )
    assert job.model.names == ("BIRCH", "CEDAR")
    assert job.price(method="analytic")[0].par_spread_bp == pytest.approx(120, abs=1e-6)


def test_options_are_divided_too(load):
    vols = "Ticker,expiry,maturity,black_vol\nBIRCH,1,5,0.3\n"
    keys = 'option_vols = "vols.csv"\ncir = { kappa = 0.4, theta = 0.02, x0 = 0.02 }\n'
    sections = f"[entity.ALDER]\n{CIR}[entity.CEDAR]\n{CIR}"
    fits = load(BY + keys + sections, vols=vols).calibration.entities
    assert [fit.method for fit in fits.values()] == ["given", "options", "given"]
    assert fits["BIRCH"].rms_errors["black_vol"] < 1e-4


def test_every_bad_entity_is_named_with_its_row(load):
    quotes = pool(125).replace("N7,107", "N7,1o7").replace("N50,150,200", "N50,900,20")
    with pytest.raises(ssrd.InputError) as caught:
        load(BY + CIR, quotes.replace("N99,199,249", "N99,,") + ",100,200\n")
    first, *lines = str(caught.value).splitlines()
    assert first.endswith("4 entities are refused.")
    labels = ["Entity 'N7' (row 9)", "Entity 'N50' (row 52)", "Entity 'N99' (row 101)", "Row 127"]
    assert [line.split(":")[0] for line in lines] == labels


def test_a_fault_that_all_share_is_explained_once(load):
    with pytest.raises(ssrd.InputError) as caught:
        load(BY + CIR + "recovery = 40", pool(125))
    assert str(caught.value).count("recovery is 40") == 1
    assert "Entity 'N124' (row 126)" in str(caught.value)


def test_a_warning_that_all_share_is_raised_once(load):
    product = '[[product]]\ntype = "cds"\nmaturity = 7\nspread_bp = 100\nentity = "N3"'
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        job = load(
            BY + "cir = { kappa = 0.4, theta = 0.1, sigma = 0.1, x0 = 0.1 }\n" + product, pool(40)
        )
        results = job.price(method="analytic")
    assert len(caught) == len(results.warnings) == 3  # the last lists the unused entities
    assert sum("and 33 more" in text for text in results.warnings) >= 1


@pytest.mark.parametrize(
    ("job", "quotes", "words"),
    [
        (BY + "[entity.BIRC]\nrho = 0.1", WIDE, "no such name.*Did you mean 'BIRCH'"),
        (BY.replace("Ticker", "Tiker"), WIDE, "by names the column 'Tiker'.*'Ticker'"),
        (BY + "deterministic = true\n" + CIR, WIDE, r"\[credit\]: deterministic is set, so cir"),
        (BY + "[entity.ALDER]\nrho = 2", WIDE, r"'ALDER' \(row 2\): rho is 2"),
        (BY + "[entity.ALDER]\nby = 'x'", WIDE, "Unknown key 'by'"),
        (BY + "[entity]\nrecovery = 0.3", WIDE, r"as in \[entity.ALDER\]"),
        ('[credit]\nquotes = "quotes.csv"\n[entity.A]', WIDE, "It has quotes but no name"),
        ("[entity.A]\nrho = 0.1", WIDE, r"\[entity.A\]: The key 'quotes' is missing"),
        (BY, WIDE + "ALDER,0.4,31,46\n", r"'ALDER' \(rows 2, 5\): 2 rows remain"),
        (BY, "Ticker,As Of,5Y Spread\nA,2024-01-02,100\nB,2024-01-03,100\n", "several dates"),
        (BY, "Ticker,1Y,5Y\nA,0.004,0.008\nB,0.005,0.009\nC,120,150\n", "toml: Entity 'C'"),
        (BY, "Ticker,1Y,5Y\nA,1.1,1.4\nB,1.2,1.5\nC,120,150\n", "may be 1.4 bp or 140 bp"),
        (BY, pool(limits.ENTITIES + 1), "names 5,001 entities. Give from 1 to 5,000"),
        (BY + CIR + "[correlation]\ndefault = 0.3", WIDE, "Did you mean 'defaults'"),
        (
            BY + CIR + "[correlation]\nintensities = 0.1\n[simulation]\nrho = [0, 0.9]",
            WIDE,
            r"\[correlation\]: intensities is 0.1.*intensities = 0.715",
        ),
    ],
    ids=lambda given: given[-25:],
)
def test_bad_jobs_are_refused(load, job, quotes, words):
    with pytest.raises(ssrd.InputError, match=words):
        load(job, quotes)


@pytest.mark.parametrize(
    "text",
    [
        ",ALDER,BIRCH,CEDAR\nALDER,1,0.6,0.3\nBIRCH,0.6,1,-0.125\nCEDAR,0.3,-0.125,1\n",
        "Default correlations\n\nName;Cedar;Alder;Birch\nALDER;0,3;1;0,6\nBIRCH;-0,125;0,6;1\n"
        "CEDAR;1;0,3;-0,125\n",
        "Sector,CEDAR,BIRCH,ALDER,Name\nx,0.3,0.6,1,ALDER\ny,-0.125,1,,BIRCH\nz,1,,,CEDAR\n",
        "entity,ALDER,BIRCH,CEDAR\nALDER,100%\nBIRCH,60%,100%\nCEDAR,30%,-12.5%,100%\n",
    ],
)
def test_a_correlation_comes_from_a_file_as_it_does_inline(load, tmp_path, text):
    inline = (
        '{ entity = ["ALDER", "BIRCH", "CEDAR"], ALDER = [1, 0.6, 0.3], BIRCH = [0.6, 1, -0.125], '
        "CEDAR = [0.3, -0.125, 1] }"
    )
    job = f'{BY}{CIR}[correlation]\ncopula = "student_t"\ndegrees_of_freedom = 5\ndefaults = '
    wanted = load(job + inline).model.correlation
    assert (wanted.defaults.rows[1], wanted.degrees_of_freedom) == ((0.6, 1, -0.125), 5)
    assert load(job + '"matrix.csv"', matrix=text).model.correlation == wanted
    book = openpyxl.Workbook()
    for row in text.splitlines():
        book.active.append(["", *row.split(";" if ";" in text else ",")])
    book.save(tmp_path / "matrix.xlsx")
    assert load(job + '{ file = "matrix.xlsx" }').model.correlation == wanted


def test_a_correlation_with_no_effect_is_pointed_out(load):
    one = "[credit]\nquotes = { maturity = [5], spread_bp = [70] }\ndeterministic = true\n"
    with pytest.warns(ssrd.ModelWarning, match="does not have several entities"):
        assert not load(one + "[correlation]\ndefaults = 0.3").model.credit.process.random
    with pytest.warns(ssrd.ModelWarning, match="intensities has no effect"):
        load(BY + "deterministic = true\n[correlation]\nintensities = 0.3")


def test_python_reads_and_fits_as_a_job_does(load, tmp_path):
    job = load(BY + "cir = { sigma = 0.05 }", LONG)
    hazards = ssrd.read_entities(tmp_path / "quotes.csv", CURVE, by="Ticker")
    fits = ssrd.fit_entities(hazards, CURVE, fixed={"sigma": 0.05})
    assert ssrd.Calibration(rates=ssrd.fit_rates(CURVE), entities=fits).model == job.model
    with pytest.raises(ssrd.InputError, match=r"Entity 'B' \(row 2\)"):
        ssrd.read_entities(
            {"Name": ["A", "B"], "spread_bp": [9, -9], "maturity": [5, 5]}, CURVE, by="Name"
        )


@pytest.mark.parametrize(
    ("quotes", "words"),
    [
        (WIDE.replace("BIRCH,0.25", "BIRCH,"), "'BIRCH'.*recovery is empty, so 0.4 was used"),
        (WIDE + "Average,0.32,107,142\n", "last row was read as the entity 'Average'"),
    ],
)
def test_a_doubtful_row_is_pointed_out(load, quotes, words):
    with pytest.warns(ssrd.ModelWarning, match=words):
        load(BY + "deterministic = true", quotes)


def test_a_name_is_not_taken_for_a_unit_or_a_convention(tmp_path):
    names = ["D", "M", "W", "Y", "PCT", "BPS", "NET", "ANNUAL", "1Y", "100", "UPFRONT", "BID"]
    rows = "".join(f"{name},5,{100 + k}\n" for k, name in enumerate(names))
    (tmp_path / "quotes.csv").write_text(f"Ticker,Maturity,Spread (bp)\n{rows}")
    credit = 'quotes = "quotes.csv"\nby = "Ticker"\ndeterministic = true'
    (tmp_path / "job.toml").write_text(f"[rates]\ncurve = 0.03\n[credit]\n{credit}\n")
    hazards = ssrd.load_job(tmp_path / "job.toml").model.market.hazards
    spreads = {name: 1e4 * curve.quotes[0].spread for name, curve in hazards.items()}
    assert spreads == pytest.approx({name: 100 + k for k, name in enumerate(names)})
