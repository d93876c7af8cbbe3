"""Flags for the keys of [simulation], made from Settings so that the two cannot drift apart."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import fields
from decimal import Decimal, InvalidOperation
from functools import wraps
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from gpu_ssrd.errors import InputError
from gpu_ssrd.settings import Settings

Command = Callable[..., None]
CORRELATIONS = {  # the flags that list them. Only a command that prices takes more than the first
    "rho": "Correlations: 0.5, or -1,0,1.",
    "intensities": "Correlations between the entities' intensities: 0,0.5.",
    "defaults": "Correlations of the entities' copula: 0,0.3,0.6.",
}


def numbers(flag: str, texts: list[str]) -> list[float]:
    """A flag may be repeated, or list its values with commas."""
    try:
        return [float(part) for text in texts for part in text.strip("[]").split(",")]
    except ValueError:
        given = " ".join(texts)
        raise InputError(f"{flag} is {given!r}. Give numbers, such as {flag} 0,1.") from None


def _whole(text: str) -> int:
    """Accepts 1e9 and 1_000_000 too."""
    try:
        number = Decimal(text)
        if abs(number) < 10**30 and number == int(number):
            return int(number)
    except (InvalidOperation, ValueError):
        pass
    raise typer.BadParameter(f"{text!r} is not a whole number. Give one such as 1000 or 1e6.")


def _flag(name: str, kind: Any, default: object, meaning: str) -> inspect.Parameter:
    extras: dict[str, Any] = {}
    if get_origin(kind) is Literal:
        meaning += f" One of: {', '.join(get_args(kind))}."
        kind, extras = str, {"metavar": "NAME"}
    elif name == "devices":
        kind, extras = str, {"metavar": "N,N"}
    elif int in (kind, *get_args(kind)):
        kind, extras = int, {"parser": _whole, "metavar": "N"}
    elif kind is not bool:
        extras = {"metavar": "X"}
    if default is not None:
        meaning += f" Default: {str(default).lower()}."
    option = typer.Option(help=meaning, show_default=False, **extras)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_settings(only: Collection[str] | None = None) -> Callable[[Command], Command]:
    """Adds the flags to a command. It gets those that were given as the dict `overrides`."""
    listed = list(CORRELATIONS) if only is None else ["rho"]
    flags = [_flag(name, list[str], None, CORRELATIONS[name]) for name in listed] + [
        _flag(item.name, item.type, item.default, item.metadata["help"])
        for item in fields(Settings)
        if only is None or item.name in only
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            given = {flag.name: arguments.pop(flag.name) for flag in flags}
            for name in listed:
                given[name] = numbers(f"--{name}", given[name]) if given[name] else None
            if given.get("devices") is not None:
                given["devices"] = numbers("--devices", [given["devices"]])
            command(**arguments, overrides={k: v for k, v in given.items() if v is not None})

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "overrides"]
        run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
        return run

    return decorate
