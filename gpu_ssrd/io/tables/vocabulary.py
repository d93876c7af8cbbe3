"""The columns of each table, the names that people give them, and the values that make sense."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

EXPONENTS = {"decimal": 0, "percent": -2, "bp": -4}  # of ten, in each unit
UNIT_WORDS = {
    **dict.fromkeys(("basispoints", "bps", "bp"), "bp"),
    **dict.fromkeys(("percentpa", "percentage", "percent", "pct", "points", "pts"), "percent"),
    **dict.fromkeys(("decimals", "decimal", "dec", "fraction"), "decimal"),
    **dict.fromkeys(("years", "year", "yrs", "yr", "y"), "years"),
    **dict.fromkeys(("months", "month"), "months"),
    **dict.fromkeys(("days", "day"), "days"),
}
CURRENCIES = (
    *("USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "PLN", "CZK"),
    *("HUF", "HKD", "SGD", "CNY", "CNH", "KRW", "INR", "BRL", "MXN", "ZAR", "TRY", "ILS", "TWD"),
    *("$", "€", "£", "¥"),
)
DESCRIPTIONS = (  # the labels of rows under a header that describe each series
    *("description", "title", "currency", "frequency", "type", "source", "publicationdate"),
    *("uniqueidentifier", "identifier", "seriesid", "seriescode", "mnemonic", "code"),
)


class Quantity(NamedTuple):
    """Bounds, as decimals, on the value of a column that is largest in size."""

    noun: str
    possible: tuple[float, float]  # anything else is refused
    usual: tuple[float, float]  # anything else needs its unit to be stated
    units: tuple[str, ...] = ("decimal", "percent")  # those in which it is commonly written


_RATE = (-0.25, 0.999), (-0.05, 0.25)
_SPREAD = (1e-5, 10.0), (1e-4, 0.6), ("bp", "decimal", "percent")
QUANTITIES = {
    "zero_rate": Quantity("zero rate", *_RATE),
    "par_rate": Quantity("par rate", *_RATE),
    "discount_factor": Quantity("discount factor", (1e-9, 9.0), (0.05, 3.0)),
    "spread_bp": Quantity("spread", *_SPREAD),
    "quoted_spread_bp": Quantity("quoted spread", *_SPREAD),
    "upfront": Quantity("upfront", (-1.0, 1.0), (-0.5, 0.8)),
    "coupon_bp": Quantity("coupon", (1e-4, 1.0), (1e-3, 0.1), _SPREAD[2]),
    "recovery": Quantity("recovery", (0.0, 1.0), (0.02, 1.0)),
    "strike": Quantity("strike", *_RATE),
    "strike_bp": Quantity("strike", *_SPREAD),
    "black_vol": Quantity("Black volatility", (1e-4, 10.0), (0.03, 3.0)),
    "normal_vol": Quantity("normal volatility", (1e-6, 0.2), (5e-4, 0.05), _SPREAD[2]),
    "price": Quantity("price", (0.0, 2.0), (1e-5, 0.5), _SPREAD[2]),
    "shift": Quantity("shift", (0.0, 0.2), (1e-3, 0.1), _SPREAD[2]),
    "convexity": Quantity("convexity adjustment", (-0.02, 0.02), (1e-7, 0.005), _SPREAD[2]),
}
FORWARD_WORDS = ("forward", "forwards", "fwd", "forwardrate", "instantaneousforward")
TIMES = ("maturity", "expiry", "length", "start")
VAGUE = "value"  # stands for a value column whose heading does not say which it is
CHOICES = {
    "instrument": {
        "deposit": "deposit deposits depo dep cash mm moneymarket libor euribor m d",
        "fra": "fra fras forwardrateagreement",
        "future": "future futures fut stir",
        "swap": "swap swaps irs s",
        "ois": "ois oisswap oisswaps overnightindexswap",
        "bond": "bond bonds paryield treasury govt",
    },
    "day_count": {
        "ACT/360": "act360 actual360 a360",
        "ACT/365F": "act365f act365 actual365 actual365fixed act365fixed a365 a365f",
        "30/360": "30360 bondbasis 30360bondbasis 30u360 30i360 30360us thirty360",
        "30E/360": "30e360 eurobondbasis 30e360eurobondbasis 30360icma 30360isma",
        "ACT/ACT": "actact actualactual actacticma actactisma actualactualicma",
    },
    "compounding": {
        "continuous": "continuous continuously cont cc",
        "annual": "annual annually",
        "semiannual": "semiannual semiannually semi",
        "quarterly": "quarterly",
        "simple": "simple",
    },
}
FREQUENCY_WORDS = {
    **dict.fromkeys(("annual", "annually", "yearly", "ann", "a"), 1),
    **dict.fromkeys(("semiannual", "semiannually", "semi", "halfyearly", "sa", "s"), 2),
    **dict.fromkeys(("quarterly", "qtr", "q"), 4),
    **dict.fromkeys(("monthly", "m"), 12),
}

LENGTHS = "tenor term swaptenor cdstenor cdslength swaplength underlyingtenor"
_NAMES = {  # without their units. Of several columns for a time, the first here is taken
    "maturity": "maturity maturitydate enddate mat tenor term pillar pillardate ttm "
    "timetomaturity time t years months days yearfraction end",
    "expiry": "expiry expirydate expiration optionexpiry optiontenor optionmaturity exercise",
    "length": f"length {LENGTHS}",
    "start": "start startdate effectivedate effective forwardstart fwdstart accrualstart "
    "accrualstartdate begin begindate from",
    "date": "asof asofdate valuationdate tradedate quotedate curvedate businessdate cob cobdate "
    "timeperiod observationdate date dates",
    "zero_rate": "zerorate zero zerorates zeroyield zerocouponrate zerocouponyield zc zcrate "
    "spotrate spot spotyield",
    "par_rate": "parrate par paryield swaprate oisrate",
    "discount_factor": "discountfactor discountfactors discount df",
    "spread_bp": "spread spreads parspread cdsspread cds midspread spreadmid parspreadmid "
    "cdsrate runningspread premium",
    "quoted_spread_bp": "quotedspread conventionalspread convspread convspreadmid flatspread",
    "upfront": "upfront upfrontmid pointsupfront puf",
    "coupon_bp": "coupon runningcoupon fixedcoupon standardcoupon running",
    "recovery": "recovery recoveryrate assumedrecovery recoveryassumption compositerecoveryrate "
    "recrate rr",
    "strike": "strike strikerate caprate k",
    "strike_bp": "strike strikespread k",
    "black_vol": "blackvol blackvolatility lognormalvol lognormalvolatility",
    "shift": "shift displacement volshift blackshift lognormalshift shiftsize",
    "convexity": "convexity convexityadjustment convexityadj convadj cvxadj",
    "normal_vol": "normalvol normalvolatility bacheliervol bpvol",
    "price": "price premium pv",
    "instrument": "instrument instrumenttype",
    "frequency": "frequency freq fixedfrequency fixedfreq paymentfrequency payfreq",
    "day_count": "daycount daycounter daycountconvention dcc",
    "spot_days": "spotdays spotlag settlementdays",
    "compounding": "compounding",
}
_ANY_NAME = {name for names in _NAMES.values() for name in names.split()}
IN_PERCENT = ("pointsupfront", "puf")
# Columns that tell one curve from another. A label may instead be each row's code, as USSW5 is.
IDENTITIES = (
    *("entity", "referenceentity", "issuer", "company", "shortname", "redcode", "tier"),
    *("seniority", "ccy", "currency", "docclause", "restructuring", "curve", "curveid", "side"),
    *("obligor", "entityname", "issuername", "companyname", "curvename", "scenario"),
)
ENTITY_NAMES = ("entity", "referenceentity", "entityname", "ticker", "issuer", "obligor")
LABELS = ("ticker", "name", "id", "symbol")
SECTION = "section"  # the heading of the column that the titles between a table's rows make


@dataclass(frozen=True)
class Schema:
    """One kind of table."""

    times: tuple[str, ...]
    values: tuple[str, ...]  # a table holds one of these
    extras: tuple[str, ...] = ()
    vague: tuple[str, ...] = ()  # headings of a value column that do not say which it is
    default: str | None = None  # what such a column holds, where one kind is the rule
    has_named_columns: bool = False  # each is headed by an entity or a series, under any name

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.times, "date", *self.values, *self.extras)

    def names(self, column: str) -> list[str]:
        """Beside an expiry, a tenor is the length of what begins then, and not a maturity.

        Where an option has no expiry of its own, as a cap has none, that word means its start.
        """
        if column == "start" and "black_vol" in self.values:
            return [*_NAMES["start"].split(), *_NAMES["expiry"].split()]
        taken = LENGTHS.split() if column == "maturity" and "length" in self.times else []
        return [name for name in _NAMES[column].split() if name not in taken]


_QUOTE = ("mid", "quote", "value", "last", "pxlast", "level")
_VOL = ("vol", "vols", "volatility", "impliedvol", "impliedvolatility", "atmvol", *_QUOTE)
_OPTION = ("expiry", "maturity", "length")
_VOLS = ("black_vol", "normal_vol", "price")
_FORWARD = ("start", "convexity")
SCHEMAS = {
    "curve": Schema(
        ("maturity",),
        ("zero_rate", "discount_factor", "par_rate"),
        ("instrument", "frequency", "day_count", "spot_days", "compounding", *_FORWARD),
        ("rate", "rates", "interestrate", "yield", *_QUOTE),
    ),
    "quotes": Schema(
        ("maturity",),
        ("spread_bp", "quoted_spread_bp", "upfront"),
        ("coupon_bp", "recovery", "start"),
        ("rate", *_QUOTE),
        "spread_bp",
    ),
    "caps": Schema(("maturity",), _VOLS, ("strike", "frequency", "shift", "start"), _VOL),
    "swaptions": Schema(_OPTION, _VOLS, ("strike", "frequency", "shift"), _VOL),
    "option_vols": Schema(_OPTION, ("black_vol",), ("strike_bp",), _VOL, "black_vol"),
}


def squash(text: object) -> str:
    """Only the letters and digits, in lower case, so that Zero Rate and zero_rate meet."""
    plain = unicodedata.normalize("NFKC", str(text)[:200]).casefold().replace("%", "percent")
    return re.sub(r"[\W_]+", "", plain)


def words_of(text: str) -> list[str]:
    """In lower case. A capital begins a word, as in SwapRate."""
    return [squash(word) for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+|%", text)]


def readings(heading: object) -> list[tuple[str, str | None]]:
    """A heading as a name alone, and as a name with a unit after it."""
    name = squash(heading)
    found = [(name, "percent" if name in IN_PERCENT else UNIT_WORDS.get(name))]
    for word, unit in UNIT_WORDS.items():
        if name.endswith(word):
            stem = name.removesuffix(word)
            found += [(stem, unit), (stem.removesuffix("in"), unit)]
    return found


def suits(column: str, unit: str) -> bool:
    """Whether a canonical column, or a value column of no known kind, can be in this unit."""
    if column in TIMES:
        return unit not in EXPONENTS
    return unit in EXPONENTS and (column in QUANTITIES or column == VAGUE)


def stated_unit(column: str, heading: str) -> str | None:
    """The unit that ends any heading, as a word of its own: ACME_bp has one, and GBP has none."""
    stems = {"", *accumulate(words_of(heading)), *_ANY_NAME}
    units = (unit for stem, unit in readings(heading) if unit and stem in stems)
    return next((unit for unit in units if suits(column, unit)), None)
