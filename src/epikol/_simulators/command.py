"""`kind = "command"`: any program that reads one CSV file and writes another."""

import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
from pydantic import field_validator

from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion
from epikol._simulators.base import OwnModel, RunError, StudyError
from epikol._tables.sources.read import read_table

_SLOTS = ("scenario", "result", "seed")
_SCRIPTS = (".r", ".py", ".jl", ".sh", ".m", ".jar")


class Command(OwnModel):
    """A program with its arguments. It runs without a shell, in a folder of its own."""

    command: list[str]

    @field_validator("command", mode="before")
    @classmethod
    def _is_a_list(cls, value: object) -> object:
        if not (isinstance(value, list) and value and all(isinstance(v, str) for v in value)):
            raise ValueError(
                "no shell splits this, so give a list of quoted words, as in "
                '["Rscript", "model.R", "{scenario}", "{result}", "{seed}"].'
            )
        for word in value:
            for slot in re.findall(r"(?:^|=)\{(\w+)\}$", word):
                if slot not in _SLOTS:
                    raise ValueError(f"nothing fills {{{slot}}}. {suggestion(slot, _SLOTS)}")
        if not any("{result}" in word for word in value):
            raise ValueError('nothing tells the program where to write. Add "{result}".')
        return value

    def _named(self, word: str) -> tuple[str, Path] | None:
        """The path that a word names, alone or after `--flag=`, and what comes before it."""
        flag = match[0] if (match := re.match(r"--?[\w-]+=", word)) else ""
        name = word.removeprefix(flag)
        path = self._folder / name
        try:
            # A bare word such as the "run" of "docker run" is no folder, even if one has its name.
            found = path.is_file() or ("/" in name and path.is_dir())
        except OSError:  # too long for a name
            return None
        return (flag, path) if found else None

    def _program(self) -> str | None:
        name = self.command[0]
        beside = shutil.which(str(self._folder / name))
        return beside if beside or Path(name).name != name else shutil.which(name)

    def check(self, domain: Domain) -> None:
        super().check(domain)
        for before, word in zip(self.command, self.command[1:2], strict=False):
            if word.lower().endswith(_SCRIPTS) and word[0] != "-" and not self._named(word):
                raise InputError(
                    f"simulator.command: there is no file {self._folder / word} for {before} to "
                    "run. Give its path from the study file."
                )

    def sources(self) -> dict[str, Path]:
        named = {word: found[1] for word in self.command if (found := self._named(word))}
        files = {w: path for w, path in named.items() if path.is_file() and path.suffix != ".log"}
        if len(files) > 1 and Path(self.command[0]).is_absolute():
            files.pop(self.command[0], None)  # an interpreter, whose updates leave the model as is
        return super().sources() | files

    def prepare(self) -> None:
        if self._program() is None:
            raise StudyError(
                f"simulator.command: there is no program {self.command[0]!r} that may be run. "
                "Install it, make it executable, or give its path from the study file."
            )

    def _words(self, scenario: Path, result: Path, seed: int) -> list[str]:
        values = dict(zip(_SLOTS, map(str, (scenario, result, seed)), strict=True))
        return [self._program() or self.command[0]] + [
            f"{found[0]}{found[1]}"
            if (found := self._named(word))
            else re.sub(r"\{(\w+)\}", lambda slot: values.get(slot[1], slot[0]), word)
            for word in self.command[1:]
        ]

    def run(self, scenario: pd.DataFrame, seed: int, scratch: Path) -> object:
        given, result = scratch / "epikol-scenario.csv", scratch / "epikol-result.csv"
        scenario.to_csv(given, index=False)
        self._bring_files(scratch)
        status = subprocess.run(self._words(given, result, seed), cwd=scratch).returncode
        if status:
            how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
            raise RunError(f"{self.command[0]} {how}")
        if not result.is_file():
            raise RunError(f"{self.command[0]} wrote no table to {{result}}")
        try:
            return read_table(result).frame
        except InputError as error:
            raise RunError(str(error).replace(str(result), "{result}")) from None

    def _bring_files(self, scratch: Path) -> None:
        """Let the program find `files` under the names that they have beside the study."""
        for name in sorted(self.files):
            source, link = self._folder / name, scratch / name
            if Path(name).is_absolute() or ".." in Path(name).parts or link.exists():
                continue
            link.parent.mkdir(parents=True, exist_ok=True)
            try:
                link.symlink_to(source)
            except OSError:  # Windows allows links only to some users.
                (shutil.copytree if source.is_dir() else shutil.copy)(source, link)

    def by_hand(self, scenario: Path, seed: int) -> str:
        words = self._words(scenario, scenario.with_suffix(".result.csv"), seed)
        return self._in_folder(*words)
