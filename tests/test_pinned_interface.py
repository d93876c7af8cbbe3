"""A later release may add to the released interface, but neither remove from it nor change it."""

import inspect
import json
from pathlib import Path

import pytest

import gpu_ssrd as ssrd
from tests import pinned_interface as interface

STORED = Path(__file__).parent / "stored"
RELEASES = [json.loads(path.read_text()) for path in sorted(STORED.glob("pinned_interface_*.json"))]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def pins(kind):
    """By name, what each release that had the thing pinned of it."""
    found = {}
    for release in RELEASES:
        for key, pin in release.items():
            if key.startswith(f"{kind} "):
                found.setdefault(key.removeprefix(f"{kind} "), []).append(pin)
    return found


def words(kind):
    """By name, the keys, flags or choices of all the releases."""
    return {name: sorted(set().union(*lists)) for name, lists in pins(kind).items()}


def broken_calls(released, function):
    """The ways in which a call that fitted the released parameters may fail, or mean otherwise."""
    current = interface.parameters(function)
    by_name = {name: (k, kind, default) for k, (name, kind, default) in enumerate(current)}
    faults = []
    for position, (name, kind, default) in enumerate(released):
        if kind in VARIADIC:
            if kind not in [own for _, own, _ in current]:
                faults.append(f"{name} is gone")
        elif name not in by_name:
            faults.append(f"{name} is gone")
        else:
            new_position, new_kind, new_default = by_name.pop(name)
            if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
                faults.append(f"{name} is passed in another way")
            elif kind in POSITIONAL and new_position != position:
                faults.append(f"{name} has moved")
            if default not in (None, new_default):
                faults.append(f"{name} has another default")
    for name, (_, kind, default) in by_name.items():
        if default is None and kind not in VARIADIC:
            faults.append(f"{name} is new, and has no default")
    return faults


def assert_members_remain(released, thing):
    assert not released.keys() - {*dir(thing), *interface.fields(thing)}
    for name, parameters in released.items():
        if parameters is not None:
            assert not broken_calls(parameters, getattr(thing, name)), name


@pytest.mark.parametrize("path", pins("name"))
def test_names_and_signatures(path):
    thing = interface.imported(path)
    assert thing is not None
    for pin in pins("name")[path]:
        if "bases" in pin:
            assert set(pin["bases"]) <= {base.__name__ for base in inspect.getmro(thing)}
        if "parameters" in pin:
            assert not broken_calls(pin["parameters"], thing)
        if "members" in pin:
            assert_members_remain(pin["members"], thing)
        if "fields" in pin:  # dataclasses.replace and asdict need them to stay fields
            assert set(pin["fields"]) <= set(interface.fields(thing))


def test_a_star_import_gives_every_name():
    names = [path.split(".")[1] for path in pins("name") if path.count(".") == 1]
    assert set(names) <= set(ssrd.__all__)


def test_what_the_functions_return():
    objects = interface.returned() | interface.returned_for_books()
    for name, releases in pins("returned").items():
        for members in releases:
            assert_members_remain(members, objects[name])


@pytest.mark.parametrize("command", words("command"))
def test_commands_and_flags(command):
    flags = interface.flags(interface.help_text(*command.split()))
    assert not set(words("command")[command]) - set(flags)


JOB_KEYS = {
    **{name: (interface.PLACES[name], keys) for name, keys in words("keys").items()},
    **{kind: (interface.product_place(kind), keys) for kind, keys in words("product").items()},
    **{name: (interface.model_place(name), keys) for name, keys in words("model").items()},
}


@pytest.mark.parametrize("name", JOB_KEYS)
def test_job_keys(name, tmp_path):
    """A released key may be refused for its value, but never in the words for an unknown one."""
    place, keys = JOB_KEYS[name]
    unknown = interface.complaint(place, interface.MADE_UP, tmp_path)
    opening, named, _ = unknown.partition(interface.MADE_UP)
    assert named, f"a made-up key was not refused by name: {unknown}"
    for key in keys:
        assert not interface.complaint(place, key, tmp_path).startswith(opening + key)


@pytest.mark.parametrize("key", words("choices"))
def test_the_choices_of_a_setting(key, tmp_path):
    for choice in words("choices")[key]:
        assert not interface.complaint(interface.PLACES["simulation"], key, tmp_path, choice)


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (lambda a, b=1, *, c=2, d=3, **more: 0, None),
        (lambda a=0, b=1, c=2, **others: 0, None),
        (lambda a, b=1, **more: 0, "c is gone"),
        (lambda a, b=1, *, c=2: 0, "more is gone"),
        (lambda a, d=0, b=1, *, c=2, **more: 0, "b has moved"),
        (lambda a, *, b=1, c=2, **more: 0, "b is passed in another way"),
        (lambda a, b=5, *, c=2, **more: 0, "b has another default"),
        (lambda a, b=1, *, c=2, d, **more: 0, "d is new, and has no default"),
    ],
)
def test_a_signature_may_grow_but_not_change(later, fault):
    released = interface.parameters(lambda a, b=1, *, c=2, **more: 0)
    assert broken_calls(released, later) == ([fault] if fault else [])
