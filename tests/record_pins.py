"""Record the pins of a release in tests/stored/. A file that is there already is never replaced.

Run it with that release's Python:  python tests/record_pins.py NUMBER RELEASED_CHECKOUT
"""

import importlib
import inspect
import json
import re
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pinned_books as books
import pinned_interface as interface
import pinned_runs as runs

import gpu_ssrd as ssrd

STORED = Path(__file__).parent / "stored"
BACKENDS = {"double": "numpy", "single": "native"}
# Words of the docs that are also the names of undocumented attributes.
HOMONYMS = {"dated", "figures", "horizon", "index", "value"}
CHOSEN_SETTINGS = ("method", "scheme", "estimator", "sampler", "precision", "backend")


def write_json(name, entries):
    """One line for each entry."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    with (STORED / name).open("x") as file:
        file.write(f"{{\n{lines}\n}}\n")


def record_runs(number):
    arrays, documents = {}, {}
    for precision, backend in BACKENDS.items():
        settings = {"precision": precision, "backend": backend}
        for case in runs.DYNAMICS:
            for name, array in runs.paths(case, **settings).items():
                arrays[f"{case}, {precision}, {name}"] = array
        for case in runs.PRICES:
            documents[f"price, {case}, {precision}"] = runs.prices(case, **settings)
        for case in runs.STRESSES:
            documents[f"stress, {case}, {precision}"] = runs.stress(case, **settings)
    for case in runs.CHECKPOINTS:
        documents[f"checkpoint, {case}"] = runs.long_stress(case)
        record_checkpoint(f"checkpoint_{number}_{case}.npz", partial(runs.long_stress, case))
    with (STORED / f"pinned_paths_{number}.npz").open("xb") as file:
        np.savez_compressed(file, **arrays)
    apart = {key: documents.pop(key) for key in list(documents) if "without controls" in key}
    write_json(f"pinned_prices_{number}.json", documents)
    write_json(f"pinned_prices_{number}_without_controls.json", apart)


def record_books(number):
    documents = {name: books.document(book, **books.SETTINGS) for name, book in books.BOOKS.items()}
    for name, book in (books.CHECKPOINTS | books.CORRECTED).items():
        folder = STORED / f"checkpoint_{number}_{name}"
        folder.mkdir()
        saved = books.document(book, checkpoint=folder, **books.CHECKPOINT_SETTINGS)
        if name in books.CHECKPOINTS:
            documents[f"checkpoint, {name}"] = saved
    write_json(f"pinned_books_{number}.json", documents)


def record_checkpoint(name, run):
    def interrupt_half_way(done, total):
        if total == runs.CHECKPOINT_PATHS and done >= total / 2:
            raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as folder, (STORED / name).open("xb") as file:
        with suppress(KeyboardInterrupt):
            run(checkpoint=folder, progress=interrupt_half_way)
        file.write(Path(folder, "checkpoint.npz").read_bytes())


def members(thing, documented):
    """Its fields, and the other attributes that the docs name. A method has its parameters."""
    found = dict.fromkeys(interface.fields(thing))
    for name in sorted(documented.intersection(dir(thing)) - found.keys()):
        member = inspect.getattr_static(thing, name)
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        found[name] = interface.parameters(getattr(thing, name)) if is_method else None
    return found


def record_interface(number, checkout):
    pages = [checkout / "README.md", *checkout.glob("docs/*.md"), *checkout.glob("notebooks/*")]
    text = " ".join(page.read_text() for page in pages if page.name != "architecture.md")
    documented = set(re.findall(r"[.`]([a-z]\w*)", text)) - HOMONYMS | {"to_dict", "shift"}
    pins = {}
    for module in interface.IMPORTS:
        for name in getattr(importlib.import_module(module), "__all__", ["EXAMPLES"]):
            thing, pin = interface.imported(f"{module}.{name}"), {}
            if inspect.isclass(thing) and issubclass(thing, Exception):
                pin["bases"] = [base.__name__ for base in thing.__mro__]
            elif callable(thing) and thing is not ssrd.Paths:  # only the engine makes Paths
                pin["parameters"] = interface.parameters(thing)
                if inspect.isclass(thing):
                    pin["fields"] = interface.fields(thing)
                    built = {k for k, v in inspect.getmembers(thing) if inspect.ismethod(v)}
                    pin["members"] = members(thing, documented | {k for k in built if k[0] != "_"})
            pins[f"name {module}.{name}"] = pin
    for name, thing in (interface.returned() | interface.returned_for_books()).items():
        pins[f"returned {name}"] = members(thing, documented)
    for command in ["", *interface.commands()]:
        pins[f"command {command}"] = interface.flags(interface.help_text(*command.split()))
    write_json(f"pinned_interface_{number}.json", pins | job_keys())


def job_keys():
    """The refusal of a made-up key lists the real ones."""
    with tempfile.TemporaryDirectory() as folder:

        def offered(place, key=interface.MADE_UP):
            complaint = interface.complaint(place, key, Path(folder))
            return re.findall(r"\w+", complaint.split("Choose from:")[1].splitlines()[0])

        pins = {f"keys {name}": offered(place) for name, place in interface.PLACES.items()}
        for kind in offered(interface.product_place(interface.MADE_UP)):
            pins[f"product {kind}"] = offered(interface.product_place(kind))
        for name in pins["keys rates"][: pins["keys rates"].index("curve")]:
            pins[f"model {name}"] = offered(interface.model_place(name))
        for key in CHOSEN_SETTINGS:
            pins[f"choices {key}"] = offered(interface.PLACES["simulation"], key)
    return pins


if __name__ == "__main__":
    record_interface(sys.argv[1], Path(sys.argv[2]))
    (record_runs if sys.argv[1] == "1" else record_books)(sys.argv[1])
