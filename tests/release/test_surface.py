"""Every name, parameter, plugin and flag of a release is still there, and means the same."""

import importlib.util
import json
import pkgutil
import shutil
from importlib.metadata import entry_points

import pytest

from tests.release import history, surface

each_release = pytest.mark.parametrize("commit", history.COMMITS, ids=lambda commit: commit[:7])


def recorded(commit, name):
    folder = history.record_of(commit)
    assert folder.exists(), f"{commit} has no record; run python -m tests.release.record"
    return json.loads((folder / name).read_text("utf-8"))


def broken_member(path, entry):
    owner, _, name = path.rpartition(".")
    today = surface.member(pkgutil.resolve_name(owner), name)
    if today is None or today["kind"] != entry["kind"]:
        return [f"is no longer a {entry['kind']}"]
    return surface.broken_calls(entry.get("parameters", {}), today.get("parameters", {}))


def broken_name(path, entry):
    if entry.get("member"):
        return broken_member(path, entry)
    value, faults = pkgutil.resolve_name(path), []
    if "parameters" in entry:
        faults += surface.broken_calls(entry["parameters"], surface.parameters(value))
    if "same_as" in entry and value is not pkgutil.resolve_name(entry["same_as"]):
        faults.append(f"is no longer {entry['same_as']}")
    if "fields" in entry and list(value._fields) != entry["fields"]:
        faults.append("unpacks to other fields")
    for base in entry.get("bases", ()):
        if base not in (each.__name__ for each in value.__mro__):
            faults.append(f"is no longer a {base}")
    return faults + [f"lacks {item}" for item in entry.get("holds", ()) if item not in value]


def broken_names(entries):
    faults = []
    for path, entry in entries.items():
        try:
            faults += [f"{path}: {fault}" for fault in broken_name(path, entry)]
        except (AttributeError, ImportError) as error:
            faults.append(f"{path}: {error}")
    return faults


@each_release
def test_released_names_take_the_same_calls(commit):
    assert broken_names(recorded(commit, "names.json")) == []


@each_release
def test_released_plugins_and_the_command_load(commit):
    for group, names in recorded(commit, "entry_points.json").items():
        for name in names:
            assert callable(entry_points(group=group)[name].load())
    assert importlib.util.find_spec("qiskit_cvdv_lchs.cli.__main__")


@each_release
def test_released_flags_are_taken(commit):
    assert surface.broken_flags(recorded(commit, "flags.json"), surface.flags()) == []


@pytest.mark.parametrize(
    ("later", "faults"),
    [
        (lambda a, b=1, d=0, *, c=2, e=None: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b was POSITIONAL_OR_KEYWORD, and is KEYWORD_ONLY"]),
        (lambda a, b=1, *, c=3: 0, ["the default of c was 2"]),
        (lambda a, b, *, c=2: 0, ["the default of b was 1"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is new and required"]),
    ],
)
def test_a_signature_may_grow_but_not_change(later, faults):
    released = surface.parameters(lambda a, b=1, *, c=2: 0)
    assert surface.broken_calls(released, surface.parameters(later)) == faults


@pytest.mark.parametrize(
    ("path", "entry"),
    [
        ("qiskit_cvdv_lchs.gone", {}),
        ("qiskit_cvdv_lchs:gone", {}),
        ("qiskit_cvdv_lchs:Solution.gone", {"kind": "attribute", "member": True}),
        ("qiskit_cvdv_lchs:LCHSGate.report", {"kind": "attribute", "member": True}),
        ("qiskit_cvdv_lchs:InputError", {"bases": ["KeyError"]}),
        ("qiskit_cvdv_lchs:Estimate", {"fields": ["value"]}),
        ("qiskit_cvdv_lchs.paper:SECTIONS", {"holds": ["gone"]}),
    ],
)
def test_a_broken_name_is_found(path, entry):
    assert len(broken_names({path: entry})) == 1


@pytest.mark.parametrize(
    ("change", "faults"),
    [
        ({"values": "+", "choices": [1, 2, 4]}, []),
        ({"choices": None}, []),
        ({"choices": [2]}, ["solve --order takes fewer choices"]),
        ({"values": 2}, ["solve --order takes another number of values"]),
        ({"required": True}, ["solve --order is now required"]),
    ],
)
def test_a_flag_may_take_more_but_not_less(change, faults):
    released = {"solve --order": {"values": None, "choices": [1, 2], "required": False}}
    later = {name: flag | change for name, flag in released.items()}
    assert surface.broken_flags(released, later) == faults
    assert surface.broken_flags(released, {}) == ["solve --order is gone"]


def test_a_missing_commit_is_named_with_the_remedy(tmp_path):
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    with pytest.raises(SystemExit, match=r"(?s)0{40}.*git fetch --unshallow"):
        history.unpack("0" * 40, tmp_path)
