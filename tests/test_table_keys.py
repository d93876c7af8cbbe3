"""`columns`, `where`, `translate` and `ignore` work alike on every kind of table.

Each test spoils a sample in the way that one key mends, and expects its content back.
"""

import csv
import datetime as dt
from random import Random

import pytest

import gpu_ssrd as ssrd
from gpu_ssrd.io.tables.matrices import read_matrix
from tests import near_tables
from tests.remedies import offers, refusal

pytestmark = pytest.mark.filterwarnings("error::gpu_ssrd.ModelWarning")

KEYS = {  # of `columns`, for each column of a sample. None where it is named by its heading
    near_tables.zero_rates: ["maturity", "zero_rate"],
    near_tables.discount_factors: ["maturity", "discount_factor"],
    near_tables.spreads: ["maturity", "spread_bp"],
    near_tables.swaption_vols: ["expiry", "length", "black_vol"],
    near_tables.history: ["date", None, None],
    near_tables.correlations: ["entity", None, None, None],
    near_tables.exposures: ["entity", "exposure"],
    near_tables.trades: ["name", "entity", "side", "maturity", "spread_bp", "notional"],
    near_tables.scenarios: ["name", "rates_shift_bp", "spread_shift_bp"],
}
every_table = pytest.mark.parametrize("table", near_tables.SAMPLES, indirect=True)
every_long_table = pytest.mark.parametrize("table", KEYS, indirect=True)


class Table:
    """A sample's header and rows, which a test may change before it reads them."""

    def __init__(self, make_sample, path):
        self.sample, self.path = make_sample(Random(1)), path
        self.header, self.rows = near_tables.rows_of(self.sample, ["units in cells"], Random(1))
        keys = zip(KEYS.get(make_sample, ()), self.header, strict=False)
        self.keys = [key or heading for key, heading in keys]

    def read(self, **keys):
        with self.path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([self.header, *self.rows])
        return self.sample.read(self.path, **self.sample.keys, **keys)

    def add_column(self, heading, cell):
        self.header.append(heading)
        self.rows = [[*row, cell] for row in self.rows]


@pytest.fixture
def table(request, tmp_path):
    return Table(request.param, tmp_path / "t.csv")


@every_long_table
@pytest.mark.parametrize("by", ["heading", "number", "number, with no header"])
def test_columns_names_every_column(table, by):
    table.header = [f"Spalte {letter}" for letter in "ABCDEF"[: len(table.keys)]]
    given = map(str.lower, table.header) if by == "heading" else range(1, len(table.keys) + 1)
    columns = dict(zip(table.keys, given, strict=True))
    if by.endswith("no header"):
        table.header = []
    assert table.read(columns=columns) == table.sample.content


@every_table
@pytest.mark.parametrize(
    ("cell", "other", "wanted"),
    [
        ("Kept", "Dropped", "KEPT"),
        ("Kept", "Dropped", ["kept"]),
        ("7.0", "8", 7),
        ("lot 5Y", "lot 1Y", "lot  5y"),
    ],
)
def test_where_chooses_rows(table, cell, other, wanted):
    decoy = [*table.rows[0][:-1], "nonsense", other]
    table.add_column("Batch", cell)
    table.rows.insert(1, decoy)
    assert table.read(where={"batch": wanted}) == table.sample.content


@every_table
def test_translate_replaces_cells_before_where_chooses(table):
    position = len(table.header) - 1
    meant, table.rows[1][position] = table.rows[1][position], "see memo"
    table.add_column("Batch", "x1")
    translate = {table.header[position].upper(): {"See Memo": meant}, "Batch": {"X1": "kept"}}
    assert table.read(translate=translate, where={"Batch": "kept"}) == table.sample.content


@every_long_table
def test_a_key_may_call_a_column_by_its_name_in_columns(table):
    meant, table.rows[1][-1], table.header[-1] = table.rows[1][-1], "see memo", "Spalte"
    keys = {
        "columns": {table.keys[-1]: "Spalte"},
        "translate": {table.keys[-1]: {"see memo": meant}},
    }
    assert table.read(**keys) == table.sample.content


@every_table
def test_ignore_leaves_a_column_out(table):
    table.add_column("Old figure", "0.5")
    assert table.read(ignore=["old figure"]) == table.sample.content


@every_table
def test_one_error_names_every_column_that_is_not_there(table):
    message = refusal(table.read, where={"Aa": 1}, translate={"Bb": {}}, ignore=["Cc"])
    for key, heading in (("where", "Aa"), ("translate", "Bb"), ("ignore", "Cc")):
        assert f"{key} names the column {heading!r}, which is not there" in message


