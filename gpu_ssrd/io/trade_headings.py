"""The headings of a trade list: the key that each names, and the unit and currency it states."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from gpu_ssrd.io.tables.header import is_column
from gpu_ssrd.io.tables.money import split_money, unknown_unit
from gpu_ssrd.io.tables.source import Source
from gpu_ssrd.io.tables.vocabulary import (
    ENTITY_NAMES,
    LENGTHS,
    UNIT_WORDS,
    readings,
    squash,
    words_of,
)

POSITION = "position"  # bought or sold: a product's side, or else the sign of its notional
LENGTH = "length"  # the time from a trade's start or expiry to its maturity
NAMED, SPELT, SYNONYM, LOOSE = -1, 0, 1, 2  # how surely a heading names its key, surest first
TIME_STEMS = ("maturity", "start", "expiry", LENGTH, "frequency", "floating_frequency")

_SYNONYMS = {
    "name": "tradeid tradename trade tradeno tradenumber traderef id dealid",
    "type": "producttype tradetype instrumenttype product instrument dealtype securitytype "
    "optiontype",
    "entity": " ".join((*ENTITY_NAMES, "refentity", "referencename", "issuername")),
    "maturity": "maturitydate enddate terminationdate matdate scheduledterminationdate "
    "finalmaturity",
    LENGTH: LENGTHS,
    "start": "startdate effectivedate effdate",
    "expiry": "expirydate expiration optionexpiry expirationdate exercisedate optionexpirydate",
    "notional": "nominal notionalamount notionalamt nominalamount faceamount facevalue face "
    "currentnotional tradenotional",
    "side": "direction tradeside tradedirection ourside payreceive payrec payrcv payerreceiver "
    "recpay receivepay fixedside fixedleg fixedlegdirection payrecfixed payreceivefixed "
    "floatside floatingside floatleg floatingleg payrecfloat payleg receiveleg "
    "protectionleg contingentleg defaultleg "
    "callput putcall",
    POSITION: "buysell bs sellbuy boughtsold longshort protection protectionside "
    "buysellprotection longshortprotection longshortrisk riskdirection",
    "frequency": "fixedfrequency fixedfreq freq paymentfrequency payfreq couponfrequency "
    "couponfreq fixedlegfrequency",
    "recovery": "recoveryrate",
    "coupon": "couponrate runningcoupon runningspread running cpn fixedcoupon",
    "fixed_rate": "fixedlegrate payfixedrate receivefixedrate recfixedrate",
    "strike": "strikerate strikeprice strikespread",
    "spread": "floatingspread floatspread floatinglegspread",
    "floating_frequency": "floatfrequency floatingfreq floatfreq resetfrequency "
    "floatinglegfrequency floatlegfrequency",
    "day_count": "fixeddaycount fixeddcc fixedbasis dcc daycountconvention daycountbasis "
    "fixedlegdaycount",
    "floating_day_count": "floatdaycount floatingdcc floatdcc floatbasis floatinglegdaycount",
    "index": "floatingindex floatindex floatingrateindex",
    "fixing": "lastfixing currentfixing fixingrate lastreset resetrate",
    "adjustment": "businessdayconvention bdc",
    "attachment": "attach attachmentpoint",
    "detachment": "detach detachmentpoint",
}
_LOOSE = {  # these may mean something else, so each counts only if no surer column is filled
    "maturity": "end",
    LENGTH: "originaltenor originalterm",
    "start": "effective accrualstart accrualstartdate issuedate",
    "notional": "principal",
    "fixed_rate": "rate swaprate fixed",
}
_TIME_LETTERS = {"y": "years", "m": "months", "mths": "months", "mos": "months", "d": "days"}
_A_YEAR = re.compile(r"\b(per (year|annum)|p\.a\.?|pa\b)|/ ?(year|yr)\b", re.IGNORECASE)
_DATE_FORMAT = re.compile(r"\W*\b(dd\W?mmm?\W?yy(yy)?|mm\W?dd\W?yy(yy)?|yyyy\W?mm\W?dd)\b\W*", re.I)


class TradeColumn(NamedTuple):
    position: int
    heading: str
    stem: str  # of the key that it holds
    rank: int = SPELT
    unit: str | None = None  # as the heading states it: bp, months or millions, for example
    currency: str | None = None
    unknown_unit: str | None = None  # words of the heading that may be a unit, such as crore

    @property
    def is_key(self) -> bool:
        """Whether it is headed exactly as a job file spells the key."""
        return stem_of(self.heading) == self.stem

    @property
    def day_first(self) -> bool | None:
        """What a heading such as "Maturity (dd/mm/yyyy)" says of its dates."""
        written = _DATE_FORMAT.search(self.heading)
        return {"d": True, "m": False}.get(written[1][0].lower()) if written else None


def stem_of(key: str) -> str:
    """A column holds a key in any unit: Strike (bp) is a cap's strike, or an option's strike_bp."""
    return key.removesuffix("_bp")


def name_columns(row: Sequence[str], stems: frozenset[str], source: Source) -> list[TradeColumn]:
    """The columns that hold keys, surest first. Several may hold the same one."""
    found = []
    for position, heading in enumerate(row):
        keys = [key for key, given in source.columns.items() if is_column(given, position, heading)]
        if keys:
            column = as_column(position, heading, stem_of(keys[0]))
            is_in_bp = keys[0].endswith("_bp") and column.unit is None
            found.append(column._replace(rank=NAMED, unit="bp" if is_in_bp else column.unit))
        elif not source.ignores(heading) and (known := _recognised(heading, stems)):
            found.append(known._replace(position=position))
    named = {column.stem for column in found if column.rank == NAMED} - {"side", POSITION}
    kept = (column for column in found if column.rank == NAMED or column.stem not in named)
    return sorted(kept, key=_sureness)


def as_column(position: int, heading: str, stem: str) -> TradeColumn:
    """Any column, if it is taken to hold this key: with the unit that stands anywhere in it."""
    if stem == "notional":
        _, multiple, currency = split_money(heading)
        return TradeColumn(
            position, heading, stem, SYNONYM, multiple, currency, unknown_unit(heading)
        )
    words = words_of(_A_YEAR.sub("", heading))
    units = UNIT_WORDS | (_TIME_LETTERS if stem in TIME_STEMS else {})
    stated = [units[word] for word in reversed(words) if word in units]
    if stated:
        return TradeColumn(position, heading, stem, SYNONYM, stated[0])
    unknown = unknown_unit(_A_YEAR.sub("", heading))
    return TradeColumn(position, heading, stem, SYNONYM, unknown_unit=unknown)


@lru_cache(maxsize=4096)
def _recognised(heading: str, stems: frozenset[str]) -> TradeColumn | None:
    names = _names(stems)
    bare = _DATE_FORMAT.sub("", _A_YEAR.sub("", heading))
    spellings = readings(bare)
    if (words := words_of(bare)) and words[-1] in _TIME_LETTERS:
        name = "".join(words[:-1])
        if name in names and names[name][0] in TIME_STEMS:
            spellings.append((name, _TIME_LETTERS[words[-1]]))
    for name, unit in spellings:
        if name in names:
            return TradeColumn(0, heading, *names[name], unit)
    name, multiple, currency = split_money(bare)
    if name in names and names[name][0] == "notional" and (multiple or currency):
        return TradeColumn(0, heading, *names[name], multiple, currency)
    return None


@lru_cache(maxsize=8)
def _names(stems: Collection[str]) -> dict[str, tuple[str, int]]:
    """The stem and the rank of each heading, once it is squashed."""
    names: dict[str, tuple[str, int]] = {}
    for rank, synonyms in ((LOOSE, _LOOSE), (SYNONYM, _SYNONYMS)):
        for stem in synonyms.keys() & set(stems):
            names |= dict.fromkeys(synonyms[stem].split(), (stem, rank))
    return names | {squash(stem): (stem, SPELT) for stem in stems}


def _sureness(column: TradeColumn) -> tuple[int, int]:
    """Among synonyms, the earlier in their list goes first: Trade ID goes before ID."""
    synonyms, name = _SYNONYMS.get(column.stem, "").split(), squash(column.heading)
    return column.rank, synonyms.index(name) if name in synonyms else 0
