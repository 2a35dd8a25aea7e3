"""Check the user's PETSc options before any work is done.

PETSc itself tells of a mistyped option only after the run. It keeps no list of its options either, but each name
stands as a string in its shared library, so that is where they are looked up: the list fits the version in use.
"""

import ctypes
import difflib
import importlib.util
import mmap
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import InputError, suggestion

Pair = tuple[str, str | None]

_PREFIX_WORDS = ("fieldsplit", "levels", "coarse", "redundant", "telescope")
_IN_LIBRARY = re.compile(rb"-([A-Za-z%][\w%]{2,80})(?:\0|(?: [a-z]+)?: )")  # a whole string, or a line of -help
_SLEPC_CLASSES = ("eps", "st", "bv", "ds", "rg", "fn", "pep", "nep", "svd", "mfn", "lme")
_TYPED = {"ksp_type": "KSP", "pc_type": "PC"}


def is_option(word: str) -> bool:
    """As PETSc decides it: "-1e-3" and "-inf" are values."""
    return re.match(r"-(?!(inf|infinity)$)[^\W\d]", word) is not None


def parse(options: Sequence[str] | str) -> list[Pair]:
    """Each option, with its value if it has one."""
    pairs: list[Pair] = []
    for word in shlex.split(options) if isinstance(options, str) else map(str, options):
        if is_option(word):
            if "=" in word:
                raise InputError(f"{word}: PETSc takes a value after a space: {word.replace('=', ' ', 1)}")
            pairs.append((word, None))
        elif pairs and pairs[-1][1] is None:
            pairs[-1] = (pairs[-1][0], word)
        else:
            raise InputError(f"'{word}' is neither a PETSc option, which starts with one dash, nor the value of one.")
    return pairs


def check_names(pairs: Sequence[Pair]) -> None:
    """Refuse an option that is none of PETSc's or SLEPc's, with or without a prefix."""
    of_slepc = {option for option, _ in pairs if set(option[1:].lower().split("_")) & set(_SLEPC_CLASSES)}
    unchecked = of_slepc if of_slepc and not _map_slepc() else set()
    names, patterns = _known()
    for option, _ in pairs if names else ():
        if option in unchecked:
            continue
        name = option[1:].lower()
        splits = [("", name), *((name[: gap.end()], name[gap.end() :]) for gap in re.finditer("_", name[:200]))]
        # A bare word such as "view" would match the end of any mistyped name.
        splits = [(prefix, rest) for prefix, rest in splits if not prefix or "_" in rest]
        valid = [(p, rest) for p, rest in splits if rest in names or any(known.fullmatch(rest) for known in patterns)]
        if valid and _respelled(valid[0][0]) == valid[0][0]:
            continue
        nearest = [_respelled(prefix) + rest for prefix, rest in valid[:1]] or _nearest(splits, names)
        advice = f" Did you mean '-{nearest[0]}'?" if nearest else ""
        if nearest[1:]:
            advice += f" There are also: {', '.join('-' + other for other in nearest[1:])}."
        raise InputError(f"{option[:200]}: PETSc has no such option.{advice} -help lists those that a run reads.")


def check_types(pairs: Sequence[Pair]) -> None:
    """Refuse a Krylov method or a preconditioner that this PETSc lacks."""
    for option, value in pairs:
        for ending, kind in _TYPED.items():
            known = [name for key, name in vars(getattr(_petsc(), kind).Type).items() if key.isupper()]
            if re.search(f"[-_]{ending}$", option.lower()) and value not in known and not _has_type(kind, value or ""):
                problem = f"PETSc has no {kind} type '{value[:60]}'" if value else "needs a value"
                raise InputError(f"{option}: {problem}. {suggestion(value or '', sorted(known), most=80)}")


def insert(pairs: Sequence[Pair]) -> None:
    """Add the options to the database of a PETSc that is running."""
    for option, value in pairs:
        _petsc().Options().setValue(option, value)


def unused(pairs: Sequence[Pair]) -> list[str]:
    """The options that nothing on this rank has read so far, and that PETSc will not read as it ends."""
    left = []
    for option, _ in pairs:
        used = ctypes.c_int(0)
        ctypes.CDLL(_petsc().__file__).PetscOptionsUsed(None, option[1:].encode(), ctypes.byref(used))
        if not used.value and not re.match("-(options|log|malloc|memory|objects|citations|prefix|get)(_|$)", option):
            left.append(option)
    return left


@contextmanager
def blamed(pairs: Sequence[Pair]) -> Iterator[None]:
    """Turn a PETSc error that quotes the value of one of the options into an InputError."""
    try:
        yield
    except _petsc().Error as error:
        reason = " ".join(
            re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines()[1:] if "() at " not in line
        )
        for option, value in pairs:
            if (
                value
                and not value.isdecimal()
                and re.search(rf"(?i)(?<!\w){re.escape(value.strip(':'))}(?!\w)", reason)
            ):
                raise InputError(f"{option} {value}: PETSc refuses this. {reason}") from None
        raise


def _petsc() -> Any:
    """The module, whether or not PETSc has been started."""
    import petsc4py.lib

    return petsc4py.lib.ImportPETSc()


def _has_type(kind: str, name: str) -> bool:
    petsc = _petsc()
    trial = getattr(petsc, kind)().create(petsc.COMM_SELF)
    try:
        trial.setType(name)
    except petsc.Error:
        return False
    finally:
        trial.destroy()
    return True


def _map_slepc() -> bool:
    """Bring SLEPc's library into memory, if there is one. An import would also start PETSc, before its options."""
    _petsc()
    package = importlib.util.find_spec("slepc4py")
    folders = package.submodule_search_locations if package else None
    for path in (path for folder in folders or () for path in Path(folder).glob("lib/**/SLEPc*.so")):
        with suppress(OSError):
            ctypes.CDLL(str(path))
            return True
    return False


def _known() -> tuple[set[str], list[re.Pattern[str]]]:
    """The names in PETSc's libraries, and those that it composes with printf. None, where they cannot be read."""
    _petsc()
    found: set[str] = set()
    with suppress(OSError, ValueError), open("/proc/self/maps") as maps:
        paths = {line.rstrip("\n").split(maxsplit=5)[-1] for line in maps}
        for path in (path for path in paths if re.match(r"libpetsc|libslepc|libhpddm|PETSc\.", os.path.basename(path))):
            with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                found.update(name.decode().lower() for name in _IN_LIBRARY.findall(data))
    if "ksp_type" not in found:
        return set(), []
    found = {name + "%s" * name.endswith("_") for name in found}
    templates = [name for name in found if "%" in name and len(re.sub("%l*.", "", name)) > 6]
    patterns = [re.compile(re.sub("%l*.", r"\\w*", template)) for template in templates]
    return {name for name in found if "%" not in name}, patterns


def _nearest(splits: list[tuple[str, str]], names: set[str]) -> list[str]:
    whole = splits[0][1]
    names = {name for name in names if len(name) > 3}  # shorter ones are mostly chance patterns in machine code
    candidates = {p + near for p, rest in splits for near in difflib.get_close_matches(rest, names, n=5)}
    return difflib.get_close_matches(whole, sorted(candidates), n=5)


def _respelled(prefix: str) -> str:
    """Any prefix may be meant, but one that nearly spells PETSc's own is a slip."""
    words = prefix.split("_")
    return "_".join([*difflib.get_close_matches(word, _PREFIX_WORDS, n=1, cutoff=0.82), word][0] for word in words)
