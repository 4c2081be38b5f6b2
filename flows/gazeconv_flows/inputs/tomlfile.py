"""Reads a TOML file of settings, however it was saved, and says what is wrong with it."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from gazeconv.errors import InputError, suggest
from gazeconv.readers.tables.text import read_text


class Settings(BaseModel):
    """A table of a settings file. An unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid")


Model = TypeVar("Model", bound=BaseModel)


def read_settings(path: Path, model: type[Model], warnings: list[str] | None = None) -> Model:
    """The file's settings, or an InputError that names each key at fault."""
    text = _TOKEN.sub(_mend, unicodedata.normalize("NFC", read_text(Path(path), warnings)))
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {_syntax_problem(str(error), text)}") from None
    except RecursionError:
        raise InputError(f"{path} is not a settings file: its brackets are nested too deeply.") from None
    try:
        return model.model_validate(table)
    except ValidationError as error:
        problems = _problems(error, table, model)
        raise InputError(f"{path}: " + ("\n  " * (len(problems) > 1)) + "\n  ".join(problems)) from None


_TOKEN = re.compile(
    r"""(?P<same>\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|'[^'\n]*'|\#[^\n]*)
      | "(?P<string>[^"\n]*\\(?="[ \t]*(?:[,\]}\#][^"\n]*)?$)|(?:[^"\\\n]|\\.)*)"
      | [“„”](?P<curly>[^“”"\n]*)[“”"] | [‘’](?P<curly_single>[^‘’\n]*)[‘’']
      | (?P<space>[\u00a0\u202f\u3000\u200b\ufeff\x1a])
      | (?<![\w.-])(?P<truth>True|False|TRUE|FALSE)(?=[ \t]*(?:[,\]}\#]|$))""",
    re.VERBOSE | re.MULTILINE,
)
_DELIBERATE_ESCAPES = re.compile(r'(?:[^\\]|\\[\\"]|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})*')


def _mend(match: re.Match[str]) -> str:
    """Undo what Windows paths and word processors do to TOML."""
    kind, text = match.lastgroup, match[match.lastgroup or 0]
    if kind == "space":
        return " "
    if kind == "truth":
        return text.lower()
    if kind == "same":
        return text
    # In "data\new\trials.csv" TOML would find a line feed and a tab, and say nothing.
    return '"' + (text if _DELIBERATE_ESCAPES.fullmatch(text) else text.replace("\\", "\\\\")) + '"'


def _syntax_problem(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", message)
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()
    if message.startswith(("Cannot overwrite", "Cannot declare")):
        cure = "Give each key and each table once."
    elif "=" in line:
        cure = 'Text goes in quotes, as in images = "images", and numbers have a decimal point.'
    else:
        cure = "Each line is a [table], a key = value, or a # comment."
    return f"{message}: {line[:100]!r}. {cure}"


def _problems(error: ValidationError, table: Mapping[str, Any], model: type[BaseModel]) -> list[str]:
    found: dict[str, str] = {}
    errors = error.errors()
    misspelt = {detail["loc"][:-1] for detail in errors if detail["type"] == "extra_forbidden"}
    # Each branch of a union reports, and the one that went deepest knows most.
    for detail in sorted(errors, key=lambda detail: (detail["type"].endswith("_type"), -len(detail["loc"]))):
        if detail["type"] == "missing" and detail["loc"][:-1] in misspelt:
            continue
        keys = _keys(detail["loc"], table, detail["type"] == "missing")
        place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
        if not any(other.startswith(f"{place}[") for other in found):
            found.setdefault(place, _sentence(detail, place, keys, model))
    return list(found.values())


def _keys(location: Sequence[str | int], table: Any, missing: bool) -> list[str | int]:
    """The location without the names that pydantic gives to the branches of a union."""
    keys = []
    for key in location:
        if (isinstance(table, dict) and key in table) or (
            isinstance(table, list) and isinstance(key, int) and key < len(table)
        ):
            keys.append(key)
            table = table[key]  # type: ignore[index]
    return [*keys, location[-1]] if missing else keys


def _sentence(detail: Any, place: str, keys: list[str | int], model: type[BaseModel]) -> str:
    kind, value = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        names = [key for key in keys if isinstance(key, str)]
        return f"unknown key {place!r}. {_where_it_belongs(names, model)}"
    if kind == "missing":
        return f"{place} is missing. Add it."
    if kind == "literal_error" and isinstance(value, str) and "'" in detail["ctx"]["expected"]:
        choices = re.findall(r"'([^']*)'", detail["ctx"]["expected"])
        return f"{place} cannot be {value!r}. {suggest(value, choices)}"
    if kind in ("value_error", "assertion_error"):
        message = str(detail["ctx"]["error"])
        return (f"{place}: " if place else "") + message + ("" if message.endswith((".", "?")) else ".")
    if kind in ("tuple_type", "list_type"):
        cure = f"Write [[{place}]], with two brackets" if isinstance(value, dict) else f"Write [{value!r}]"
        return f"{place} must be a list. {cure}."
    if kind in ("model_type", "dict_type"):
        return f"{place} must be a table, not {str(value)[:60]!r}. Write [{place}] on a line above its keys."
    if kind in ("too_short", "string_too_short") and not value:
        return f"{place} is empty. Fill it in."
    return f"{place} {detail['msg'].removeprefix('Input ').removeprefix('Value ')}, not {value!r}."


def _where_it_belongs(keys: list[str], model: type[BaseModel]) -> str:
    known = list(_all_keys(model))
    siblings = [path[-1] for path in known if list(path[:-1]) == keys[:-1]]
    homes = [path[:-1] for path in known if path[-1] == keys[-1] and list(path) != keys]
    if homes:
        return "It belongs " + (f"under [{'.'.join(homes[0])}]." if homes[0] else "above the first table.")
    return suggest(keys[-1], siblings)


def _all_keys(annotation: Any, above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            alias = field.validation_alias
            path = (*above, alias if isinstance(alias, str) else name)
            yield path
            yield from _all_keys(field.annotation, path)
    for inner in get_args(annotation):
        yield from _all_keys(inner, above)
