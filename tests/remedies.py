"""Following the advice of an error, as a user would: by pasting its keys into the job."""

import re
import tomllib

import pytest

from gpu_ssrd import InputError

KEYS = "notional_sign|columns|ignore|translate|where|unit|kind|compounding|instrument|day_count"
KEYS += "|decimal"
STRING = r'"(?:[^"\\]|\\.)*"'
FLAT = rf"\{{(?:{STRING}|[^{{}}\"])*\}}"
VALUE = rf"{STRING}|\[(?:{STRING}|[, ])*\]|\{{(?:{STRING}|{FLAT}|[^{{}}\"])*\}}"
SETTING = rf"\b(?:{KEYS}) = (?:{VALUE})"


def offers(message):
    """Each remedy of a message, as keys. Those joined by "and" are one remedy."""
    remedies = re.findall(rf"{SETTING}(?: and {SETTING})*", str(message))
    return [tomllib.loads("\n".join(re.findall(SETTING, remedy))) for remedy in remedies]


def refusal(read, *arguments, **keys):
    with pytest.raises(InputError) as caught:
        read(*arguments, **keys)
    return str(caught.value)
