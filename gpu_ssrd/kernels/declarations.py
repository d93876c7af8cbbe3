"""Reads constants, enumerations and records from a C++ header, which is their only source.

It understands plain declarations: numbers, enumerators without values, and structs of numbers,
pointers, arrays and other such structs. In a template, T is the precision of the paths.
"""

import re
from ast import literal_eval
from enum import EnumType
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import DTypeLike

HEADERS = Path(__file__).parent
NUMBERS = {"int": "i4", "u32": "u4", "i64": "i8", "u64": "u8", "float": "f4", "double": "f8"}


class Declarations:
    def __init__(self, header: Path) -> None:
        self._header = header
        self._text = re.sub(r"//.*", "", header.read_text(encoding="utf-8"))
        self._records: dict[tuple[str, DTypeLike], np.dtype[np.void]] = {}

    def constant(self, name: str) -> Any:
        return literal_eval(self._find(rf"constexpr [^;]*\b{name} = ([^,;]+)", name))

    def members(self, enumeration: str) -> list[str]:
        body = self._find(rf"enum {enumeration} \{{(.*?)\}};", enumeration)
        return body.replace(",", " ").split()

    def record(self, struct: str, real: "DTypeLike" = "float64") -> "np.dtype[np.void]":
        """The NumPy type that has the struct's fields, each where a compiler puts it."""
        import numpy as np  # late, since the command line reads names from a header as it starts

        if (struct, real) not in self._records:
            statements = self._find(rf"struct {struct} \{{(.*?)\}};", struct).split(";")[:-1]
            fields = [field for line in statements for field in self._fields(line, real)]
            self._records[struct, real] = np.dtype(fields, align=True)
        return self._records[struct, real]

    def _fields(self, statement: str, real: "DTypeLike") -> list[tuple[str, Any, tuple[int, ...]]]:
        """Those of one statement, such as `T weight, c[4]`."""
        kind, declarators = statement.replace("const ", "").split(maxsplit=1)
        dtype: Any
        if kind.endswith("*"):
            dtype = "uintp"
        elif kind == "T":
            dtype = real
        else:
            dtype = NUMBERS.get(kind) or self.record(kind.removesuffix("<T>"), real)
        fields = []
        for declarator in declarators.split(","):
            name, *sizes = re.findall(r"\w+", declarator)
            fields.append((name, dtype, tuple(map(self._size, sizes))))
        return fields

    def _size(self, word: str) -> int:
        """A number, or the enumerator that closes an enumeration and so counts its members."""
        if word.isdigit():
            return int(word)
        return self._find(rf"enum \w+ \{{([^}}]*)\b{word}\s*\}};", word).count(",")

    def _find(self, pattern: str, name: str) -> str:
        match = re.search(pattern, self._text, re.DOTALL)
        if match is None:
            raise LookupError(f"{self._header} has no plain declaration of {name}.")
        return match[1]


class Declared(EnumType):
    """Gives an enumeration the members of its namesake in a header.

    A last enumerator that ends in _COUNT is the number of the others, and no member.
    """

    @classmethod
    def __prepare__(mcs, name: str, bases: tuple[type, ...], /, **keywords: Any) -> Any:  # type: ignore[override]
        namespace = super().__prepare__(name, bases)
        for value, member in enumerate(keywords["header"].members(name)):
            if not member.endswith("_COUNT"):
                namespace[member] = value
        return namespace

    def __new__(mcs, name: str, bases: tuple[type, ...], namespace: Any, header: Any) -> Any:
        return super().__new__(mcs, name, bases, namespace)

    if TYPE_CHECKING:

        def __getattr__(cls, member: str) -> Any: ...


LAYOUT = Declarations(HEADERS / "layout.h")
_SCHEMES = [name.lower() for name in LAYOUT.members("Scheme")]
CIR_SCHEMES = tuple(_SCHEMES[: _SCHEMES.index("exact")])  # those that a user may ask for
