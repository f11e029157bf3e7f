"""The model to solve: ours, or a user's changed one."""

import hashlib
import re
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from taxi2.errors import InputError
from taxi2.solvers.base import scratch_folder
from taxi2.solvers.bridge.linear import FRACTIONAL_GAP, INTEGRAL_GAP
from taxi2.solvers.driver import ignore_harmless_warnings, minizinc
from taxi2.solvers.model_files import OURS, PinnedModel, is_shipped, spread
from taxi2.window.dzn import NAMES


@dataclass(frozen=True)
class Need:
    """The type of what a model declares and gives no value."""

    type: str
    dim: int
    is_set: bool
    is_enum: bool
    optional: bool


@dataclass(frozen=True)
class Model:
    """Our model or a `changed` one, its goal, and what it `needs` beyond a window of ours."""

    changed: PinnedModel | None = None
    method: minizinc.Method = minizinc.Method.MINIMIZE
    needs: Mapping[str, Need] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.changed.name if self.changed else OURS.name

    @property
    def closed_gap(self) -> float:
        """Our costs are whole seconds. A changed model's may be fractions."""
        return FRACTIONAL_GAP if self.changed else INTEGRAL_GAP

    def digest(self, data: Mapping[str, str]) -> str:
        """Of the user's files with this `data` of their own: what a window is pruned for."""
        files = self.changed.files if self.changed else {}
        own = (text for name, text in files.items() if not name.endswith(".mzc.mzn"))
        texts = sorted(text.replace(b"\r\n", b"\n") for text in own if not is_shipped(text))
        return hashlib.sha256(ascii((texts, sorted(data.items()))).encode()).hexdigest()[:32]

    def file_in(self, scratch: Path) -> Path:
        """The file for MiniZinc. It needs no `-I`, behind which MiniZinc would not see the goal."""
        if self.changed is None:
            return OURS
        spread(self.changed.files, scratch / "model")
        return scratch / "model" / self.name


def changed_model(model: PinnedModel, executable: Path) -> Model:
    """Have MiniZinc read a user's model, and check that its answers can be understood."""
    ignore_harmless_warnings()
    flags = ["--json-stream", "--model-interface-only", "--allow-multiple-assignments", "-Glinear"]
    with scratch_folder() as scratch:
        file = Model(model).file_in(scratch)
        command: list[str | Path] = [executable, "--solver", "org.minizinc.mzn-fzn", *flags, file]
        said = subprocess.run(command, capture_output=True, check=False)
    try:
        told = {item["type"]: item for item in minizinc.json.decode_json_stream(said.stdout)}
        if said.returncode != 0:
            raise minizinc.error.parse_error(said.stderr)
    except minizinc.MiniZincError as error:
        raise InputError(f"MiniZinc cannot read {model}: {described(error)} Mend it.") from error
    for name in ("x", "y"):
        output = told["interface"]["output"].get(name, {})
        if output.get("dim") != 1 or output.get("type") not in ("int", "bool"):
            raise InputError(
                f"{model} does not output a list of decisions named {name}. Keep x and y as "
                f"{OURS.name} declares them: the assignment is read from those."
            )
    needs = {
        name: Need(of["type"], of.get("dim", 0), "set" in of, "enum_type" in of, "optional" in of)
        for name, of in told["interface"]["input"].items()
        if name not in NAMES
    }
    return Model(model, minizinc.Method.from_string(told["interface"]["method"]), needs)


def described(error: minizinc.MiniZincError) -> str:
    """MiniZinc's message in one short line of plain text, with its place."""
    text = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(error)).split())[:400].rstrip(".")
    where = error.location
    if where and where.file:
        return f"{text} ({Path(where.file).name}, line {where.lines[0]})."
    return f"{text}."
