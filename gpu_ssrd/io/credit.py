"""The sections [credit] and [entity.NAME] of a job, read into what their fits need."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from gpu_ssrd.calibration.entities import Request
from gpu_ssrd.errors import InputError, check_name, located, suggest
from gpu_ssrd.io import schema
from gpu_ssrd.io.curves import hazard_curve, option_quotes
from gpu_ssrd.io.tables.body import Body
from gpu_ssrd.io.tables.cells import is_missing
from gpu_ssrd.io.tables.lines import folded
from gpu_ssrd.io.tables.parts import Part, joint_reading, read_parts
from gpu_ssrd.io.tables.reader import Table, open_table, read_table
from gpu_ssrd.io.tables.vocabulary import squash
from gpu_ssrd.io.unused import LeftOut
from gpu_ssrd.market.curves import DiscountCurve, HazardCurve
from gpu_ssrd.models.catalogue import FAMILIES
from gpu_ssrd.models.model import check_entity_count
from gpu_ssrd.models.ssrd import check_rho
from gpu_ssrd.models.vasicek import Vasicek
from gpu_ssrd.notices import Kind, warn
from gpu_ssrd.support.many import EachEntity, some
from gpu_ssrd.support.text import quoted

_OF_DYNAMICS = frozenset(
    {*FAMILIES, "option_vols", "feller", "negative_intensity", "jumps", "options_rho"}
)


@dataclass
class Tables:
    """Reads the tables of one job, and keeps how each was understood."""

    folder: Path
    today: dt.date | None
    readings: dict[str, Any] = field(default_factory=dict)

    def read(self, name: str, source: schema.Table | None, entity: str | None = None) -> Table:
        table = read_table(name, source, self.folder, self.today)
        self.readings[f"{name} of {entity}" if entity else name] = asdict(table.reading)
        return table

    def open(self, name: str, source: schema.Table) -> Body:
        return open_table(name, source, self.folder)

    def divided(self, name: str, body: Body, by: str) -> dict[str, Part]:
        parts = read_parts(body, by, self.today)
        if any(isinstance(part.outcome, Table) for part in parts.values()):
            self.readings[name] = asdict(joint_reading(body, parts))
        return parts


class Listing(NamedTuple):
    """The entities of a job, with their keys and their rows. None is bootstrapped yet."""

    names: list[str]
    shared: dict[str, Any]  # the keys of [credit]
    sections: dict[str, dict[str, Any]]  # the keys of each [entity.NAME]
    quotes: dict[str, Part]
    options: Callable[[str], Table | None]  # an entity's part of the shared option_vols


@dataclass
class Entities:
    """What a job says of each entity, by name."""

    requests: dict[str, Request] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)  # for an error
    rho: dict[str, float] = field(default_factory=dict)  # of those that have their own
    fit_at_rho: set[str] = field(default_factory=set)


def unshifted(section: schema.ModelSection, source: str, *others: str) -> Vasicek | None:
    """The section's Vasicek process, if it has one. Any other model needs its curve's `source`."""
    name, parameters = section.chosen()
    if not FAMILIES[name].own_curve:
        if getattr(section, source) is None:
            raise InputError(f"The key {source!r} is missing. Add it.")
        return None
    if idle := sorted(section.model_fields_set & {source, "jumps", *others}):
        raise InputError(
            f"vasicek makes its own curve, so {idle[0]} has no use. Leave it out, or use "
            "hull_white = { kappa, sigma }, which is Vasicek shifted to fit a curve."
        )
    process: Vasicek = FAMILIES[name].process(**parameters)
    return process


def parse_credit(keys: Mapping[str, Any], today: dt.date | None) -> schema.Credit:
    """The keys of a plain [credit], which is one entity."""
    with located("[credit]"):
        credit = _parsed(schema.Credit, keys, today)
        unshifted(credit, "quotes")
    return credit


def read_credit(credit: schema.Credit, curve: DiscountCurve, tables: Tables) -> Request:
    """Bootstrap a plain [credit]."""
    with located("[credit]"):
        hazard = _hazard(credit, curve, tables)
    with located("[credit] option_vols"):
        source = credit.option_vols
        table = None if source is None else tables.read("option_vols", source)
        vols = _options(table, hazard, tables.today)
    return _request(credit, hazard, curve, vols)


def list_entities(file: schema.JobFile, tables: Tables) -> Listing:
    """The entities of the table that `by` divides, and then those that only a section names."""
    shared = dict(file.credit or {})
    quotes = _shared_quotes(shared, tables)
    sections = _sections_by_name(file.entity or {}, quotes)
    names = list(dict.fromkeys([*quotes, *sections]))
    check_entity_count(len(names))
    options = _shared_options(shared, names, tables)
    shared.pop("by", None)
    return Listing(names, shared, sections, quotes, options)


def read_entities(
    listing: Listing, curve: DiscountCurve, tables: Tables, left_out: LeftOut
) -> Entities:
    """Bootstrap each. A fault in an unused entity's quotes leaves it out; one in its keys does not.

    A misspelt section, or a row with no name, may be meant for an entity that is used.
    """
    names, shared, sections, quotes, shared_options = listing
    entities, each = Entities(), EachEntity()
    for name in names:
        keys = sections.get(name, {})
        part = None if "quotes" in keys or "vasicek" in keys else quotes.get(name)
        entities.labels[name] = label = part.label(name) if part else f"[entity.{name}]"
        with each.one(name, label):
            if quotes and name not in quotes and not keys.keys() & {"quotes", "vasicek"}:
                raise InputError(
                    "The table of [credit] has no such name, and the section has no quotes of its "
                    f"own. {suggest(name, filter(None, quotes))}"
                )
            credit = _parsed(schema.Entity, _merged(shared, keys), tables.today)
            unshifted(credit, "quotes")
            rho = None if credit.rho is None else check_rho(credit.rho)
            if part and is_missing(name):
                part.table()
            with left_out.if_unused(name, label):
                hazard = _hazard(credit, curve, tables, name, part)
                if "option_vols" in keys:
                    table: Table | None = tables.read("option_vols", credit.option_vols, name)
                else:
                    table = shared_options(name) if credit.option_vols else None
                options = _options(table, hazard, tables.today)
                entities.requests[name] = _request(credit, hazard, curve, options)
            if rho is not None:
                entities.rho[name] = rho
            if credit.fit_at_rho:
                entities.fit_at_rho.add(name)
    each.report()
    return entities


def _shared_quotes(shared: Mapping[str, Any], tables: Tables) -> dict[str, Part]:
    """Those of [credit], by entity. A fault in its own keys is reported here, and so only once."""
    with located("[credit]"):
        credit = _parsed(schema.Credit, shared, today=dt.date.min)
        if credit.by is None:
            if credit.quotes is not None:
                raise InputError(
                    "It has quotes but no name, beside [entity] sections. Make it an [entity.NAME] "
                    'too, or divide its table among entities with by = "Ticker".'
                )
            return {}
        if credit.quotes is None:
            raise InputError("by divides a table of quotes, and the key 'quotes' is missing.")
        unshifted(credit, "quotes")
        return tables.divided("quotes", tables.open("quotes", credit.quotes), credit.by)


def _shared_options(
    shared: Mapping[str, Any], names: list[str], tables: Tables
) -> Callable[[str], Table | None]:
    """The option_vols of each entity in [credit]. With no column `by`, they hold for all."""
    source, by = shared.get("option_vols"), shared.get("by")
    if source is None:
        return lambda _: None
    with located("[credit] option_vols"):
        body = tables.open("option_vols", source)
        if by is None or squash(by) not in map(squash, body.header.headings):
            whole = tables.read("option_vols", source)
            return lambda _: whole
        parts = tables.divided("option_vols", body, by)
        if "" in parts:
            raise InputError(f"{parts[''].label('')}: {parts[''].outcome}")
    known, spelt = set(map(folded, names)), {folded(name): name for name in parts}
    if idle := [name for name in parts if folded(name) not in known]:
        message = f"option_vols holds options on {some(idle)}, and there is no such entity."
        warn(Kind.UNUSED, "option_vols", f"{message} {suggest(idle[0], names)}")
    return lambda name: parts[spelt[folded(name)]].table() if folded(name) in spelt else None


def _options(table: Table | None, hazard: HazardCurve, today: dt.date | None) -> list[Any]:
    return option_quotes("option_vols", table, today, hazard.roll) if table else []


def _sections_by_name(
    sections: Mapping[str, Any], quotes: Mapping[str, Part]
) -> dict[str, dict[str, Any]]:
    """A section meets a name of the table whatever their case, as `where` does."""
    spelt = {folded(name): name for name in quotes}
    by_name: dict[str, dict[str, Any]] = {}
    for given, keys in sections.items():
        if given in schema.Entity.model_fields or not isinstance(keys, dict) or not given.strip():
            raise InputError(
                f"[entity] holds the key {given!r}. Give each entity a section with its name, as "
                "in [entity.ALDER]."
            )
        name = spelt.get(folded(given), check_name("An entity's name", given))
        if name in by_name:
            raise InputError(f"Two sections are for the entity {quoted(name)}. Keep one.")
        by_name[name] = keys
    return by_name


def _merged(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """An entity's choice of dynamics replaces the shared one, with the keys that belong to it."""
    dropped: set[str] = set()
    if own.get("deterministic") is True:
        dropped |= _OF_DYNAMICS
    elif own.keys() & {*FAMILIES, "option_vols", "jumps"}:
        dropped.add("deterministic")
    if own.keys() & FAMILIES.keys():
        dropped |= FAMILIES.keys()
    if any(not FAMILIES[name].square_root for name in own.keys() & FAMILIES.keys()):
        dropped |= {"feller", "jumps"}
    if "vasicek" in own:
        dropped |= {"quotes", "interpolation", "fit_at_rho"}
    return {**{key: value for key, value in shared.items() if key not in dropped}, **own}


