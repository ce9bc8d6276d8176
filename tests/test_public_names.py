"""Whatever is released keeps working: `public_names.txt` lists it, and may only grow.

After adding a name or a parameter, run this file as a script to record it.
"""

import ast
import importlib
import inspect
import re
from pathlib import Path

import symconf as sc
from symconf.cli import main

RECORD = Path(__file__).with_name("public_names.txt")
MODULES = [name for name in sc.__all__ if inspect.ismodule(getattr(sc, name))] + ["errors", "utils"]


def parameters(function):
    """Each with its default, and with its position unless it is keyword-only."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a property, or a class without a constructor of its own
        return []
    words = []
    for position, each in enumerate(each for each in found if each.name != "self"):
        if each.name.startswith("_"):
            continue
        place = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"@{position}"
        plain = isinstance(each.default, str | int | float | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        words.append(f"{each.name}{place}{default}".replace(" ", ""))
    return words


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("symconf")]
    names = {name for base in ours for name in vars(base) if not name.startswith(("_", "set_"))}
    return {name: getattr(cls, name) for name in sorted(names)}


def public_names():
    found, seen = {}, set()
    for module in [*(importlib.import_module(f"symconf.{name}") for name in MODULES), sc]:
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            ours = inspect.isclass(thing) or inspect.isfunction(thing)
            found[path] = parameters(thing) if ours and thing not in seen else []
            if inspect.isclass(thing) and thing not in seen:
                for member, value in members(thing).items():
                    found[f"{path}.{member}"] = (
                        parameters(value) if inspect.isroutine(value) else []
                    )
            seen.add(thing if ours else None)
    for name, command in main.commands.items():
        found[f"symconf:{name}"] = [o for p in command.params for o in p.opts + p.secondary_opts]
    return found


def recorded():
    return {name: words for name, *words in map(str.split, RECORD.read_text().splitlines())}


def lacking(wanted, present):
    gone = [name for name in wanted if name not in present]
    return gone + [
        f"{name} {word}"
        for name in wanted
        for word in wanted[name]
        if word not in present.get(name, [word])
    ]


def test_nothing_released_is_gone_or_changed():
    assert lacking(recorded(), public_names()) == []


def test_nothing_is_exported_by_accident():
    assert lacking(public_names(), recorded()) == []


def test_only_the_command_line_names_flags():
    for path in Path(sc.__file__).parent.rglob("*.py"):
        texts = (
            n.value
            for n in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(n, ast.Constant)
        )
        flags = [
            text
            for text in texts
            if isinstance(text, str) and re.search(r"(?<![\w-])--[a-z]", text)
        ]
        assert path.parent.name == "cli" or flags == [], path


if __name__ == "__main__":
    names = public_names()
    assert not lacking(recorded(), names), lacking(recorded(), names)
    RECORD.write_text("".join(" ".join([name, *names[name]]) + "\n" for name in sorted(names)))
