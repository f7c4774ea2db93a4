"""A user's own functions, named as "file.py:function" or "package.module:function"."""

import ast
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module, invalidate_caches
from importlib.machinery import EXTENSION_SUFFIXES, SourceFileLoader
from importlib.util import find_spec, module_from_spec, spec_from_loader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from pdaf_py.errors import InputError, suggest
from pdaf_py.text import read_bytes, read_text

_LOADED: dict[Path, tuple[list[bytes], ModuleType]] = {}
_FILES: set[str] = set()  # all that count as the user's, when an error is told


def is_own(name: object) -> bool:
    """Whether a name points to code, and not to something that is installed under a name."""
    return isinstance(name, str) and (":" in name or name.endswith(".py"))


def split(reference: str) -> tuple[str, str]:
    """The file or module, and the function, which is empty if there is none."""
    if reference.endswith(".py") or ":" not in reference:
        return reference, ""
    home, _, function = reference.rpartition(":")
    return home.strip(), function.strip()


def load_function(reference: str, key: str) -> Callable[..., Any]:
    """Import it. `key` names the setting or the option in messages."""
    home, name = split(reference)
    if not name:
        raise InputError(f'{key} is {reference!r}, which names no function. Write "FILE.py:NAME".')
    with telling(key):
        module = _run_file(Path(home).absolute()) if home.endswith(".py") else _installed(home)
    if callable(function := getattr(module, name, None)):
        return function
    if hasattr(module, name):
        fault = f"{name!r} in {home} is a {type(function).__name__}, and must be a function."
    else:
        own = [
            known
            for known, item in vars(module).items()
            if callable(item) and getattr(item, "__module__", "") == module.__name__
        ]
        fault = f"{home} has no function {name!r}. {suggest(name, own) if own else 'Add it.'}"
    raise InputError(f"{key}: {fault}")


def sources(reference: str) -> list[Path]:
    """Its file, and all those beside it or in its package that it imports, directly or not."""
    home = split(reference)[0]
    if home.endswith(".py"):
        path, within = Path(home).absolute(), ""
    else:
        path, within = Path(_installed(home).__file__ or ""), home.partition(".")[0]
    root, dotted = _place_in_package(path)
    found = list(dict.fromkeys([path, *_files_of(dotted, root)]))
    for file in found:
        for name in _imports(file, root):
            if not within or name[0] == within:
                found += [own for own in _files_of(name, root) if own not in found]
    _FILES.update(map(str, found))
    return found


@contextmanager
def telling(key: str) -> Iterator[None]:
    """Turn what the user's code raises in the block into an input error with its file and line."""
    try:
        yield
    except SyntaxError as error:
        place = f"in {error.filename}, line {error.lineno}: {(error.text or '').strip()}"
        raise InputError(f"{key}: {type(error).__name__}: {error.msg}\n  {place}") from None
    except (Exception, SystemExit) as error:
        what = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SystemExit):
            what = 'it ends the program. Put its own run under `if __name__ == "__main__":`.'
        raise InputError(f"{key}: {what}{place_of(error)}") from None


def place_of(error: BaseException) -> str:
    """Lines to end a message with: where in the user's files it arose, and what led there."""
    frames = [own for own in traceback.extract_tb(error.__traceback__) if own.filename in _FILES]
    return "".join(
        f"\n  {'from' if outer else 'in'} {frame.filename}, line {frame.lineno}: {frame.line}"
        for outer, frame in enumerate(frames[:-7:-1])
    )


def defined_at(function: Callable[..., Any]) -> str:
    """The function's name, file and line, as far as they are known."""
    if code := getattr(inspect.unwrap(function), "__code__", None):
        return f"{code.co_name} ({code.co_filename}, line {code.co_firstlineno})"
    return getattr(function, "__name__", "the function")


class _FromText(SourceFileLoader):
    """Reads a file however it was saved, and never takes stale bytecode for it."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(read_text(Path(self.path)), self.path, "exec", dont_inherit=True)


def _installed(name: str) -> ModuleType:
    try:
        found = all(map(str.isidentifier, name.split("."))) and find_spec(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        found = False
    if not found or not found.has_location:
        raise InputError(
            f"there is no module {name!r}. Install it, or name its file: FILE.py:NAME."
        )
    _FILES.add(str(found.origin))
    return import_module(name)


def _run_file(path: Path) -> ModuleType:
    """Once, unless it has changed. It keeps a name that numba's cache can import again."""
    files = sources(str(path))
    held = [read_bytes(file) for file in files]
    if path in _LOADED and _LOADED[path][0] == held:
        return _LOADED[path][1]
    root, dotted = _place_in_package(path)
    _forget_others(files, root)
    with _searching(root):
        name = ".".join(dotted)
        if len(dotted) > 1:
            import_module(name.rpartition(".")[0])
        elif "." in name or (name in sys.modules and _file_of(sys.modules[name]) != str(path)):
            name = "pdaf_py_own_" + name.replace(".", "_")  # such as operator.py
        if name not in sys.modules or _file_of(sys.modules[name]) != str(path):
            spec = spec_from_loader(name, loader := _FromText(name, str(path)))
            assert spec is not None
            sys.modules[name] = module_from_spec(spec)
            try:
                loader.exec_module(sys.modules[name])
            except BaseException:
                del sys.modules[name]
                raise
    _LOADED[path] = held, sys.modules[name]
    return sys.modules[name]


def _forget_others(files: list[Path], root: Path) -> None:
    """Drop an earlier version of these files, and their namesakes from another user's folder."""
    if _LOADED.pop(files[0], None):
        stale = set(map(str, files))
    else:
        stale = {own for own in _FILES if _place_in_package(Path(own))[0] != root}
    names = {".".join(_place_in_package(file)[1]) for file in files}
    for name in names | {f"pdaf_py_own_{name}" for name in names}:
        if name in sys.modules and _file_of(sys.modules[name]) in stale:
            del sys.modules[name]


@contextmanager
def _searching(root: Path) -> Iterator[None]:
    """First during the block, as for a script. Then last, so that it hides none of our modules."""
    sys.path.insert(0, str(root))
    invalidate_caches()
    try:
        yield
    finally:
        with suppress(ValueError):
            sys.path.remove(str(root))
        if str(root) not in sys.path:
            sys.path.append(str(root))


def _file_of(module: ModuleType) -> str | None:
    return getattr(module, "__file__", None)


def _place_in_package(path: Path) -> tuple[Path, list[str]]:
    """The folder from which a file is imported, and the parts of its name there."""
    root, dotted = path.parent, [path.stem] * (path.stem != "__init__")
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root, dotted = root.parent, [root.name, *dotted]
    return root, dotted


def _imports(file: Path, root: Path) -> Iterator[list[str]]:
    """The parts of all that a file may import, within functions too."""
    try:
        tree = ast.parse(read_text(file) if file.suffix == ".py" else "")
    except (SyntaxError, ValueError):
        return  # importing it will say what is wrong
    package = list(file.parent.relative_to(root).parts)
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def _files_of(name: list[str], root: Path) -> list[Path]:
    """Those that importing it would run, its packages' too."""
    endings = ("/__init__.py", ".py", *EXTENSION_SUFFIXES)
    stems = ("/".join(name[:depth]) for depth in range(1, len(name) + 1))
    return [path for stem in stems for end in endings if (path := root / f"{stem}{end}").is_file()]
