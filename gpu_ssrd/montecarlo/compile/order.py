"""The order in which a routine takes the cases, so that they share as much work as they can."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from gpu_ssrd.kernels.layout import Plan, Sharing
from gpu_ssrd.montecarlo.compile.followers import factors_key

# Cases are regrouped only within runs of so many columns in all. A case's samples are held until
# the last case that is compared with it, so this bounds the memory.
WINDOW_COLUMNS = 4096
LEAST_WINDOW = 4  # cases


class Family(NamedTuple):
    """A case that is simulated, and the cases that follow its paths."""

    leader: int
    followers: list[int]
    sharing: Sharing = Sharing.ALONE  # of its noise and rates, with the families beside it


def families(
    plans: Sequence[Plan], width: int, can_follow: Callable[[int, int], bool]
) -> list[Family]:
    """`can_follow(leader, case)` is asked only of cases with the same factors."""
    window = max(LEAST_WINDOW, WINDOW_COLUMNS // width)
    ordered: list[Family] = []
    for start in range(0, len(plans), window):
        by_trace: dict[Hashable, list[Family]] = defaultdict(list)
        leaders: dict[Hashable, Family] = {}
        for case in range(start, min(start + window, len(plans))):
            key = factors_key(plans[case])
            if key in leaders and can_follow(leaders[key].leader, case):
                leaders[key].followers.append(case)
                continue
            family = Family(case, [])
            by_trace[plans[case].trace_key or case].append(family)
            if key is not None:
                leaders.setdefault(key, family)
        for first, *others in by_trace.values():
            ordered.append(first._replace(sharing=Sharing.RECORD if others else Sharing.ALONE))
            ordered += [family._replace(sharing=Sharing.REPLAY) for family in others]
    return ordered