def _parsed(section: type[schema.C], keys: Mapping[str, Any], today: dt.date | None) -> schema.C:
    credit = schema.parse_with_model(section, keys)
    credit.chosen()
    if credit.deterministic and (idle := sorted(credit.model_fields_set & _OF_DYNAMICS)):
        raise InputError(f"deterministic is set, so {idle[0]} has no use. Keep one of the two.")
    if today is None and "roll" in credit.model_fields_set:
        warn(Kind.UNUSED, "roll", "roll has no effect, as the job has no valuation_date.")
    return credit


def _hazard(
    credit: schema.Intensity,
    curve: DiscountCurve,
    tables: Tables,
    entity: str | None = None,
    part: Part | None = None,
) -> HazardCurve:
    if process := unshifted(credit, "quotes", "interpolation", "fit_at_rho"):
        terms = credit.model_dump(include={"recovery", "frequency"}, exclude_none=True)
        roll: Any = credit.roll
        return replace(process.hazard_curve(**terms), roll=roll)
    table = part.table() if part else tables.read("quotes", credit.quotes, entity)
    terms = credit.model_dump(include={"frequency", "interpolation", "roll"})
    return hazard_curve(table, curve, credit.recovery, **terms)


def _request(
    credit: schema.Intensity, hazard: HazardCurve, curve: DiscountCurve, options: list[Any]
) -> Request:
    model, fixed = credit.chosen()
    keys = credit.model_dump(
        include={"feller", "negative_intensity", "deterministic", "jumps", "options_rho"}
    )
    return {
        "hazard": hazard,
        "curve": curve,
        "options": options,
        "model": model,
        "fixed": fixed,
        **keys,
    }
