"""The reference's entries, made from the declarations of the options and the public names."""

import ast
import inspect
import re
import textwrap
from collections import defaultdict
from dataclasses import fields
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from typer.main import get_command

import mqa_nb
from mqa_nb import Dispatcher, Scenario, cli
from mqa_nb.api.options import FILES

KINDS = {"float": "a number", "int": "a whole number", "Path": "a path"}


def literal(text: str) -> str:
    """Help as Markdown, with its flags and its reST literals as code."""
    text = re.sub(r"\s*\[default: (.*?)\]", r" By default \1.", text).replace("``", "`")
    return re.sub(r"(?<![\w`])(--[a-z-]+)", r"`\1`", re.sub(r":\w+:`", "`", text))


def option_entry(flag: str, uses: dict[str, Any]) -> str:
    """One flag, with what it means to each command that has it."""
    meanings = defaultdict(list)
    for command, each in uses.items():
        kind = next(
            (k for name, k in KINDS.items() if name in repr(each.type_descriptor.annotation)),
            "text",
        )
        facts = ["A switch" if each.is_flag else f"Takes {kind}"]
        if each.metavar:
            facts = [f"Takes `{each.metavar}`"]
        if each.required:
            facts.append("Required")
        elif each.is_flag:
            facts[0] += ", on by default" if each.default else ""
        elif each.default is not None:
            facts.append(f"By default `{each.default}`")
        if others := [name for name in [*each.opts, *each.secondary_opts] if name != flag]:
            facts.append(f"{'Turned off by' if each.is_flag else 'Also spelled'} `{others[0]}`")
        if each.name in {f.name for f in fields(Scenario)} and command != "generate":
            facts.append(f"In Python, `{each.name}=`")
        meanings[literal(each.help), ". ".join(facts)].append(f"[{command}](mqa-{command})")
    parts = [
        f"{help}\n\n{{.facts}}\n{facts}. For {', '.join(commands)}."
        for (help, facts), commands in meanings.items()
    ]
    return "\n\n".join([f"(option-{flag[2:]})=\n### `{flag}`", *parts])


def commands() -> str:
    parts, groups = [], dict[str, str]()
    uses: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, command in vars(get_command(cli.app))["commands"].items():
        options = [p for p in command.params if p.param_type_name == "option"]
        arguments = [p for p in command.params if p not in options]
        usage = " ".join([f"mqa {name}", *(p.metavar for p in arguments), "[OPTIONS]"])
        parts += [f"(mqa-{name})=\n### `mqa {name}`", command.help, f"```text\n{usage}\n```"]
        parts += [f"`{p.metavar}`: {literal(p.help)}" for p in arguments]
        parts.append(", ".join(f"[`{p.opts[0]}`](option-{p.opts[0][2:]})" for p in options))
        for each in options:
            uses[each.opts[0]][name] = each
            if each.rich_help_panel:
                groups.setdefault(each.opts[0], each.rich_help_panel)
    for group in [*dict.fromkeys([FILES, *groups.values()]), None]:
        parts.append(f"## {group or 'Output and experiments'}")
        parts += [option_entry(f, uses[f]) for f in sorted(uses) if groups.get(f) == group]
    parts.append("## Only in Python")
    for each in fields(Dispatcher):
        if each.init and not each.metadata["group"]:
            parts += [f"### `{each.name}`", literal(each.metadata["help"])]
    return "\n\n".join(parts)


def exported(root: Path) -> str:
    """Every name in a module's `__all__`, under a link to the notebook that explains it."""
    parts = []
    for path in sorted(root.glob("mqa_nb/**/[a-z]*.py")):
        source, module = path.read_text("utf-8"), path.relative_to(root / "mqa_nb")
        tree, title = ast.parse(source), ".".join(module.with_suffix("").parts)
        names = ast.literal_eval(re.findall(r"__all__ = (\[.*?\])", source, re.S)[0])
        notebook = re.findall(r"File to edit: [./]*(nbs/\S+ipynb)", source)[0]
        defined = {getattr(node, "name", ""): node for node in tree.body}
        names *= title != "cli"  # the commands have their own page
        if names:
            parts.append(f"**[`mqa_nb.{title}`](/{notebook})**. {ast.get_docstring(tree)}")
        for name in names:
            node, shown = defined.get(name), name
            about = ""
            if isinstance(node, ast.FunctionDef):
                shown += f"({ast.unparse(node.args)})"
                shown += f" -> {ast.unparse(node.returns)}" if node.returns else ""
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                about = literal((ast.get_docstring(node) or "").partition("\n")[0])
            anchor = f'<span id="{title}.{name}"></span>'
            parts[-1] += f"\n- {anchor}`{shown}` {about}"
    return "\n\n".join(parts)


def written_types(thing: Any) -> dict[str, str]:
    """Annotations as the source has them. Evaluated, `ArrayLike` alone fills six lines."""
    found: dict[str, Any] = {}
    owners = thing.__mro__[-2::-1] if inspect.isclass(thing) else [thing]
    for owner in (each for each in owners if each.__module__.startswith("mqa_nb")):
        node: Any = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0]
        for each in node.body if inspect.isclass(thing) else [node]:
            if isinstance(each, ast.AnnAssign):
                found[ast.unparse(each.target)] = each.annotation
            elif isinstance(each, ast.FunctionDef) and (
                each is node or each.name == "__init__"
            ):
                arguments = (a for a in ast.walk(each.args) if isinstance(a, ast.arg))
                found |= {a.arg: a.annotation for a in arguments} | {"return": each.returns}
    return {name: ast.unparse(kind).strip("'") for name, kind in found.items() if kind}


def add_types(app: Sphinx, what: str, name: str, thing: Any, _: Any, lines: list[str]) -> None:
    if what in ("attribute", "property"):
        _, owner, member = name.split(".")
        getter = getattr(thing, "fget", None) or getattr(thing, "func", None)
        types = written_types(getter or getattr(mqa_nb, owner))
        lines[:1] = [f"``{types.get(member) or types['return']}``. {lines[0]}"]
        return
    types = written_types(thing)
    for k, line in reversed([*enumerate(lines)]):
        if found := re.match(r":(?:param (\w+)|returns):", line):
            field = f"type {found[1]}" if found[1] else "rtype"
            lines.insert(k, f":{field}: {types[found[1] or 'return']}")


def public_signature(app: Sphinx, *given: Any) -> tuple[str, str | None] | None:
    """Leave out the arguments that begin with an underscore."""
    *_, signature, result = given
    return signature and (re.sub(r", _\w+=[^,)]*", "", signature), result)
