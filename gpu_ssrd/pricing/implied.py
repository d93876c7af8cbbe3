"""`implied_correlation`: the values of `defaults` that reprice the quotes of tranches."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, get_args, overload

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.calibration.tranche_quotes import ImpliedCorrelation, Meaning, TrancheQuote
from gpu_ssrd.errors import InputError, check_distinct, check_word, located
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.models.sweeps import why_idle
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.notices import Kind, Notice, collected, gravest_first, warn_of
from gpu_ssrd.pricing.bumped import prepare
from gpu_ssrd.pricing.prices import price
from gpu_ssrd.products.baskets import Tranche
from gpu_ssrd.products.lists import ready_products
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Price
from gpu_ssrd.settings import Settings
from gpu_ssrd.support.crossings import Crossing, Sketch, crossings
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.text import quoted

SCAN = (0.0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.42, 0.55, 0.68, 0.8, 0.9, 0.96, 0.99)
SCAN_SHARE, LEAST_SCAN_PATHS = 16, 8192  # the scan takes a sixteenth of the paths
FLAT = 4.0  # a figure that moves by fewer of its errors tells nothing of the correlation
NUDGE = 0.005  # of a base correlation, to see what its error does to the next
NOUNS = {"par_spread_bp": "par spread", "upfront": "upfront"}


@overload
def implied_correlation(
    model: SSRD | Model, quotes: TrancheQuote, *, kind: Meaning = ..., **settings: Any
) -> ImpliedCorrelation: ...


@overload
def implied_correlation(
    model: SSRD | Model, quotes: Iterable[TrancheQuote], *, kind: Meaning = ..., **settings: Any
) -> list[ImpliedCorrelation]: ...


def implied_correlation(
    model: SSRD | Model,
    quotes: TrancheQuote | Iterable[TrancheQuote],
    *,
    kind: Meaning = "compound",
    progress: Progress | None = None,
    **settings: Any,
) -> ImpliedCorrelation | list[ImpliedCorrelation]:
    """For each quote, every value of `defaults` from 0 to 0.99 that reprices it, with both errors.

    A "compound" correlation is that of the tranche alone, which may have two or none. A "base"
    correlation is that of the losses from 0 to the detachment, given those of the quotes below.
    The rest of the model stays as it is. `settings` are those of `price`.

    >>> quote = ssrd.TrancheQuote(attachment=0, detachment=0.1, maturity=5, spread=0.07)
    >>> found = ssrd.implied_correlation(pool, quote, paths=4096, steps_per_year=4)
    >>> [round(root.value, 1) for root in found.roots]
    [0.2]
    """
    whole, kind = Model.of(model), check_word("kind", kind, get_args(Meaning))
    if why := why_idle(whole, "defaults"):
        raise InputError(f"No correlation can be implied, as {why}. Give the tranche's pool.")
    given = _checked(list(quotes) if isinstance(quotes, Iterable) else [quotes], whole)
    pricer = _Pricer(prepare(whole, Settings.from_keywords(settings)), settings, progress)
    found = list(_base(pricer, given) if kind == "base" else _compound(pricer, given))
    shared = tuple(pricer.notices.values())
    warn_of(gravest_first([*shared, *(notice for each in found for notice in each.notices)]))
    found = [replace(each, notices=gravest_first([*each.notices, *shared])) for each in found]
    return found if isinstance(quotes, Iterable) else found[0]


def check_quote_count(count: int) -> None:
    if not 1 <= count <= limits.TRANCHE_QUOTES:
        most = limits.TRANCHE_QUOTES
        raise InputError(f"There are {count:,} tranche quotes. Give from 1 to {most}.")


def _checked(quotes: list[TrancheQuote], model: Model) -> list[TrancheQuote]:
    """Each with its name."""
    check_quote_count(len(quotes))
    for quote in quotes:
        if not isinstance(quote, TrancheQuote):
            raise InputError(
                f"A quote is a {type(quote).__name__}. Give TrancheQuote(attachment=..., "
                "detachment=..., maturity=..., spread=..., upfront=...)."
            )
    named = [replace(quote, name=quote.label) for quote in quotes]
    check_distinct("tranche quotes", (quote.name for quote in named))
    ready_products([quote.tranche for quote in named], model)  # refuse before any work is done
    return named


@dataclass
class _Pricer:
    """Every run has the same seed, so that a figure moves smoothly with the correlation."""

    model: Model
    settings: dict[str, Any]
    progress: Progress | None
    notices: dict[tuple[Kind, str], Notice] = field(default_factory=dict)  # the first of each sort

    def run(self, tranches: Sequence[Tranche], values: Sequence[float], **other: Any) -> Results:
        with collected() as raised:
            keywords = self.settings | other
            results = price(
                self.model, tranches, defaults=values, progress=self.progress, **keywords
            )
        for notice in () if other else raised:
            self.notices.setdefault((notice.kind, notice.subject), notice)
        return results

    def curve(self, tranche: Tranche, figure: str, values: Sequence[float]) -> Array:
        return np.array([_figure(row, figure) for row in self.run([tranche], values)])

    def sketches(self, tranches: Sequence[Tranche], figures: Sequence[str]) -> list[Sketch]:
        """With fewer paths, and for all the tranches at once."""
        paths = Settings.from_keywords(self.settings).paths
        few = min(paths, max(paths // SCAN_SHARE, LEAST_SCAN_PATHS))
        rows = list(self.run(tranches, SCAN, paths=few, tolerance_bp=None, step_error=False))
        return [
            Sketch(SCAN, np.array([_figure(r, figure)[0] for r in rows if r.product == each.name]))
            for each, figure in zip(tranches, figures, strict=True)
        ]


def _figure(row: Price, figure: str) -> Array:
    """With its two errors. With no dates, nothing has accrued, and so the upfront is the value."""
    estimate = row.figures.get(figure, row)
    if estimate is None:
        raise InputError(f"No premium is ever paid on {quoted(row.product)}. Quote an upfront.")
    return np.array([estimate.value, estimate.std_error, estimate.step_error or 0.0])


class _Solved(NamedTuple):
    roots: tuple[Estimate, ...]
    attainable: tuple[float, float]
    notices: list[Notice]
    flat: bool = False  # the figure does not depend on the correlation


def _solve(pricer: _Pricer, tranche: Tranche, figure: str, goal: Array, sketch: Sketch) -> _Solved:
    """`goal` is the figure's wanted value, and that value's own two errors."""
    curve, name = partial(pricer.curve, tranche, figure), tranche.name
    knots = sorted({SCAN[0], *(round(turn, 6) for turn in sketch.turns), SCAN[-1]})
    table = curve(knots)
    values, attainable = table[:, 0], (float(table[:, 0].min()), float(table[:, 0].max()))
    if np.ptp(values) <= FLAT * table[:, 1:].sum(axis=1).max() + 1e-6 * np.abs(values).max():
        message = (
            f"{quoted(name)} implies no correlation: it moves with defaults by no more than its "
            "errors. Either the tranche takes every loss of the pool, or it needs more paths."
        )
        return _Solved((), attainable, [Notice(Kind.FIT, name, message)], flat=True)
    probed, roots = Settings.from_keywords(pricer.settings).step_error, []
    notices: list[Notice] = []
    for crossing in crossings(curve, goal[0], knots, values, sketch):
        errors = crossing.errors + goal[1:]
        width = SCAN[-1] - SCAN[0]  # no error says more than that the root lies within the scan
        std, step = np.minimum(errors / max(abs(crossing.slope), 1e-300), width).tolist()
        roots.append(Estimate(float(crossing.place), float(std), float(step) if probed else None))
        notices += _on_bend(name, crossing, 2 * std + step)
    reach = table[:, 1:] @ (2, 1) + goal[1:] @ (2, 1)
    if not roots and np.any(np.abs(values - goal[0]) <= reach):
        near = knots[int(np.argmin(np.abs(values - goal[0]) - reach))]
        message = (
            f"At defaults = {near:.2g}, {quoted(name)} misses its quote by less than its errors."
        )
        notices.append(
            Notice(Kind.FIT, name, f"{message} More paths may find a correlation there.")
        )
    return _Solved(tuple(roots), attainable, notices)


def _on_bend(name: str, crossing: Crossing, reach: float) -> Iterator[Notice]:
    """An error is carried along the slope, which must then hold across that error."""
    if abs(crossing.bend) * reach >= abs(crossing.slope) / 2:
        message = (
            f"{quoted(name)} hardly moves with defaults near {crossing.place:.3g}, so that "
            "correlation is less certain than its errors say. Use more paths."
        )
        yield Notice(Kind.UNRELIABLE_ERROR, name, message)


def _result(quote: TrancheQuote, kind: Meaning, figure: str, solved: _Solved) -> ImpliedCorrelation:
    level = quote.upfront if figure == "upfront" else 1e4 * quote.spread
    roots, (least, most), notices, flat = solved
    if not (flat or least <= level <= most):
        unit, scale = ("%", 100) if figure == "upfront" else (" bp", 1)
        message = (
            f"No {kind} correlation from 0 to {SCAN[-1]} gives {quoted(quote.name)} its "
            f"{NOUNS[figure]} of {scale * level:.6g}{unit}. The model gives from "
            f"{scale * least:.6g}{unit} to {scale * most:.6g}{unit}. Check the quote, its units "
            "and the entities' spreads."
        )
        notices = [Notice(Kind.FIT, quote.name, message), *notices]
    elif len(roots) > 1:
        message = (
            f"{len(roots)} correlations give the quote {quoted(quote.name)}, since its value "
            "rises with defaults and then falls. A base correlation has one value at most."
        )
        notices = [*notices, Notice(Kind.FIT, quote.name, message)]
    return ImpliedCorrelation(
        quote=quote.name,
        kind=kind,
        roots=roots,
        figure=figure,
        quoted=level,
        attainable=(least, most),
        notices=tuple(notices),
    )


def _compound(pricer: _Pricer, quotes: Sequence[TrancheQuote]) -> Iterator[ImpliedCorrelation]:
    figures = ["upfront" if quote.upfront else "par_spread_bp" for quote in quotes]
    sketches = pricer.sketches([quote.tranche for quote in quotes], figures)
    for quote, figure, sketch in zip(quotes, figures, sketches, strict=True):
        goal = np.array([quote.upfront or 1e4 * quote.spread, 0, 0])
        yield _result(
            quote, "compound", figure, _solve(pricer, quote.tranche, figure, goal, sketch)
        )


def _base(pricer: _Pricer, quotes: Sequence[TrancheQuote]) -> list[ImpliedCorrelation]:
    """A tranche is the first losses up to its detachment, less those up to its attachment.

    So with U(K) for the upfront of the first K at the quote's spread, D U(D) = A U(A) + (D - A)
    upfront, where U(A) is at the correlation that the quote below has fixed.
    """
    ladder = sorted(quotes, key=lambda quote: quote.attachment)
    with located("Base correlation"):
        _check_ladder(ladder, pricer.model)
    firsts = [replace(quote.tranche, attachment=0.0) for quote in ladder]
    sketches = pricer.sketches(firsts, ["upfront"] * len(firsts))
    found: list[ImpliedCorrelation] = []
    goal = np.zeros(3)
    for k, quote in enumerate(ladder):
        if k and len(found[-1].roots) != 1:
            found.append(_unreached(quote, ladder[k - 1]))
            continue
        below = goal + _respread(pricer, firsts[k - 1], found[-1].root, quote.spread) if k else goal
        share = quote.attachment / quote.detachment
        goal = share * below + (1 - share) * np.array([quote.upfront, 0, 0])
        solved = _solve(pricer, firsts[k], "upfront", goal, sketches[k])
        least, most = (float((end - share * below[0]) / (1 - share)) for end in solved.attainable)
        found.append(_result(quote, "base", "upfront", solved._replace(attainable=(least, most))))
    return [found[ladder.index(quote)] for quote in quotes]


def _respread(pricer: _Pricer, first: Tranche, root: Estimate, spread: float) -> Array:
    """What another spread adds to the upfront at this root, with errors that are added up."""
    if spread == first.spread:
        return np.zeros(3)
    larger = max(spread, first.spread)
    pair = [replace(first, spread=larger), replace(first, name=f"{first.name} ", spread=0.0)]
    paid, nudged, free, free_nudged = pricer.run(pair, [root.value, root.value + NUDGE])
    here, there = (
        _figure(one, "upfront")[0] - _figure(other, "upfront")[0]
        for one, other in ((paid, free), (nudged, free_nudged))
    )
    errors = _figure(paid, "premium_leg")[1:]
    errors += abs(there - here) / NUDGE * np.array([root.std_error, root.step_error or 0.0])
    ratio = (spread - first.spread) / larger
    return np.array([ratio * here, *(abs(ratio) * errors)])


def _unreached(quote: TrancheQuote, below: TrancheQuote) -> ImpliedCorrelation:
    message = f"{quoted(quote.name)} has no base correlation, as {quoted(below.name)} has none."
    return ImpliedCorrelation(
        quote=quote.name,
        kind="base",
        roots=(),
        figure="upfront",
        quoted=quote.upfront,
        attainable=None,
        notices=(Notice(Kind.FIT, quote.name, message),),
    )


def _check_ladder(ladder: Sequence[TrancheQuote], model: Model) -> None:
    def terms(quote: TrancheQuote) -> dict[str, object]:
        tranche = quote.tranche
        maturity = tranche.dated(tranche.view(model)).maturity
        entities = set(tranche.depends_on(model))
        return {"maturity": maturity, "entities": entities, "frequency": tranche.frequency}

    reached, first = 0.0, terms(ladder[0])
    for quote in ladder:
        if abs(quote.attachment - reached) > 1e-12:
            raise InputError(
                f"{quoted(quote.name)} attaches at {quote.attachment:g}, but the quotes below it "
                f"reach {reached:g}. Give tranches that follow one another from 0."
            )
        if differing := [key for key, value in terms(quote).items() if value != first[key]]:
            raise InputError(
                f"{quoted(quote.name)} and {quoted(ladder[0].name)} differ in {differing[0]}. "
                "Give the quotes of one pool and one maturity at a time."
            )
        reached = quote.detachment
