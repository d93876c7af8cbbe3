"""Books keep the figures of release 0.2.0, to within their errors, and its checkpoints open."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import gpu_ssrd as ssrd
from tests import pinned_books as books
from tests.conftest import slow
from tests.markets import z_bound

STORED = Path(__file__).parent / "stored"
RELEASED = json.loads((STORED / "pinned_books_2.json").read_text())
COMPARISONS = 5000  # more than all the pins together
pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")


def estimates(document, place=()):
    """Each figure that has a standard error: {place: (value, std_error, step_error)}."""
    if isinstance(document, list):
        document = dict(enumerate(document))
    if not isinstance(document, dict):
        return {}
    found = {}
    for key, value in document.items():
        stem = "" if key == "value" else f"{key}_"
        if value is not None and f"{stem}std_error" in document:
            errors = document[f"{stem}std_error"], document.get(f"{stem}step_error") or 0.0
            found[*place, key] = value, *errors
        found |= estimates(value, (*place, key))
    return found


def disagreements(released, fresh):
    """Two correct runs have any for at most 1 seed in 10,000, even if they share no paths."""
    found, fresh_estimates = [], estimates(fresh)
    for place, (value, std_error, step_error) in estimates(released).items():
        if "exceedance" in place:  # its levels are those that the run happened to try
            continue
        if place not in fresh_estimates:
            found.append(f"{place} is missing")
            continue
        new_value, new_std_error, new_step_error = fresh_estimates[place]
        allowed = z_bound(COMPARISONS) * math.hypot(std_error, new_std_error)
        allowed += step_error + new_step_error + 1e-6 * abs(value) + 1e-6
        if "distributions" in place:  # each path is counted in a bin that is 0.1% wide
            allowed += 1e-3 * abs(value)
        if not abs(new_value - value) <= allowed:
            found.append(
                f"{place} was {value:.8g} and is {new_value:.8g}, with {allowed:.3g} allowed"
            )
    return found


@pytest.mark.parametrize("name", books.BOOKS)
def test_a_book_keeps_its_figures(name):
    assert len(estimates(RELEASED[name])) >= 10
    assert not disagreements(RELEASED[name], books.document(books.BOOKS[name], **books.SETTINGS))


@pytest.mark.parametrize("name", ["pools", "netting sets", "totals"])
def test_the_pins_tell_models_apart(name):
    model, products, keywords = books.BOOKS[name]
    other = ssrd.Scenario(name="wider", spread_scale=1.1).apply(model)
    fresh = books.document((other, products, keywords), **books.SETTINGS)
    assert disagreements(RELEASED[name], fresh)


def resumed(name, book, folder, **settings):
    shutil.copytree(STORED / f"checkpoint_2_{name}", folder, dirs_exist_ok=True)
    return books.document(book, checkpoint=folder, **books.CHECKPOINT_SETTINGS | settings)


@pytest.mark.parametrize(
    ("name", "paths"), [slow("book", 2**14), slow("book", 2**15), ("horizon", 2**15)]
)
def test_a_released_checkpoint_is_finished_or_extended(name, paths, tmp_path):
    fresh = resumed(name, books.CHECKPOINTS[name], tmp_path, paths=paths)
    assert not disagreements(RELEASED[f"checkpoint, {name}"], fresh)


@pytest.mark.parametrize(
    "name", [slow(name) if name == "senior_tranche" else name for name in books.CORRECTED]
)
def test_a_checkpoint_of_wrong_figures_is_kept_and_its_paths_are_run_again(name, tmp_path):
    book, stored = books.CORRECTED[name], STORED / f"checkpoint_2_{name}"
    with pytest.warns(ssrd.ModelWarning, match="corrected. So its paths are run again"):
        migrated = resumed(name, book, tmp_path)
    assert migrated == books.document(book, **books.CHECKPOINT_SETTINGS)
    kept = {path.read_bytes() for path in tmp_path.rglob("*.npz")}
    assert kept >= {path.read_bytes() for path in stored.rglob("*.npz")}

    before = set(tmp_path.rglob("*"))
    assert books.document(book, checkpoint=tmp_path, **books.CHECKPOINT_SETTINGS) == migrated
    assert set(tmp_path.rglob("*")) == before


def test_a_released_checkpoint_of_another_job_is_not_taken_for_a_corrected_one(tmp_path):
    model, (bond,), _ = books.CORRECTED["seasoned_bond"]
    with pytest.raises(ssrd.InputError, match="another job"):
        resumed("seasoned_bond", (model, [replace(bond, coupon=0.06)], {}), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["checkpoint.npz"]
