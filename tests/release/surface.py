"""The public surface as plain data, and the ways in which a later one breaks programs."""

import argparse
import contextlib
import dis
import inspect
import io
from unittest import mock

from qiskit_cvdv_lchs.cli import main

_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def parameters(function):
    """Return each parameter's kind, and its default if it has one, by name."""
    # The metaclass of Qiskit's passes hides their constructors behind *args and **kwargs.
    if inspect.isclass(function) and inspect.isfunction(function.__init__):
        function = function.__init__
    return {
        name: [each.kind.name] + ([] if each.default is each.empty else [repr(each.default)])
        for name, each in inspect.signature(function).parameters.items()
        if name != "self"
    }


def broken_calls(released, today):
    """Say how a call that the released parameters took may now fail, or mean something else."""
    faults = []
    for place, (name, (kind, *default)) in enumerate(released.items()):
        if name not in today:
            faults.append(f"{name} is gone")
            continue
        new_kind, *new_default = today[name]
        if new_kind != kind and (new_kind != "POSITIONAL_OR_KEYWORD" or kind.startswith("VAR")):
            faults.append(f"{name} was {kind}, and is {new_kind}")
        elif kind in _POSITIONAL and list(today).index(name) != place:
            faults.append(f"{name} has moved")
        if default and new_default != default:
            faults.append(f"the default of {name} was {default[0]}")
    for name, (kind, *default) in today.items():
        if name not in released and not default and not kind.startswith("VAR"):
            faults.append(f"{name} is new and required")
    return faults


def member(owner, name):
    """Describe a member of a class; None if it has none of that name."""
    if not hasattr(owner, name):
        declared = any(name in _instance_attributes(base) for base in owner.__mro__)
        return {"kind": "attribute"} if declared else None
    stored = inspect.getattr_static(owner, name)
    if isinstance(stored, classmethod | staticmethod):
        return {"kind": "class method", "parameters": parameters(getattr(owner, name))}
    if inspect.isfunction(stored):
        return {"kind": "method", "parameters": parameters(stored)}
    return {"kind": "attribute"}


def _instance_attributes(owner):
    initialiser = getattr(vars(owner).get("__init__"), "__code__", None)
    steps = dis.get_instructions(initialiser) if initialiser else ()
    assigned = {step.argval for step in steps if step.opname == "STORE_ATTR"}
    return assigned | set(inspect.get_annotations(owner))


def flags():
    """Describe each flag of the command, under a name such as "solve --time"."""
    parse = argparse.ArgumentParser.parse_known_args
    spy = mock.patch.object(argparse.ArgumentParser, parse.__name__, autospec=True)
    with spy as parsing, contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
        parsing.side_effect = parse
        main(["--help"])
    return dict(_flags(parsing.call_args_list[0].args[0], ""))


def _flags(parser, prefix):
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for name, command in action.choices.items():
                yield from _flags(command, f"{name} ")
        for flag in action.option_strings:
            choices = action.choices and list(action.choices)
            yield (
                prefix + flag,
                {"values": action.nargs, "choices": choices, "required": action.required},
            )


def broken_flags(released, today):
    """Say how a command line that the released flags took may now be refused."""
    faults = []
    for name, old in released.items():
        if (new := today.get(name)) is None:
            faults.append(f"{name} is gone")
            continue
        if new["values"] != old["values"] and (old["values"], new["values"]) != (None, "+"):
            faults.append(f"{name} takes another number of values")
        if new["choices"] and not (old["choices"] and set(old["choices"]) <= set(new["choices"])):
            faults.append(f"{name} takes fewer choices")
    commands = {name.rpartition(" ")[0] for name in released}
    for name, new in today.items():
        was_required = released.get(name, {}).get("required")
        if new["required"] and not was_required and name.rpartition(" ")[0] in commands:
            faults.append(f"{name} is now required")
    return faults
