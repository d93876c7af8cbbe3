"""A calibration, for a person at a terminal."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from gpu_ssrd.market.market import UNNAMED, of_entity
from gpu_ssrd.models.catalogue import FAMILIES
from gpu_ssrd.support.text import plain
from gpu_ssrd.views.labels import time_label
from gpu_ssrd.views.terminal import show_table, show_text

MOST_ROWS = 50  # of a table that was read; --json has them all
SAMPLE = 2  # entities whose rows are shown, of a table that holds many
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


def show_calibration(document: Mapping[str, Any], detailed: Collection[str] = ()) -> None:
    """Takes the JSON form, so that the two cannot disagree.

    Each entity has one row. Those that are `detailed` are also shown in full.
    """
    if today := document["valuation_date"]:
        show_text(f"Valuation date: {today}\n")
    entities = document.get("entities", ())
    brief = {entity["name"] for entity in entities}.difference(detailed)
    for name, reading in document["tables"].items():
        if name.partition(" of ")[2] not in brief:
            _show_reading(name, reading, detailed)
    show_text("Discount curve")
    _show_curve(document["discount"], "zero_rate", "discount_factor")
    for projection in document.get("projections", ()):
        show_text(plain(f"Projection curve {projection['name']}"))
        _show_curve(projection["points"], "zero_rate", "discount_factor")
    _show_fit("Short rate", document["rates"], today)
    if credit := document["credit"]:
        _show_credit(credit, document["hazard"], UNNAMED, today)
    if entities:
        _show_entities(entities)
    for entity in entities:
        if entity["name"] in detailed:
            _show_credit(entity, entity["hazard"], entity["name"], today)


def _show_credit(
    credit: Mapping[str, Any], hazard: list[Mapping[str, Any]], entity: str, today: str | None
) -> None:
    made = f"interpolation {credit['interpolation']}" if credit["interpolation"] else "Vasicek's"
    show_text(
        f"\n{of_entity('Hazard curve', entity)}: {made}, "
        f"recovery {credit['recovery']:g}, frequency {credit['frequency']}"
    )
    _show_curve(hazard, "hazard_rate", "survival")
    _show_fit(of_entity("Intensity", entity), credit, today)
    if credit["psi_squared"] is not None and credit["method"] != "deterministic":
        show_text(f"\nThe integral of psi^2 up to the last quote is {credit['psi_squared']:.5g}.")
    if credit["fit_at_rho"]:
        show_text("These figures are for rho = 0. psi is fitted again for each rho that is priced.")


def _show_entities(entities: Sequence[Mapping[str, Any]]) -> None:
    parameters = list(dict.fromkeys(key for own in entities for key in own[own["model"]] or ()))
    rows = []
    for entity in entities:
        values, last = entity[entity["model"]] or {}, entity["hazard"][-1]
        marks = dict.fromkeys(entity["fitted"], "*") | dict.fromkeys(entity["undetermined"], "?")
        spreads = [quote for quote in entity["quotes"] if quote["measure"] == "spread_bp"]
        vols = entity["rms_errors"].get("black_vol")
        rows.append(
            [
                entity["name"],
                entity["model"] if values else "deterministic",
                f"{entity['recovery']:g}",
                "" if entity["rho"] is None else f"{entity['rho']:g}",
                *(f"{values[k]:.4g}{marks.get(k, ' ')}" if k in values else "" for k in parameters),
                last.get("date") or f"{last['maturity']:.4g}",
                f"{spreads[-1]['market']:.1f}" if spreads else "",
                f"{last['survival']:.4f}",
                _cell(max(abs(quote["error"] or 0) for quote in spreads), 1) if spreads else "",
                "" if vols is None else _cell(vols, 100),
            ]
        )
    legend = " A * marks a fitted parameter, and a ? one that the quotes do not determine."
    show_text(
        f"\nEntities: {len(entities):,}. The spread and survival are at the last maturity, and the "
        f"error is the largest on any CDS.{legend * any(own['fitted'] for own in entities)}"
    )
    figures = ["maturity", "spread (bp)", "survival", "error (bp)", "rms on options (%)"]
    show_table(["entity", "model", "recovery", "rho", *parameters, *figures], rows, text=2)


def _show_curve(points: list[Mapping[str, Any]], rate: str, factor: str) -> None:
    rows = [
        [p.get("date") or f"{p['maturity']:.6g}", _cell(p[rate], 100), f"{p[factor]:.6f}"]
        for p in points
    ]
    headings = ["maturity", f"{rate} (%)", factor]
    show_table([heading.replace("_", " ") for heading in headings], rows, text=0)


def _show_reading(name: str, reading: Mapping[str, Any], detailed: Collection[str]) -> None:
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
    if rows and "entity" in rows[0]:
        names = dict.fromkeys(row["entity"] for row in rows)
        chosen = {*detailed} & {*names} or list(names)[:SAMPLE]
        show_text(plain(f"  {len(rows):,} quotes of {len(names):,} entities, such as:"))
        rows = [row for row in rows if row["entity"] in chosen]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    cells = [[row.get(column, "") for column in columns] for row in rows]
    shown = [[f"{c:.8g}" if isinstance(c, float) else str(c) for c in row] for row in cells]
    if len(shown) > MOST_ROWS:
        shown[MOST_ROWS - 1 : -1] = [["..."] * len(columns)]
    show_table(columns, shown, text=0)
    show_text()


def _show_fit(title: str, fit: Mapping[str, Any], today: str | None) -> None:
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
                "" if quote["expiry"] is None else time_label(quote["expiry"], today),
                time_label(quote["maturity"], today),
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
