"""What was assumed of a trade or a scenario, where its row of a table left a cell empty."""

from dataclasses import dataclass, field, replace
from typing import Self

from gpu_ssrd.support.keywords import DERIVED


@dataclass(frozen=True, kw_only=True)
class Assumable:
    """A base of the inputs that can rest on assumptions. Results that use one are marked."""

    _assumptions: tuple[str, ...] = field(default=(), repr=False, compare=False, metadata=DERIVED)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Whole sentences, each of which says what was assumed and why."""
        return self._assumptions

    def assuming(self, *sentences: str) -> Self:
        """A copy that also carries these assumptions."""
        return replace(self, _assumptions=(*self._assumptions, *sentences))
