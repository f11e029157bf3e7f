"""A user's Python policy as the command line and experiments name it: FILE.py:NAME."""

import hashlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from taxi2.base.files import user_path
from taxi2.errors import InputError
from taxi2.modelling.skeleton import open_names
from taxi2.settings import Settings, nearest, option_texts
from taxi2.simulation.fingerprint import is_users_module
from taxi2.simulation.policy import Policy
from taxi2.simulation.policy_answers import kind_of
from taxi2.solvers.model_files import pinned

# FILE.py:NAME, a policy, or a function from parameters to one.
PolicyInput = str | Path | Policy | Callable[..., Policy]
_NUMBER = r"[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][+-]?\d+)?"


class PolicyLoader:
    """Each file is run once, so an edit while a sweep is under way reaches none of its runs."""

    def __init__(self) -> None:
        self._files: dict[Path, tuple[dict[str, Any], str]] = {}

    def settings_and_policy(
        self, values: Mapping[str, Any], given: PolicyInput | None
    ) -> tuple[Settings, Policy | None]:
        """The settings of these `values`, less the parameters that only the policy takes."""
        if given is None:
            return Settings.from_mapping(values), None
        maker, title, version = self._found(given)
        params, model = option_texts(values.get("params")), values.get("model")
        settings = Settings.from_mapping({**values, "params": None})
        declared = [] if model is None else open_names(pinned(model).files)
        taken = _taken_by(maker, params, declared)
        left = {name: params[name] for name in params if name in declared or name not in taken}
        if left and model is None:
            unknown = next(iter(left))
            known = [] if isinstance(maker, Policy) else inspect.signature(maker).parameters
            raise InputError(
                f"{title or 'The policy'} has no parameter {unknown}. {nearest(unknown, known)}"
            )

        policy = maker if isinstance(maker, Policy) else _made(maker, taken, title)
        name = policy.name or title
        if name and taken:
            name += f" ({', '.join(f'{key}={text}' for key, text in taken.items())})"
        version = version if policy.version is None else policy.version
        return replace(settings, params=left), replace(policy, name=name, version=version)

    def _found(
        self, given: PolicyInput
    ) -> tuple[Policy | Callable[..., Policy], str | None, str | int | None]:
        """What is named, its title, and the version that it has unless it states one."""
        if isinstance(given, Policy):
            return given, given.name, None
        if callable(given):
            return given, getattr(given, "__name__", "The policy"), None
        file, _, name = str(given).rpartition(":")
        if not (isinstance(given, str | Path) and file.endswith(".py") and name.isidentifier()):
            raise InputError(
                "A policy is named as FILE.py:NAME, such as mine.py:short_waits, not "
                f"{str(given)!r}. Our own policies are presets, as in --preset pool."
            )
        path = user_path(file).absolute()
        if path not in self._files:
            self._files[path] = _run_file(path)
        names, digest = self._files[path]
        if name not in names:
            own = [n for n, value in names.items() if _is_candidate(value, names)]
            raise InputError(f"{path} defines no {name}. {nearest(name, own)}")
        if not (isinstance(names[name], Policy) or callable(names[name])):
            raise InputError(
                f"{name} in {path} must be a taxi2.Policy or a function that returns one, not "
                f"{kind_of(names[name])}."
            )
        return names[name], f"{path.name}:{name}", f"file {digest[:12]}"


def _is_candidate(value: object, names: dict[str, Any]) -> bool:
    return isinstance(value, Policy) or getattr(value, "__globals__", None) is names


def _run_file(path: Path) -> tuple[dict[str, Any], str]:
    """The names that the file defines, and a hash of its text."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the policy's file {path}: {error.strerror}.") from error
    # Not being __main__, the file does not start a study that it holds for its own command.
    module = ModuleType("taxi2_policy_file")
    module.__file__ = str(path)
    # As for a script, the modules beside it can be imported. Dataclasses look their module up.
    sys.path.insert(0, str(path.parent))
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    try:
        with _users_code(str(path)):
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(str(path.parent))
        # They are forgotten again, since another policy's folder may have others of those names.
        for name in sys.modules.keys() - before:
            loaded = sys.modules[name]
            if is_users_module(loaded) and Path(str(loaded.__file__)).is_relative_to(path.parent):
                del sys.modules[name]
    return vars(module), hashlib.sha256(source).hexdigest()


@contextmanager
def _users_code(what: str | None) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        # The first two frames are this function's and its caller's.
        theirs = traceback.extract_tb(error.__traceback__)[2:3]
        place = "".join(f" in line {frame.lineno}" for frame in theirs)
        raise InputError(f"{what} raised {type(error).__name__}{place}: {error}") from error


def _taken_by(
    maker: Policy | Callable[..., Policy], params: Mapping[str, str], of_model: list[str]
) -> dict[str, str]:
    """The parameters that the function names; with **keywords, also all that are no model's."""
    if isinstance(maker, Policy):
        return {}
    known = inspect.signature(maker).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in known.values())
    return {n: v for n, v in params.items() if n in known or (takes_any and n not in of_model)}


def _made(maker: Callable[..., Policy], params: Mapping[str, str], title: str | None) -> Policy:
    known = inspect.signature(maker).parameters
    for name, each in known.items():
        is_single = each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        if is_single and each.default is each.empty and name not in params:
            raise InputError(
                f"{title} needs a value for {name}. Give it: --param {name}=VALUE. A cost or a "
                "filter itself goes in a Policy, as in taxi2.Policy(cost=...)."
            )
    with _users_code(title):
        policy: object = maker(**{n: _value(text, known.get(n)) for n, text in params.items()})
    if not isinstance(policy, Policy):
        raise InputError(f"{title} must return a taxi2.Policy, not {kind_of(policy)}.")
    return policy


def _value(text: str, parameter: inspect.Parameter | None) -> str | bool | int | float:
    """A number or a truth value if it reads as one, unless the function asks for text."""
    if parameter and (parameter.annotation in (str, "str") or isinstance(parameter.default, str)):
        return text
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if not re.fullmatch(_NUMBER, text, re.ASCII):
        return text
    return int(text) if text.lstrip("+-").isdigit() else float(text)
