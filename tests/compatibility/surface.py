"""The public surface as plain data: every name, argument, attribute and flag.

`python tests/compatibility/surface.py > FOLDER/surface.json` records it for a release.
"""

import argparse
import dataclasses
import importlib
import inspect
import json

import pyomo_pcal as pcal
from pyomo_pcal import framework
from pyomo_pcal.cli.main import _COMMANDS


def arguments(function):
    return [
        {"name": p.name, "kind": p.kind.name, "default": None if p.default is p.empty else repr(p.default)}
        for p in inspect.signature(function).parameters.values()
    ]


def describe(public):
    if not inspect.isclass(public):
        return {"arguments": arguments(public)}
    if issubclass(public, Exception):
        return {"attributes": [base.__name__ for base in public.__mro__]}
    names = {*dir(public), *inspect.get_annotations(public)}
    names |= {field.name for field in dataclasses.fields(public)} if dataclasses.is_dataclass(public) else set()
    names = sorted(name for name in names if not name.startswith("_"))
    methods = {name: arguments(getattr(public, name)) for name in names if callable(getattr(public, name, None))}
    return {"arguments": arguments(public), "attributes": names, "methods": methods}


def flags(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"pyomo_pcal.cli.{command.replace('-', '_')}").add_arguments(parser)
    return sorted(flag for action in parser._actions for flag in action.option_strings or [action.dest])


def surface():
    names = {name: getattr(pcal, name) for name in pcal.__all__}
    names |= {f"framework.{name}": getattr(framework, name) for name in framework.__all__}
    return {
        "names": {name: describe(public) for name, public in sorted(names.items())},
        "commands": {command: flags(command) for command in _COMMANDS},
    }


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n}"
        for part, entries in surface().items()
    ]
    print("{" + ",\n".join(parts) + "}")
