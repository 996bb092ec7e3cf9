"""Lists the library's public polled functions, from rustdoc's JSON."""

import json
import os
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from images import FIRMWARE

ROOT = FIRMWARE.parents[1]
# Formatting is core's own code, and has panics.
FORMATTING = "core::fmt::"

Json = dict[str, Any]


@dataclass(frozen=True, order=True)
class Function:
    """Named as the compiler does, less any generic arguments."""

    # A module or a type, or nothing for a trait's default.
    owner: str
    trait: str
    name: str
    # A trait object would have it.
    is_virtual: bool = False

    def __str__(self) -> str:
        return (
            f"<{self.owner or 'default'} as {self.trait}>::{self.name}" if self.trait else f"{self.owner}::{self.name}"
        )


class Api:
    def __init__(self) -> None:
        target = ROOT / "target/api"
        command = [
            "cargo",
            "rustdoc",
            "--quiet",
            "--lib",
            "--features=async,critical-section",
            "--target-dir",
            str(target),
        ]
        command += ["--", "-Zunstable-options", "--output-format", "json"]
        subprocess.run(command, cwd=ROOT, check=True, env=os.environ | {"RUSTC_BOOTSTRAP": "1"})
        crate = json.loads((target / "doc/hygrobus.json").read_text())
        self.items: dict[int, Json] = {int(number): item for number, item in crate["index"].items()}
        self.paths: dict[int, Json] = {int(number): path for number, path in crate["paths"].items()}
        self.exported = set(self.reach(crate["root"]))

    def reach(self, number: int) -> Iterator[int]:
        """All that a user can name from there. Sealed traits and the macros' helpers are not among it."""
        item = self.items.get(number)
        if item is None or item["name"] == "asynch":
            return
        yield number
        match item["inner"]:
            case {"module": {"items": inside}}:
                for each in inside:
                    yield from self.reach(each)
            case {"use": {"id": int(target)}}:
                yield from self.reach(target)

    def is_public(self, reference: Json) -> bool:
        return reference["id"] in self.exported or self.paths[reference["id"]]["crate_id"] != 0

    def functions(self) -> set[Function]:
        ours = (item for item in self.items.values() if item["crate_id"] == 0)
        return {
            function for item in ours if "automatically_derived" not in item["attrs"] for function in self.within(item)
        }

    def within(self, item: Json) -> Iterator[Function]:
        match item["inner"]:
            case {"function": _} if item["id"] in self.exported:
                yield Function(self.path(item).rpartition("::")[0], "", item["name"])
            case {"trait": trait} if item["id"] in self.exported:
                yield from self.methods("", self.path(item), trait)
            case {"impl": {"blanket_impl": None, "for": owner, "trait": trait} as block}:
                referent = owner.get("borrowed_ref", {"type": owner})["type"]
                named = [reference for reference in (referent.get("resolved_path"), trait) if reference]
                trait_path = self.path(trait) if trait else ""
                if all(map(self.is_public, named)) and not trait_path.startswith(FORMATTING):
                    yield from self.methods(self.type_name(owner), trait_path, block)

    def methods(self, owner: str, trait: str, block: Json) -> Iterator[Function]:
        for item in (self.items[number] for number in block["items"]):
            function = item["inner"].get("function")
            if function and function["has_body"] and not function["header"]["is_async"]:
                receivers = [
                    kind for name, kind in function["sig"]["inputs"] if name == "self" and "borrowed_ref" in kind
                ]
                is_virtual = bool(trait and receivers) and not function["generics"]["where_predicates"]
                yield Function(owner, trait, item["name"], is_virtual)

    def path(self, reference: Json) -> str:
        return "::".join(self.paths[reference["id"]]["path"])

    def type_name(self, kind: Json) -> str:
        match kind:
            case {"resolved_path": reference}:
                return self.path(reference)
            case {"borrowed_ref": {"is_mutable": is_mutable}}:
                return "&mut _" if is_mutable else "&_"
            case {"tuple": parts}:
                return f"({', '.join('_' * len(parts))})"
            case {"array": _}:
                return "[_; _]"
            case {"primitive": str(name)}:
                return name
        raise ValueError(f"no name for the type {kind}")
