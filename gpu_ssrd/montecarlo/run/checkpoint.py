"""Checkpoints: the totals of a run's whole blocks are saved as it goes, and resumed if they fit."""

import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ssrd.errors import InputError
from gpu_ssrd.montecarlo.run.checkpoint_file import (
    REMEDY,
    reading_checkpoint,
    stored_totals,
    write_checkpoint,
)
from gpu_ssrd.montecarlo.run.corrections import REVISION, Corrected, set_aside
from gpu_ssrd.montecarlo.run.identity import UNSTATED, UNSTATED_SAMPLER, identity, same
from gpu_ssrd.montecarlo.run.simulation import Simulation
from gpu_ssrd.montecarlo.run.work import Totals
from gpu_ssrd.montecarlo.statistics.moments import Moments
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.support.storage import check_writable

NAME = "checkpoint.npz"
SAVE_SECONDS = 5.0  # between saves, or longer if they are slow
MOST_RERUN = 2**21  # paths; a checkpoint of format 1 with no more is checked by running them again
_notice = partial(Notice, Kind.CHECKPOINT, "checkpoint")
ROUNDED_OTHERWISE = _notice(
    "The checkpoint was written by other hardware or another release, which rounds otherwise. "
    "The last digits may differ from those of an unbroken run."
)
UNVERIFIED = _notice(
    "The checkpoint was begun in format 1, which has no checksum and knows the curves only on the "
    "products' dates. It fits this job as far as that and its first block can show. If the curves "
    "or the file may have changed since, start again in another folder."
)
COUNTED_AS_A_GAIN = _notice(
    "The checkpoint counted a swap_cva as a gain in the whole book's distribution, so that is left "
    "out. The prices and the products' own distributions hold. For the book's, start again in "
    "another folder."
)
OTHER_SCHEMES = _notice(
    "The checkpoint keeps the schemes that it began with, which differ between a case and a bump "
    "or scenario close to it. Their difference has a large step error. For a sharper one, start "
    "again in another folder."
)


def with_kept_settings(folder: Path, settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """A run takes some settings from its checkpoint, unless the job has chosen them."""
    if not (folder / NAME).is_file():
        return settings
    with reading_checkpoint(folder / NAME) as (header, _):
        job = header["job"]
    kept = {"sampler": job["settings"].get("sampler", UNSTATED_SAMPLER)}
    kept |= {key: job.get(key, released) for key, released in UNSTATED.items()}
    return {**settings} | {
        key: own for key, own in kept.items() if settings.get(key, "auto") == "auto"
    }


def run_with_checkpoint(simulation: Simulation, folder: Path, corrected: Corrected) -> list[Notice]:
    """Resume from the folder, run every whole block, and save on the way. Returns any warnings.

    A last, partial block is left to the caller. It is never saved, so that a run can be extended.
    """
    path, job = folder / NAME, identity(simulation)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Give another."
        ) from None
    notices = _open(simulation, path, job, corrected) if path.exists() else []
    header = {
        "job": job,
        "revision": REVISION,
        "schemes": simulation.scheme_names,
        "verified": UNVERIFIED not in notices,
        "first_block": simulation.first_block.tolist(),
    }
    check_writable(path, (".npz",))
    for leftover in folder.glob(f".{NAME}.*.part"):  # of a run that was killed while it wrote
        leftover.unlink(missing_ok=True)
    saved, due = dict(simulation.totals), time.monotonic() + SAVE_SECONDS / 5

    def save() -> None:
        nonlocal saved, due
        began, totals = time.monotonic(), dict(simulation.totals)
        if not path.exists() or any(totals[part] is not saved[part] for part in totals):
            write_checkpoint(path, header, totals)
        saved, due = totals, began + max(SAVE_SECONDS, 20 * (time.monotonic() - began))

    def save_if_due() -> None:
        if time.monotonic() > due:
            save()

    try:
        for part, draws in simulation.targets.items():
            simulation.extend(part, draws - draws % simulation.works[part].block, save_if_due)
    finally:
        save()
    return notices


