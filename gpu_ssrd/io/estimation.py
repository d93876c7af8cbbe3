"""`estimate_correlations`: histories in, correlations with their intervals out."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from gpu_ssrd.calibration.historical import HistoricalCorrelations, from_histories
from gpu_ssrd.errors import InputError, check_distinct, check_name, located
from gpu_ssrd.io.history import read_history
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.market.dates import check_date
from gpu_ssrd.market.history import History
from gpu_ssrd.notices import collected, gravest_first, warn_of
from gpu_ssrd.support.keywords import explains_keywords


@explains_keywords
def estimate_correlations(
    spreads: Any,
    *,
    rates: Any = None,
    rate: str | None = None,
    entities: str | Iterable[str] | None = None,
    horizon: int = 1,
    confidence: float = 0.95,
    since: Any = None,
    until: Any = None,
) -> HistoricalCorrelations:
    """Each entity's rho, and the correlations between their intensities, from past levels.

    `spreads` has a series for each entity, of which `entities` picks some. `rate` names the series
    of an interest rate, in `rates` or else in `spreads`. Each of the two is what `read_history`
    takes or returns, in any unit. Changes are measured over `horizon` dates.

    The figures are historical, and say nothing of the copula's correlation, `defaults`.

    >>> import numpy as np
    >>> moves = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 500)
    >>> swap, spread = 100 * np.exp(0.01 * moves.cumsum(axis=0)).T
    >>> days = np.arange("2020-01-01", 500, dtype="datetime64[D]").astype(str)
    >>> history = {"date": days, "swap": swap, "ALDER": spread}
    >>> round(ssrd.estimate_correlations(history, rate="swap").rho["ALDER"].value, 1)
    0.5
    """
    with collected() as notices:
        of_spreads = _history(spreads)
        of_rate = _rate(of_spreads if rates is None else _history(rates), rate, rates is None)
    warn_of(notices)
    if entities is None:
        names = [name for name in of_spreads.names if rates is not None or name != of_rate.names[0]]
    else:
        given = [entities] if isinstance(entities, str | int) else entities
        names = [check_name("An entity's name", name) for name in given]
    with located("entities"):
        of_spreads = of_spreads.only(names)
    check_distinct("entities", of_spreads.names)
    if "entity" in of_spreads.names:
        raise InputError("A series is named 'entity', which a table keeps for itself. Rename it.")
    found = from_histories(
        of_rate,
        of_spreads,
        horizon=horizon,
        confidence=confidence,
        since=None if since is None else check_date("since", since),
        until=None if until is None else check_date("until", until),
    )
    warn_of(found.notices)
    return replace(found, notices=gravest_first([*notices, *found.notices]))


def _history(given: Any) -> History:
    return given if isinstance(given, History) else read_history(given)


def _rate(history: History, name: str | None, among_spreads: bool) -> History:
    if name is not None:
        with located("rate"):
            return history.only([check_name("Its name", name)])
    choices = listing(map(repr, history.names))
    if among_spreads:
        raise InputError(
            f"There is no history of a rate. Give one as rates, or set rate to one of: {choices}."
        )
    if len(history.names) > 1:
        raise InputError(f"The rates have several series. Set rate to one of: {choices}.")
    return history
