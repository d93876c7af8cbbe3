"""A calibration, for a person at a terminal."""

from collections.abc import Mapping
from typing import Any

from gpu_ssrd.models.catalogue import FAMILIES
from gpu_ssrd.support.text import plain
from gpu_ssrd.views.terminal import show_table, show_text

MOST_ROWS = 50  # of a table that was read; --json has them all
SOURCES = {
    "given": "as given",
    "options": "fitted to the options",
    "least_shift": "fitted for the least psi that is never negative",
}
FELLER = {
    True: " The Feller condition holds.",
    False: " The Feller condition does not hold.",
    None: "",
}
MEASURES = {  # how each is shown: its name, its unit and the factor to that
    "spread_bp": ("CDS par spreads", "bp", 1),
    "black_vol": ("Black volatilities", "%", 100),
    "normal_vol": ("Normal volatilities", "bp", 1e4),
    "price": ("Prices", "bp", 1e4),
}


def show_calibration(document: Mapping[str, Any]) -> None:
    """Takes the JSON form, so that the two cannot disagree."""
    if document["valuation_date"]:
        show_text(f"Valuation date: {document['valuation_date']}\n")
    for name, reading in document["tables"].items():
        _show_reading(name, reading)
    show_text("Discount curve")
    _show_curve(document["discount"], "zero_rate", "discount_factor")
    _show_fit("Short rate", document["rates"])
    if credit := document["credit"]:
        made = (
            f"interpolation {credit['interpolation']}" if credit["interpolation"] else "Vasicek's"
        )
        show_text(
            f"\nHazard curve: {made}, "
            f"recovery {credit['recovery']:g}, frequency {credit['frequency']}"
        )
        _show_curve(document["hazard"], "hazard_rate", "survival")
        _show_fit("Intensity", credit)
        if credit["psi_squared"] is not None:
            show_text(
                f"\nThe integral of psi^2 up to the last quote is {credit['psi_squared']:.5g}."
            )
        if credit["fit_at_rho"]:
            show_text(
                "These figures are for rho = 0. psi is fitted again for each rho that is priced."
            )


def _show_curve(points: list[Mapping[str, Any]], rate: str, factor: str) -> None:
    rows = [
        [p.get("date", ""), f"{p['maturity']:.6g}", _cell(p[rate], 100), f"{p[factor]:.6f}"]
        for p in points
    ]
    headings = ["date", "maturity", f"{rate} (%)", factor]
    show_table([heading.replace("_", " ") for heading in headings], rows, text=0)


def _show_reading(name: str, reading: Mapping[str, Any]) -> None:
    source = [f"Read {name} from {reading['file'] or 'the job'}"]
    source += [f"sheet {reading['sheet']!r}"] if reading["sheet"] else []
    source += [f"{heading} = {value}" for heading, value in reading["where"].items()]
    source += [f"as of {reading['as_of']}"] if reading["as_of"] else []
    show_text(plain(", ".join(source)))
    for column, heading in reading["headings"].items():
        unit = f", in {reading['units'][column]}" if column in reading["units"] else ""
        if heading != column or unit:
            show_text(plain(f"  {column}: under {heading}{unit}"))
    if reading.get("unused"):
        show_text(plain(f"  Not used: {', '.join(reading['unused'])}"))
    for note in reading.get("notes", ()):
        show_text(plain(f"  {note}"))
    rows = reading["rows"]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    cells = [[row.get(column, "") for column in columns] for row in rows]
    shown = [[f"{c:.8g}" if isinstance(c, float) else str(c) for c in row] for row in cells]
    if len(shown) > MOST_ROWS:
        shown[MOST_ROWS - 1 : -1] = [["..."] * len(columns)]
    show_table(columns, shown, text=0)
    show_text()


def _show_fit(title: str, fit: Mapping[str, Any]) -> None:
    family = FAMILIES[fit["model"]]
    if fit[family.name] is None:
        show_text(f"\n{title}: deterministic")
        return
    show_text(f"\n{title}: {family.title}, {SOURCES[fit['method']]}.{FELLER[fit['feller_holds']]}")
    sources = dict.fromkeys(fit["fitted"], "fitted")
    sources |= dict.fromkeys(fit["undetermined"], "fitted, not determined")
    rows = [
        [name, sources.get(name, "given"), f"{value:.6g}"]
        for name, value in fit[family.name].items()
    ]
    show_table(["parameter", "source", "value"], rows, text=2)
    for measure, rms in fit["rms_errors"].items():
        name, unit, factor = MEASURES[measure]
        show_text(f"\n{name} ({unit}), with an rms error of {_cell(rms, factor)}")
        rows = [
            [
                quote["type"],
                "" if quote["expiry"] is None else f"{quote['expiry']:.6g}",
                f"{quote['maturity']:.6g}",
                "" if quote["strike"] is None else f"{1e4 * quote['strike']:z.2f}",
                f"{1e4 * quote['shift']:g}" if quote["shift"] else "",
                *(_cell(quote[key], factor) for key in ("market", "model", "error")),
            ]
            for quote in fit["quotes"]
            if quote["measure"] == measure
        ]
        terms = ["type", "expiry", "maturity", "strike (bp)", "shift (bp)"]
        show_table([*terms, "market", "model", "error"], rows)


def _cell(figure: float | None, factor: float) -> str:
    return "none" if figure is None else f"{factor * figure:z.4f}"
