"""The headings of a table of scenarios: a key, its unit, and any tenor, parameter or entity."""

import re
from typing import NamedTuple

from gpu_ssrd.io.tables.vocabulary import UNIT_WORDS, squash
from gpu_ssrd.market.dates import parse_tenor
from gpu_ssrd.models.sweeps import SWEEPS

SHIFTS = "rates_shift", "spread_shift"
SCALES = "spread_scale", "rates_scale", "credit_scale"
BY_TENOR = *SHIFTS, "spread_scale"
BY_ENTITY = "spread_shift", "spread_scale"
BY_PARAMETER = "rates_scale", "credit_scale"
KEYS = ("name", *SHIFTS, *SCALES, "recovery", "rho", "entities", *SWEEPS)
_SPELLINGS = {  # a space stands for any gap between words, or none
    "name": "scenario name|scenario|name",
    "rates_shift": "(interest )?rates? (shift|shock|bump)|ir (shift|shock|bump)",
    "spread_shift": "(credit |cds )?spreads? (shift|shock|bump)",
    "spread_scale": "(credit |cds )?spreads? (scale|multiplier|factor)",
    "recovery": "recovery( rate)?",
    "rho": "rho|ρ",
    "entities": "entity|entities",
}
_GAP = r"[\W_]*"
_EDGE = r"[^\W_]"  # a letter or a digit
_PATTERNS = {
    key: re.compile(
        rf"(?<!{_EDGE})(?:{_SPELLINGS.get(key, key.replace('_', ' ')).replace(' ', _GAP)})"
        rf"(?!{_EDGE})",
        re.IGNORECASE,
    )
    for key in KEYS
}
_UNIT = re.compile(rf"(?<!{_EDGE})(?:in )?(bps?|basis points|pct|percent)(?!{_EDGE})|%", re.I)
_PADDING = " _-:,/()[]"


class ScenarioColumn(NamedTuple):
    key: str
    part: str = ""  # a tenor or a parameter
    entity: str = ""  # the only one to which it applies
    unit: str | None = None


def scenario_column(heading: str) -> ScenarioColumn | None:
    """What a heading such as "spread_shift_bp ALDER 5Y" says. None if it is not understood."""
    for key, pattern in _PATTERNS.items():
        if not (found := pattern.search(heading)):
            continue
        before, after = heading[: found.start()], heading[found.end() :]
        rest, unit = split_unit(f"{before} {after}")
        is_company = "BP" in before or (key in SCALES and "BP" in after)
        if is_company and "BP" not in rest:
            rest, unit = f"{before} {after}", None
        if column := _with_rest(key, rest.strip(_PADDING), unit):
            return column
    return None


def split_unit(text: str) -> tuple[str, str | None]:
    """The text without its unit, and that unit. Beside another unit, BP is a company."""
    found = list(_UNIT.finditer(text))
    stated = [match for match in found if match[0] != "BP"] or found[-1:]
    units = {UNIT_WORDS[squash(match[1] or match[0])] for match in stated}
    if len(units) != 1:
        return text, None
    rest = text
    for match in reversed(stated):
        rest = f"{rest[: match.start()].rstrip('([_')} {rest[match.end() :].lstrip(')]_')}"
    return rest, units.pop()


def _with_rest(key: str, rest: str, unit: str | None) -> ScenarioColumn | None:
    """The column of a key, given the words of its heading that are neither the key nor a unit."""
    if key in BY_PARAMETER:
        parameter = "_".join(re.findall(r"[^\W_]+", rest.casefold()))
        return ScenarioColumn(key, parameter, "", unit) if parameter else None
    if not rest or (key in BY_TENOR and parse_tenor(rest)):
        return ScenarioColumn(key, rest.casefold(), "", unit)
    if key not in BY_ENTITY or _UNIT.search(rest.replace("BP", "")):
        return None
    words = re.split(r"([\s_]+)", rest)
    for tenor, others in ((words[-1], words[:-1]), (words[0], words[1:])):
        if tenor[0].isdigit() and parse_tenor(tenor):
            return ScenarioColumn(key, tenor.casefold(), "".join(others).strip(_PADDING), unit)
    return ScenarioColumn(key, "", rest, unit)
