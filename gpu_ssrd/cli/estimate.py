"""The command `estimate`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_ssrd.cli.app import Json
from gpu_ssrd.cli.guard import guarded
from gpu_ssrd.cli.output import check_outputs, deliver
from gpu_ssrd.errors import InputError


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


@guarded
def estimate(
    spreads: Annotated[
        Path, typer.Argument(metavar="SPREADS", help="A CSV or xlsx file, with a row a date.")
    ],
    rates: Annotated[Path | None, _option("FILE", "The rates, if in another file.")] = None,
    rate: Annotated[str | None, _option("NAME", "The series of the interest rate.")] = None,
    entities: Annotated[list[str] | None, _option("NAME", "Only these, such as A,B.")] = None,
    horizon: Annotated[int, _option("N", "Measure changes over so many dates.")] = 1,
    confidence: Annotated[float, _option("X", "Of the intervals.")] = 0.95,
    since: Annotated[str | None, _option("DATE", "The first date to use.")] = None,
    until: Annotated[str | None, _option("DATE", "The last date to use.")] = None,
    each: Annotated[
        bool, typer.Option("--each", help="For a job, print each entity's and pair's own figure.")
    ] = False,
    json: Json = False,
    out: Annotated[Path | None, _option("FILE.json", "Also save.")] = None,
    by: Annotated[
        str | None, _option("HEADING", "The column that names each row's series.")
    ] = None,
    value: Annotated[str | None, _option("HEADING", "The column of the spreads.")] = None,
    date: Annotated[str | None, _option("HEADING", "The column of their dates.")] = None,
    where: Annotated[list[str] | None, _option("HEADING=X", "Only such rows.")] = None,
    rates_where: Annotated[
        list[str] | None, _option("HEADING=X", "Only such rows of rates.")
    ] = None,
    columns: Annotated[
        list[str] | None, _option("NAME=HEADING", "Name a series of spreads.")
    ] = None,
    ignore: Annotated[list[str] | None, _option("HEADING", "A column to leave out.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of the spreads.")] = None,
    rates_sheet: Annotated[str | None, _option("NAME", "The sheet of the rates.")] = None,
    day_first: Annotated[bool | None, typer.Option(help="Whether 01/02 is in February.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, _option("NAME", "Of the text, such as cp1251.")] = None,
) -> None:
    """Estimate rho, and the correlations of intensities, from histories of rates and spreads."""
    from dataclasses import replace

    from gpu_ssrd.io.estimation import estimate_correlations
    from gpu_ssrd.io.history import has_column, read_history
    from gpu_ssrd.notices import collected, gravest_first, warn_of
    from gpu_ssrd.views.historical import show_historical

    check_outputs([spreads, rates or spreads], (".json",), out=out)
    spelling: dict[str, Any] = {"day_first": day_first, "decimal": decimal, "encoding": encoding}
    spread_rows = _pairs("--where", where)
    rate_rows = _pairs("--rates-where", rates_where)
    are_apart = bool(rates or rates_sheet or rate_rows)
    for heading in list(spread_rows) if are_apart else ():
        if not has_column(spreads, heading, date, sheet=sheet, **spelling):  # so it is the rates'
            rate_rows.setdefault(heading, []).extend(spread_rows.pop(heading))
    headings = {name: given[-1] for name, given in _pairs("--columns", columns).items()}
    with collected() as notices:
        with _as_flags("--where"):
            of_spreads = read_history(
                spreads,
                date=date,
                by=by,
                value=value,
                where=spread_rows,
                columns={name: int(at) if at.isdecimal() else at for name, at in headings.items()},
                ignore=ignore or (),
                sheet=sheet,
                **spelling,
            )
        of_rates = None
        if are_apart:
            with _as_flags("--rates-where"):
                of_rates = read_history(
                    rates or spreads, where=rate_rows, sheet=rates_sheet, **spelling
                )
    warn_of(notices)
    names = [
        name.strip()
        for text in entities or ()
        for name in ([text] if text in of_spreads.names else text.split(","))
    ]
    found = estimate_correlations(
        of_spreads,
        rates=of_rates,
        rate=rate,
        entities=names or None,
        horizon=horizon,
        confidence=confidence,
        since=since,
        until=until,
    )
    found = replace(found, notices=gravest_first([*notices, *found.notices]))
    deliver(found.to_dict, lambda: show_historical(found, each=each), json, out)


@contextmanager
def _as_flags(flag: str) -> Iterator[None]:
    """Adds to an error that offers the key `where` how to give it on the command line."""
    try:
        yield
    except InputError as error:
        if not re.search("(with|Set) where", str(error)):
            raise
        raise InputError(f"{error} On the command line, that is {flag} HEADING=VALUE.") from None


def _pairs(flag: str, texts: list[str] | None) -> dict[str, list[str]]:
    """What each use of a flag gives after its equals sign, by what it gives before."""
    pairs: dict[str, list[str]] = {}
    for text in texts or ():
        before, sign, after = text.partition("=")
        if not sign:
            example = "ALDER=PX_LAST" if flag == "--columns" else "Tenor=5Y"
            raise InputError(f"{flag} is {text!r}. Give it with an equals sign, as in {example}.")
        pairs.setdefault(before.strip(), []).append(after)
    return pairs
