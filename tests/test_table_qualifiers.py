"""A word that makes a quote another figure is refused in its heading, and warned of elsewhere."""

import pytest

from gpu_ssrd import ModelWarning
from gpu_ssrd.io.tables.reader import read_table
from tests.remedies import offers, refusal

pytestmark = pytest.mark.filterwarnings("error::gpu_ssrd.ModelWarning")


@pytest.fixture
def read(tmp_path):
    def read(name, text, **keys):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"))
        return read_table(name, {"file": "t.csv", **keys}, tmp_path)

    return read


@pytest.mark.parametrize(
    ("name", "kind", "heading", "message"),
    [
        ("swaptions", "normal_vol", "Normal Vol (bp/day)", "root of 252"),
        ("swaptions", "price", "Straddle Premium", "halve each"),
        ("swaptions", "price", "Forward Premium", "paid today"),
        ("caps", "price", "Floor Price", "read as a cap's"),
        ("caps", "black_vol", "Caplet Vol", "whole caps"),
        ("option_vols", "black_vol", "Normal Vol", "read as Black's"),
        ("option_vols", "black_vol", "Price Vol", "of the rate or the spread"),
    ],
)
def test_a_heading_of_another_figure_is_refused(read, name, kind, heading, message):
    text = f"Expiry,Tenor,Strike,{heading} / 1Y,5Y,3%,{'50%' if kind == 'black_vol' else '7bp'}"
    assert message in refusal(read, name, text, columns={kind: heading})
    assert len(read(name, text.replace(heading, kind)).records) == 1


@pytest.mark.parametrize(
    ("name", "text", "keys", "message"),
    [
        ("swaptions", "bp per day / Expiry,1Y,5Y / 1Y,6.8,6.5", {"kind": "normal_vol"}, "yearly"),
        ("swaptions", "Normal vols / Expiry,1Y,5Y / 1Y,68,65", {"kind": "black_vol"}, "Black's"),
        ("quotes", "Recovery,25% / Tenor,Spread / 5Y,900", {}, "Give recovery"),
    ],
)
def test_a_title_of_another_figure_is_warned_of(read, name, text, keys, message):
    with pytest.warns(ModelWarning, match=message):
        read(name, text, **keys)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("quotes", "Quoted spreads / Tenor,Spread,Coupon / 5Y,900,500"),
        ("quotes", "Tenor,Spread,LGD / 5Y,900,0.75"),
        ("option_vols", "Expiry,Tenor,Delta,Vol (%) / 3M,5Y,25,58"),
    ],
)
def test_each_remedy_settles_its_warning(read, name, text):
    with pytest.warns(ModelWarning) as caught:
        table = read(name, text)
    (warning,) = caught
    assert offers(warning.message)
    for remedy in offers(warning.message):
        assert read(name, text, **remedy).kind == remedy.get("kind", table.kind)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("swaptions", "Daily report / Expiry,Tenor,Log-normal Vol (%) / 1Y,5Y,25"),
        ("swaptions", "Expiry,Tenor,Delta,Black Vol (%) / 1Y,5Y,50,25"),
        ("caps", "Caps and floors / Maturity,Strike (%),Price (bp) / 5Y,3,120"),
        ("quotes", "Recovery,25% / Tenor,Spread,LGD,Recovery / 5Y,900,0.75,0.25"),
    ],
)
def test_harmless_words_pass(read, name, text):
    assert len(read(name, text).records) == 1
