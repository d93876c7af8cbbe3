"""The file of a checkpoint: an NPZ archive of plain arrays, which is replaced atomically.

Its entry "header" is JSON: the format, the release that wrote it, the job that it belongs to, its
schemes, and each part's samples and blocks. For each part ("main", and "probe" with a step error)
it has the arrays of Moments, and the histograms. "checksum" is the SHA-256 of all the other
entries. Format 1 has neither schemes nor a checksum, and says less of its job.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ssrd import __version__
from gpu_ssrd.errors import InputError
from gpu_ssrd.montecarlo.run.work import Totals
from gpu_ssrd.montecarlo.statistics.histograms import Histogram
from gpu_ssrd.montecarlo.statistics.moments import Moments
from gpu_ssrd.support.storage import replacing

FORMAT = 2
ARRAYS = ("origin", "total", "within", "between")
REMEDY = "It was left untouched. Give another folder, or delete it to start again."


def write_checkpoint(path: Path, header: Mapping[str, Any], totals: Mapping[str, Totals]) -> None:
    entries: dict[str, Any] = {}
    parts = {}
    for part, (moments, histograms) in totals.items():
        firsts = [histogram.first for histogram in histograms]
        parts[part] = {"samples": moments.samples, "blocks": moments.blocks, "histograms": firsts}
        entries |= {f"{part}.{name}": getattr(moments, name) for name in ARRAYS}
        entries |= {f"{part}.histogram.{k}": h.counts for k, h in enumerate(histograms)}
    whole_header = {"format": FORMAT, "version": __version__, **header, "parts": parts}
    entries["header"] = np.array(json.dumps(whole_header).encode())
    with replacing(path) as file:
        np.savez_compressed(file, checksum=np.bytes_(_checksum(entries)), **entries)


@contextmanager
def reading_checkpoint(path: Path) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The header and the entries. Whatever fails inside the block is reported as damage."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            if archive.zip is None or archive.zip.testzip():
                raise ValueError("a checksum of the archive is wrong")
            entries = dict(archive)
        header = json.loads(entries["header"].item())
        if header["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"The checkpoint {path} has format {header['format']}, from gpu-ssrd "
                f"{header['version']}. This release reads formats up to {FORMAT}. Upgrade it."
            )
        if header["format"] > 1 or "checksum" in entries:
            stated = entries.pop("checksum").item().decode()
            if stated != _checksum(entries):
                raise ValueError("its checksum is wrong, so it has changed since it was saved")
        yield header, entries
    except InputError:
        raise
    except Exception as error:  # a damaged archive can raise almost anything
        raise InputError(f"The checkpoint {path} is damaged ({error}). {REMEDY}") from None


def stored_totals(
    header: Mapping[str, Any], entries: Mapping[str, Any], part: str, like: Moments
) -> Totals:
    counts = header["parts"][part]
    arrays = [entries[f"{part}.{name}"] for name in ARRAYS]
    if [a.shape for a in arrays] != [getattr(like, name).shape for name in ARRAYS]:
        raise ValueError("or else it is of other payoffs: its arrays have other shapes")
    if not all(np.isfinite(array).all() for array in arrays):
        raise ValueError("its sums are not all finite")
    firsts = enumerate(counts["histograms"])
    histograms = tuple(Histogram(first, entries[f"{part}.histogram.{k}"]) for k, first in firsts)
    return Totals(Moments(like.pattern, counts["samples"], counts["blocks"], *arrays), histograms)


def _checksum(entries: Mapping[str, Any]) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(entries.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
