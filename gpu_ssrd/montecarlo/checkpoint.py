"""Checkpoints: the totals of a run's whole blocks, in one file that is replaced atomically.

The file is an NPZ archive of plain arrays. Its entry "header" is JSON: the format, the release that
wrote it, the job that it belongs to, and each part's samples and blocks. For each part ("main",
and "probe" with a step error) it has the arrays of Moments, and the histograms.
"""

import json
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ssrd import __version__
from gpu_ssrd.errors import InputError
from gpu_ssrd.montecarlo.histograms import Histogram
from gpu_ssrd.montecarlo.identity import identity, same
from gpu_ssrd.montecarlo.moments import Moments
from gpu_ssrd.montecarlo.simulation import Simulation
from gpu_ssrd.montecarlo.work import Totals
from gpu_ssrd.storage import check_writable, replacing

FORMAT = 1
NAME = "checkpoint.npz"
SAVE_SECONDS = 5.0  # between saves, or longer if they are slow
ARRAYS = ("origin", "total", "within", "between")
REMEDY = "It was left untouched. Give another folder, or delete it to start again."


def run_with_checkpoint(simulation: Simulation, folder: Path) -> list[str]:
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
    notes = _resume(simulation, path, job) if path.exists() else []
    check_writable(path, (".npz",))
    for leftover in folder.glob(f".{NAME}.*.part"):  # of a run that was killed while it wrote
        leftover.unlink(missing_ok=True)
    saved, due = dict(simulation.totals), time.monotonic() + SAVE_SECONDS / 5

    def save() -> None:
        nonlocal saved, due
        began, totals = time.monotonic(), dict(simulation.totals)
        if not path.exists() or any(totals[part] is not saved[part] for part in totals):
            _write(path, job, totals)
        saved, due = totals, began + max(SAVE_SECONDS, 20 * (time.monotonic() - began))

    def save_if_due() -> None:
        if time.monotonic() > due:
            save()

    try:
        for part, draws in simulation.targets.items():
            simulation.extend(part, draws - draws % simulation.works[part].block, save_if_due)
    finally:
        save()
    return notes


def _write(path: Path, job: dict[str, Any], totals: dict[str, Totals]) -> None:
    arrays: dict[str, Any] = {}
    parts = {}
    for part, (moments, histograms) in totals.items():
        firsts = [histogram.first for histogram in histograms]
        parts[part] = {"samples": moments.samples, "blocks": moments.blocks, "histograms": firsts}
        arrays |= {f"{part}.{name}": getattr(moments, name) for name in ARRAYS}
        arrays |= {f"{part}.histogram.{k}": h.counts for k, h in enumerate(histograms)}
    header = {"format": FORMAT, "version": __version__, "job": job, "parts": parts}
    with replacing(path) as file:
        np.savez_compressed(file, header=np.bytes_(json.dumps(header)), **arrays)


def _resume(simulation: Simulation, path: Path, job: dict[str, Any]) -> list[str]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            if archive.zip is None or archive.zip.testzip():  # every entry has a checksum
                raise ValueError("a checksum is wrong")
            header = json.loads(archive["header"].item())
            _check_header(header, job, path)
            totals = {
                part: _totals(archive, part, header["parts"][part], empty.moments)
                for part, empty in simulation.totals.items()
            }
    except InputError:
        raise
    except Exception as error:  # a damaged archive can raise almost anything
        raise InputError(f"The checkpoint {path} is damaged ({error}). {REMEDY}") from None

    if any(totals[part].moments.samples > draws for part, draws in simulation.targets.items()):
        raise InputError(
            f"The checkpoint {path} is of a run with more paths than "
            f"{simulation.settings.paths:,}. Ask for as many as that run did, or more. {REMEDY}"
        )
    notes = _replay_first_block(simulation, totals, path)
    simulation.totals = totals
    return notes


def _check_header(header: dict[str, Any], job: dict[str, Any], path: Path) -> None:
    if header["format"] != FORMAT:
        raise InputError(
            f"The checkpoint {path} has format {header['format']}, from gpu-ssrd "
            f"{header['version']}. This release reads format {FORMAT}. Upgrade it."
        )
    for key, own in job.items():
        if not same(theirs := header["job"][key], own):
            shown = f": it has {theirs}, and this has {own}" if len(f"{theirs}{own}") < 200 else ""
            raise InputError(
                f"The checkpoint {path} is of another job, which differs in its {key}{shown}. "
                + REMEDY
            )


def _totals(archive: Any, part: str, counts: dict[str, Any], like: Moments) -> Totals:
    arrays = [archive[f"{part}.{name}"] for name in ARRAYS]
    if [a.shape for a in arrays] != [getattr(like, name).shape for name in ARRAYS]:
        raise ValueError("or else it is of other payoffs: its arrays have other shapes")
    firsts = enumerate(counts["histograms"])
    histograms = tuple(Histogram(first, archive[f"{part}.histogram.{k}"]) for k, first in firsts)
    return Totals(Moments(like.pattern, counts["samples"], counts["blocks"], *arrays), histograms)


def _replay_first_block(simulation: Simulation, totals: dict[str, Totals], path: Path) -> list[str]:
    """A payoff can change in ways that its identity misses. Its first block gives that away."""
    part = "main" if totals["main"].moments.blocks else next(iter(totals))
    work, stored = simulation.works[part], totals[part].moments
    if not stored.blocks:
        return []
    with closing(simulation.runner.run(work, 0, work.block)) as batches:
        fresh = simulation.totals[part].plus(next(batches), work.block).moments
    if np.array_equal(fresh.origin, stored.origin):
        return []
    if not np.allclose(fresh.origin, stored.origin, rtol=1e-6, atol=1e-7):
        raise InputError(f"The checkpoint {path} is of another job: the payoffs differ. {REMEDY}")
    return [
        "The checkpoint was written by other hardware or another release, which rounds otherwise. "
        "The last digits may differ from those of an unbroken run."
    ]
