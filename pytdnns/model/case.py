"""The case file: a thin layer over `Problem` and its parts, whose arguments are its keys."""

import dataclasses
import os
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError, suggestion
from ..hints import foreign_hint, key_hint
from ..materials import TERMS, FieldStretch, term_from_case
from . import ArcLength, Boundary, Loading, Material, Problem, checks
from .analyses import RANGE_KEYS
from .material import PROPERTIES
from .overrides import apply_override
from .problem import OPTIONAL_PARTS
from .toml_file import read_toml

Part = TypeVar("Part")


def _keys(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.init]


_LISTS = {"materials": "material", "boundaries": "boundary"}
_TOP_KEYS = [_LISTS.get(key, key) for key in _keys(Problem) if key != "source"]
_MATERIAL_KEYS = ["on", "where", *TERMS, "parameters", *PROPERTIES]
_HOMES = {
    "at the top of the file, above the first [table]": _TOP_KEYS,
    "under [loading]": _keys(Loading),
    "under a [[boundary]]": _keys(Boundary),
    "under a [[material]]": _MATERIAL_KEYS,
    **{f"under [{key}]": _keys(kind) for key, kind in OPTIONAL_PARTS.items() if key != "exact"},
}


def load_case(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Problem:
    """The problem that a TOML file describes, after `overrides` of the form "material.0.neo_hooke.mu=5"."""
    path = Path(path)
    case = read_toml(_case_file(path))
    for key in _LISTS.values():
        if isinstance(case.get(key), dict):  # [material] in place of [[material]]
            case[key] = [case[key]]
    changed = []
    for override in [overrides] if isinstance(overrides, str) else overrides:
        with checks.prefixed(f"--set {override[:200]}: "):
            changed.append(apply_override(case, override))
    # A path that is typed on the command line is as likely to start from the current folder.
    folders = [path.parent, Path()] if "mesh" in changed else [path.parent]
    try:
        return dataclasses.replace(_problem(case, folders), source=str(path))
    except InputError as error:
        culprit = str(error).partition(": ")[0] + "."
        blamed = any(culprit.startswith(f"{key}.") or key.startswith(culprit) for key in changed)
        raise InputError(f"{path}{' with --set' if blamed else ''}: {error}") from None


def _case_file(path: Path) -> Path:
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder. Name a case file in it. {suggestion('', _files(path, '.toml'))}")
    if not os.path.exists(path):
        others = _files(path.parent, ".toml")
        raise InputError(f"{path}: there is no such file. {suggestion(path.name, others) if others else ''}".rstrip())
    return path


def _problem(case: dict[str, Any], folders: list[Path]) -> Problem:
    _check_keys("", case, _TOP_KEYS)
    if "mesh" not in case:
        raise InputError('mesh: is missing. Put mesh = "FILE" at the top of the file, above the first [table].')
    probes = case.get("probes")
    for name, point in probes.items() if isinstance(probes, dict) else ():
        if not isinstance(point, list) and (home := _home(name)):
            raise InputError(f"probes.{name}: is not a point. {home}")
    materials = [_material(key, table) for key, table in _entries(case, "material")]
    boundaries = [_part(key, table, Boundary) for key, table in _entries(case, "boundary")]
    loading = case.get("loading", {})
    if isinstance(loading, dict) and "arc_length" in loading:
        loading["arc_length"] = _part("loading.arc_length", loading["arc_length"], ArcLength)
    case["loading"] = _part("loading", loading, Loading)
    sweep = case.get("harmonic")
    if isinstance(sweep, dict) and sweep and sweep.keys() <= set(RANGE_KEYS):  # a range straight under [harmonic]
        case["harmonic"] = {"frequencies": sweep}
    for key, kind in OPTIONAL_PARTS.items():
        if key in case:
            case[key] = _part(key, case[key], kind)
    case["mesh"] = _mesh_file(checks.text("mesh", case["mesh"], "plate.msh"), folders)
    return Problem(materials=materials, boundaries=boundaries, **case)


def _entries(case: dict[str, Any], key: str) -> list[tuple[str, Any]]:
    entries = case.pop(key, [])
    if not isinstance(entries, list):
        raise InputError(f"{key}: each entry is a table under a line [[{key}]], not {checks.shown(entries)}.")
    return [(f"{key}.{index}", entry) for index, entry in enumerate(entries)]


def _material(key: str, table: Any) -> Material:
    _check_keys(key, table, _MATERIAL_KEYS)
    if "parameters" in table and not table.keys() & {"energy", "field_stretch"}:
        raise InputError(f'{key}.parameters: belong to an energy = "formula", but this material has none.')
    if not table.keys() & TERMS.keys():
        raise InputError(f"{key}: has no energy. Give it at least one term. {suggestion('', TERMS)}")
    with checks.prefixed(f"{key}."):
        ceramic = table.get("piezoelectric")
        if isinstance(ceramic, dict) and "density" in ceramic and "density" not in table:  # beside a preset
            table["density"] = ceramic.pop("density")
        terms = [term_from_case(name, value, table.get("parameters")) for name, value in table.items() if name in TERMS]
        if "field_stretch" in table:
            table["field_stretch"] = FieldStretch(table["field_stretch"], table.get("parameters", {}))
        return Material(*terms, **{name: table[name] for name in ("on", "where", *PROPERTIES) if name in table})


def _part(key: str, table: Any, kind: type[Part]) -> Part:
    _check_keys(key, table, _keys(kind))
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        if field.init and field.default is dataclasses.MISSING and field.name not in table:
            raise InputError(f"{key}.{field.name}: is missing.")
    with checks.prefixed(f"{key}."):
        return kind(**table)


def _check_keys(key: str, table: object, known: Collection[str]) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{key}: must be a table with keys from {', '.join(known)}; not {checks.shown(table)}.")
    for name in table:
        if name not in known:
            advice = f"{foreign_hint(name, known)} {_home(name)}".strip() or key_hint(name, known)
            raise InputError(f"{key}{'.' if key else ''}{name}: unknown key. {advice}")


def _home(name: str) -> str:
    """Where a key belongs that exists, but not here. A key typed at the end of a file lands in its last table."""
    places = [place for place, keys in _HOMES.items() if name in keys]
    return f"'{name}' belongs {' or '.join(places)}." if places else ""


def _mesh_file(name: str, folders: list[Path]) -> Path:
    """The file that is meant, also if the case comes from a system with backslashes or without letter case."""
    if not name.isprintable() and any(character < " " for character in name):
        raise InputError(f"mesh: {name!r} holds an escape such as \\t. Write paths with '/', or in single quotes.")
    for folder in folders:
        for spelling in (name, name.strip().replace("\\", "/")):
            path = _respelled(folder / os.path.expanduser(spelling))
            if os.path.isfile(path):
                return path
    path = _respelled(folders[0] / os.path.expanduser(name))
    others = [other for other in _files(path.parent, "") if not other.endswith(".toml")]
    advice = suggestion(path.name, others) if others else "The path starts from the case file's folder."
    raise InputError(f"mesh: there is no file {path}. {advice}")


def _respelled(path: Path) -> Path:
    if os.path.exists(path) or path == path.parent or len(path.parts) > 100:
        return path
    folder = _respelled(path.parent)
    alike = [name for name in _names(folder) if _folded(name) == _folded(path.name)]
    return folder / (alike[0] if len(alike) == 1 else path.name)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _files(folder: Path, suffix: str) -> list[str]:
    return [name for name in _names(folder) if name.endswith(suffix) and os.path.isfile(folder / name)]


def _names(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except OSError:
        return []
