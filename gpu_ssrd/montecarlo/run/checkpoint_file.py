"""The file of a checkpoint: an NPZ archive of plain arrays, which is replaced atomically.

Its entry "header" is JSON: the format, the release that wrote it, its revision of the payoffs, the
job that it belongs to, its schemes, the means of its first block, and for each part ("main", and
"probe" with a step error) the samples and the blocks of each node. Each part has its origin, its
nodes' sums, and its histograms as arrays.
 "checksum" is the SHA-256 of all the other entries.

Format 1 has neither schemes nor a checksum, and says less of its job. Its origin is the mean of the
first block. In place of nodes it has `total`, the sum about that origin; `within`, the products
about each block's own mean; and `between`, those of the blocks' means about the origin.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ssrd import __version__
from gpu_ssrd.errors import InputError
from gpu_ssrd.kernels.sum_layout import GROUP
from gpu_ssrd.montecarlo.compile.pattern import Pattern
from gpu_ssrd.montecarlo.run.work import Totals, Work
from gpu_ssrd.montecarlo.statistics.histograms import Histogram
from gpu_ssrd.montecarlo.statistics.moments import Moments, Node
from gpu_ssrd.support.numerics import Array
from gpu_ssrd.support.storage import replacing

FORMAT = 2
REMEDY = "It was left untouched. Give another folder, or delete it to start again."


def write_checkpoint(path: Path, header: Mapping[str, Any], totals: Mapping[str, Totals]) -> None:
    entries: dict[str, Any] = {}
    parts = {}
    for part, (moments, histograms) in totals.items():
        parts[part] = {
            "samples": moments.samples,
            "nodes": [node.blocks for node in moments.nodes],
            "histograms": [histogram.first for histogram in histograms],
        }
        entries[f"{part}.origin"] = moments.origin
        entries |= {f"{part}.node.{k}": node.sums for k, node in enumerate(moments.nodes)}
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
    header: Mapping[str, Any], entries: Mapping[str, Any], part: str, pattern: Pattern, work: Work
) -> Totals:
    counts, origin = header["parts"][part], entries[f"{part}.origin"]
    if header["format"] == 1:
        sizes = [counts["blocks"]] if counts["blocks"] else []
        sums = [_node_of_format_1(entries, part, between=bool(work.scrambled)) for _ in sizes]
    else:
        sizes = counts["nodes"]
        sums = [entries[f"{part}.node.{k}"] for k in range(len(sizes))]
    if origin.size != work.origin.size or any(own.nbytes != work.sums_bytes for own in sums):
        raise ValueError("or else it is of other payoffs: its arrays have other shapes")
    if not all(np.isfinite(array).all() for array in (origin, *sums)):
        raise ValueError("its sums are not all finite")
    nodes = tuple(map(Node, accumulate(sizes, initial=0), sizes, sums))
    moments = Moments(pattern, origin.reshape(work.origin.shape), counts["samples"], nodes)
    firsts = enumerate(counts["histograms"])
    histograms = tuple(Histogram(first, entries[f"{part}.histogram.{k}"]) for k, first in firsts)
    return Totals(moments, histograms)


def _node_of_format_1(entries: Mapping[str, Any], part: str, *, between: bool) -> Array:
    """All its blocks as one node. Only a run on Sobol points still needs `between` by itself."""
    total, of_blocks = entries[f"{part}.total"], entries[f"{part}.between"]
    totals = np.repeat(total[:, None], GROUP, axis=1)
    patches = [entries[f"{part}.within"] + of_blocks, totals, *([of_blocks] if between else [])]
    return np.concatenate(patches)


def _checksum(entries: Mapping[str, Any]) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(entries.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
