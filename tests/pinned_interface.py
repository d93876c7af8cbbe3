"""The public interface, described as plain data. Nothing here imports an internal module."""

import dataclasses
import importlib
import inspect
import re
import subprocess
import sys
import warnings

import gpu_ssrd as ssrd
from gpu_ssrd.examples import EXAMPLES

IMPORTS = ("gpu_ssrd", "gpu_ssrd.plots", "gpu_ssrd.examples")  # those of the docs and notebooks
MADE_UP = "qqqq"  # a key that no section has
_RATES = "[rates]\ncurve = 0.03\n"
_CREDIT = _RATES + "[credit]\nquotes = { maturity = [5], spread_bp = [100] }\n"
# For each place in a job file, a job that has KEY there.
PLACES = {
    "top level": "KEY\n" + _RATES,
    "rates": "[rates]\nKEY",
    "credit": _RATES + "[credit]\nKEY",
    "simulation": _RATES + "[simulation]\nKEY",
    "scenario": _RATES + "[[scenario]]\nKEY",
    "curve": "[rates]\ncurve = { KEY }",
    "caps": _RATES + "caps = { KEY }",
    "swaptions": _RATES + "swaptions = { KEY }",
    "quotes": _RATES + "[credit]\nquotes = { KEY }",
    "option_vols": _CREDIT + "option_vols = { KEY }",
    "entity": _RATES + "[entity.A]\nKEY",
    "correlation": _CREDIT + "[correlation]\nKEY",
    "tranche_quote": _CREDIT + "[[tranche_quote]]\nKEY",
}


def product_place(kind):
    if kind == "cva":
        trades = 'trades = [{ type = "swap", maturity = 1, fixed_rate = 0.03 }]'
        return _CREDIT + f'[[product]]\ntype = "cva"\n{trades}\nKEY'
    return _RATES + f'[[product]]\ntype = "{kind}"\nKEY'


def model_place(name):
    return ("[rates]\n" if name == "vasicek" else _RATES) + name + " = { KEY }"


def complaint(place, key, folder, value=1):
    """What `load_job` says of a job with this key, or nothing if it loads."""
    job = folder / "job.toml"
    job.write_text(place.replace("KEY", f"{key} = {value!r}"))
    try:
        with warnings.catch_warnings(action="ignore"):
            ssrd.load_job(job)
    except ssrd.InputError as error:
        return str(error).removeprefix(str(job))
    return ""


def parameters(function):
    """[name, kind, default], where the default is its repr, or None if there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def fields(thing):
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing)]
    return list(getattr(thing, "_fields", ()))


def imported(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def returned():
    """An object of each class that has no public name, but that a public function hands out."""
    job = ssrd.load_job(EXAMPLES / "merrill_lynch_2002" / "paper.toml")
    small = {"paths": 64, "steps_per_year": 1, "backend": "numpy"}
    found = {}

    def payoff(paths):
        found["Paths.at()"], found["Paths.at_default()"] = paths.at(1), paths.at_default(by=1)
        found["Paths()"] = paths
        return paths.at(1).discount

    with warnings.catch_warnings(action="ignore"):
        row = ssrd.stress(job.model, payoff, estimator="sampled", **small)[0]
        return found | {
            "load_job()": job,
            "Calibration.credit": job.calibration.credit,
            "Price.run": row.run,
            "Price.distribution": row.distribution,
            "Price.figures[]": row.figures["change"],
            "simulate()": ssrd.simulate(job.model, [1], **small),
        }


def returned_for_books():
    """The same for a book with a netting set and a portfolio's loss."""
    curves = {"A": ssrd.HazardCurve.flat(0.2), "B": ssrd.HazardCurve.flat(0.1)}
    process, curve = ssrd.Vasicek(kappa=0.1, sigma=0.01), ssrd.DiscountCurve.flat(0.03)
    model = ssrd.Model(rates=ssrd.HullWhite(process, curve), entities=curves)
    swap = ssrd.Swap(maturity=2, fixed_rate=0.03)
    netted = ssrd.CVA(counterparty="A", trades=[swap], exposure_times=[1])
    with warnings.catch_warnings(action="ignore"):
        results = ssrd.price(model, [netted, ssrd.PortfolioLoss(horizon=3)], paths=64)
    return {
        "Price.profile": results[0].profile,
        "Price.profile.exposures[]": results[0].profile.exposures[0],
        "Price.losses": results[1].losses,
        "Price.marks[]": results[1].marks[0],
        "Results.notices[]": results.notices[0],
    }


def help_text(*command):
    program = [sys.executable, "-P", "-m", "gpu_ssrd", *command, "--help"]
    return subprocess.run(program, capture_output=True, text=True, check=True).stdout


def flags(text):
    headings = re.findall(r"^  (-\S+(?: \S+)*)", text, re.MULTILINE)
    return re.findall(r"(?<![\w-])--?[a-z][\w-]*", " ".join(headings))


def commands():
    return re.findall(r"^  (\w+)", help_text().partition("Commands:")[2], re.MULTILINE)