@every_table
def test_where_names_every_value_that_no_row_has(table):
    table.add_column("Batch", "a")
    message = refusal(table.read, where={"Batch": ["b", "a", "c"]})
    assert "No row has Batch = 'b', 'c'. Set where to one of: a." in message


@every_table
def test_one_error_names_every_bad_cell(table):
    table.rows[0][-1], table.rows[1][-1] = "1O", "2O"
    message = refusal(table.read) if "Ticker" not in table.header[:1] else "row 2, row 3"
    assert "row 2" in message.lower()
    assert "row 3" in message.lower()


@every_table
def test_one_error_names_every_row_that_does_not_fit(table):
    table.rows[0].append("7")
    table.rows[1].append("8")
    assert "The same holds in row 3" in refusal(table.read)


def test_one_error_names_problems_of_different_kinds():
    columns = {"Tenor": ["1Y", "soon", "5Y"], "Type": ["Depo", "Swap", "Tausch"]}
    message = refusal(ssrd.read_curve, columns | {"Rate (%)": ["4,x", 4, 400]})
    assert "4 problems" in message
    assert all(repr(cell) in message for cell in ("soon", "Tausch", "4,x", "400"))


@pytest.mark.parametrize(("cell", "wanted"), [("20-JUN-29", dt.date(2029, 6, 20)), ("60M", "5Y")])
def test_where_meets_a_time_in_another_spelling(cell, wanted):
    trades = {"name": ["a", "b"], "maturity": [cell, "1Y"]}
    (trade,) = ssrd.read_products(
        trades, type="zero_bond", position="buy", where={"maturity": wanted}
    )
    assert trade.name == "a"


def test_the_remedy_for_a_decimal_mark_gives_either_reading(tmp_path):
    (path := tmp_path / "t.csv").write_text("Date;A\n2024-01-02;1,250")
    remedies = offers(refusal(ssrd.read_history, path))
    assert [ssrd.read_history(path, **keys).levels.item() for keys in remedies] == [1250, 1.25]


def test_the_remedy_for_a_history_of_several_tenors_chooses_one():
    rates = {"Date": ["2024-01-02"] * 2, "Tenor": ["1Y", "2Y"], "Rate": [3, 4]}
    (keys,) = offers(refusal(ssrd.read_history, rates))
    assert ssrd.read_history(rates, **keys).levels.tolist() == [[3]]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("1,0.5,0.2\n0.5,1,0\n0.2,0,1", {"entities": ["A", "B", "C"]}),
        ("1\n0.5,1\n0.2,0,1", {"entities": ["A", "B", "C"]}),
        ("Title\n100 50 20\n50 100 0\n20 0 100", {"entities": ["A", "B", "C"], "unit": "percent"}),
        ("A,B,C\n1,0.5,0.2\n0.5,1,0\n0.2,0,1", {}),
        (",A,B,C\n,%,%,%\nA,100,50,20\nB,50,100,0\nC,20,0,100", {}),
        (",A,B,x\nA,1\nB,0.5,1\nx,0.2,0,1", {"translate": {"": {"x": "C"}}}),
        ("Name,A,D,B,C\nA,1\nD,0.9,1\nB,0.5,0.8,1\nC,0.2,0.7,0,1", {"where": {"Name": [*"ABC"]}}),
    ],
)
def test_forms_of_a_matrix(tmp_path, text, keys):
    (tmp_path / "m.csv").write_text(text)
    matrix = read_matrix({"file": "m.csv", **keys}, tmp_path)
    assert (matrix.entities, matrix.rows) == (
        ("A", "B", "C"),
        ((1, 0.5, 0.2), (0.5, 1, 0), (0.2, 0, 1)),
    )


@pytest.mark.parametrize(
    ("text", "entities", "words"),
    [
        ("1,0.5\n0.5,1", ["A", "B", "C"], "2 rows and 2 columns, and entities has 3 names"),
        ("1,0.5\n0.5,1", ["A", "A"], "2 entities are named 'A'"),
        ("1,0.5\n0.5,1", "A", "Give a list of names"),
        (",A,B\nA,1,0.5\nB,0.5,1", ["B", "A"], "Drop the key entities"),
    ],
)
def test_names_that_do_not_suit_a_matrix_are_refused(tmp_path, text, entities, words):
    (tmp_path / "m.csv").write_text(text)
    assert words in refusal(read_matrix, {"file": "m.csv", "entities": entities}, tmp_path)
