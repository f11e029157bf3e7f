"""The model to solve: ours, or a user's changed one."""

import re
from dataclasses import dataclass
from pathlib import Path

from taxi2.bundled import MODELS
from taxi2.errors import InputError
from taxi2.solvers.driver import driver_at, minizinc

OURS = MODELS / "taxi2.mzn"


@dataclass(frozen=True)
class Model:
    """A model file and its goal."""

    path: Path = OURS
    method: minizinc.Method = minizinc.Method.MINIMIZE
    changed: bool = False

    @property
    def flags(self) -> dict[str, str]:
        """Lets a changed model say `include "taxi2.mzn";` without a copy beside it."""
        return {} if self.path.with_name(OURS.name).exists() else {"-I": str(MODELS)}


def changed_model(path: Path, executable: Path) -> Model:
    """Have MiniZinc read a user's model, and check that its answers can be understood."""
    if not path.is_file() or path.suffix != ".mzn":
        raise InputError(f"{path} is not an existing .mzn file. Give --model a MiniZinc model.")
    flags = Model(path).flags
    arguments: list[str | Path] = ["--model-interface-only", "--solver", "org.minizinc.mzn-fzn"]
    arguments += ["-Glinear", *(word for flag in flags.items() for word in flag), path.absolute()]
    try:
        said = driver_at(executable)._run(arguments).stdout
        interface = next(
            item for item in minizinc.json.decode_json_stream(said) if item["type"] == "interface"
        )
    except minizinc.MiniZincError as error:
        raise InputError(f"MiniZinc cannot read {path}: {described(error)} Mend it.") from error
    for name in ("x", "y"):
        output = interface["output"].get(name, {})
        if output.get("dim") != 1 or output.get("type") not in ("int", "bool"):
            raise InputError(
                f"{path} does not output a list of decisions named {name}. Keep x and y as "
                f"{OURS.name} declares them: the assignment is read from those."
            )
    return Model(path.absolute(), minizinc.Method.from_string(interface["method"]), changed=True)


def described(error: minizinc.MiniZincError) -> str:
    """MiniZinc's message in one short line of plain text, with its place."""
    text = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(error)).split())[:400].rstrip(".")
    where = error.location
    if where and where.file:
        return f"{text} ({Path(where.file).name}, line {where.lines[0]})."
    return f"{text}."