def _open(
    simulation: Simulation, path: Path, job: dict[str, Any], corrected: Corrected
) -> list[Notice]:
    """Resume from the checkpoint, or set it aside if its sums are of figures that were wrong."""
    has_real_cash = bool(simulation.book.cash_rows)  # which show only in its histograms
    if has_real_cash:
        corrected |= Corrected.PAYOFFS
    with reading_checkpoint(path) as (header, _):
        corrected = Corrected.NOTHING if "revision" in header else corrected
        _check_job(header["job"], {key: job[key] for key in job if key not in corrected.keys}, path)
        _check_paths(simulation, header["parts"], path)
    if not corrected:
        return _resume(simulation, path, job)
    if not has_real_cash:
        schemes = simulation.scheme_names
        with suppress(InputError):  # the correction may not have touched this run
            return _resume(simulation, path, job)
        simulation.use_schemes(schemes)
        simulation.resumed = 0
    return [set_aside(path, "0.1.0" if header["format"] == 1 else "0.2.0")]


def _check_paths(simulation: Simulation, parts: Mapping[str, Any], path: Path) -> None:
    if any(parts[part]["samples"] > draws for part, draws in simulation.targets.items()):
        raise InputError(
            f"The checkpoint {path} is of a run with more paths than "
            f"{simulation.settings.paths:,}. Ask for as many as that run did, or more. {REMEDY}"
        )


def _resume(simulation: Simulation, path: Path, job: dict[str, Any]) -> list[Notice]:
    """Give the simulation the checkpoint's totals and schemes, and return any warnings."""
    with reading_checkpoint(path) as (header, entries):
        _check_job(header["job"], job, path)
        totals = {
            part: stored_totals(header, entries, part, simulation.pattern, work)
            for part, work in simulation.works.items()
        }
        each_alone = [[simulation.settings.scheme] * 2] * len(simulation.cases)  # as in format 1
        schemes = [tuple(names) for names in header.get("schemes", each_alone)]

    own_schemes = simulation.scheme_names
    if schemes != own_schemes:
        simulation.use_schemes(schemes)
    paths = totals["main"].moments.samples * simulation.settings.images
    simulation.resumed = paths
    if header["format"] == 1 and paths <= MOST_RERUN:
        fresh = _rerun_all(simulation, totals, path)
        if schemes == own_schemes:
            simulation.totals = fresh
        else:  # so few paths are better run again with the right schemes
            simulation.use_schemes(own_schemes)
        return []

    notices = _check_first_block(simulation, header, totals, path)
    if not header.get("verified"):
        notices.append(UNVERIFIED)
        if totals["main"].histograms and any(p.book_weight < 0 for p in simulation.book.products):
            simulation.book_counted = False
            notices.append(COUNTED_AS_A_GAIN)
    if schemes != own_schemes:
        notices.append(OTHER_SCHEMES)
    simulation.totals = totals
    return notices


def _check_job(stored: dict[str, Any], job: dict[str, Any], path: Path) -> None:
    for key, own in job.items():
        if key in stored and not same(theirs := stored[key], own):
            shown = f": it has {theirs}, and this has {own}" if len(f"{theirs}{own}") < 120 else ""
            raise InputError(
                f"The checkpoint {path} is of another job, which differs in its {key}{shown}. "
                + REMEDY
            )


def _check_first_block(
    simulation: Simulation, header: dict[str, Any], totals: dict[str, Totals], path: Path
) -> list[Notice]:
    """A payoff can change in ways that its identity misses. Its first block gives that away."""
    fresh = simulation.first_block
    stored = totals["main"].moments.origin if header["format"] == 1 else header["first_block"]
    if np.array_equal(fresh, stored):
        return []
    if np.shape(stored) != fresh.shape or not np.allclose(fresh, stored, rtol=1e-6, atol=1e-7):
        raise InputError(f"The checkpoint {path} is of another job: the payoffs differ. {REMEDY}")
    return [ROUNDED_OTHERWISE]


def _rerun_all(simulation: Simulation, stored: dict[str, Totals], path: Path) -> dict[str, Totals]:
    """The same draws' totals, made afresh: the one sure check of a checkpoint of format 1."""
    fresh = {part: simulation.rerun(part, own.moments.samples) for part, own in stored.items()}
    if stored["main"].moments.samples and not _close(fresh["main"].moments, stored["main"].moments):
        raise InputError(
            f"The checkpoint {path} is of another job, or was edited: running its paths again "
            f"gives other sums. {REMEDY}"
        )
    return fresh


def _close(a: Moments, b: Moments) -> bool:
    """Within rounding. The variances give away a change in a payoff whose mean is tiny."""
    same_means = np.allclose(a.means, b.means, rtol=1e-6, atol=1e-7)
    return same_means and np.allclose(a.variances, b.variances, rtol=1e-3, atol=1e-13)
