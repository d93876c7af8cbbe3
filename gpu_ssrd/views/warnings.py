"""Warnings in groups of one kind, gravest first."""

from collections.abc import Iterable

from gpu_ssrd.notices import Kind, Notice, gravest_first
from gpu_ssrd.views.terminal import say

MOST_OF_A_KIND = 8  # that a terminal shows
TITLES = {
    Kind.IMPOSSIBLE: "impossible figures",
    Kind.UNRELIABLE_ERROR: "errors that may be too small",
    Kind.ASSUMED: "what was assumed of the trades",
    Kind.ARBITRARY: "figures that no quote determines",
    Kind.NEAREST_CURVE: "scenarios that admit no curve",
    Kind.UNIT: "doubtful units",
    Kind.INPUT: "how the input was read",
    Kind.FIT: "the fit",
    Kind.NEGATIVE_INTENSITY: "negative intensities",
    Kind.EXTRAPOLATION: "extrapolated curves",
    Kind.BIAS: "bias",
    Kind.CHECKPOINT: "the checkpoint",
    Kind.OTHER: "other matters",
    Kind.UNUSED: "keys with no effect",
    Kind.OMITTED: "what is left out",
    Kind.RUN: "the run",
}


def by_kind(notices: Iterable[Notice]) -> dict[Kind, list[str]]:
    groups: dict[Kind, dict[str, None]] = {}
    for notice in gravest_first(notices):
        groups.setdefault(notice.kind, {})[notice.message] = None
    return {kind: list(messages) for kind, messages in groups.items()}


def show_warnings(notices: Iterable[Notice], *, saved: bool) -> None:
    """If they are `saved` with the results, only the first few of each kind are shown."""
    for kind, messages in by_kind(notices).items():
        shown = (
            messages[: MOST_OF_A_KIND // 2]
            if saved and len(messages) > MOST_OF_A_KIND
            else messages
        )
        for message in shown:
            say("warning", message)
        if more := len(messages) - len(shown):
            say(
                "warning", f"{more:,} more are on {TITLES[kind]}. --out and --report have them all."
            )
