"""What a user should know before trusting a result, as records that stay with it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Self, TypeAlias

# A note is for the modeller. A caution bears on the advice. An alarm says not to use the result.
Gravity: TypeAlias = Literal["note", "caution", "alarm"]
# A name or a time is a part of its own, so that a page can give it its label or spell it out.
Part: TypeAlias = str | Mapping[str, str]
Phrase: TypeAlias = tuple[Part, ...]


class Notice(str):
    """As text, it is the words for the modeller. Code goes by its attributes, never by those words.

    Attributes:
        kind: A short name for what was found, such as "set aside".
        about: The column, control or unknown that it concerns, if there is one.
        committee: Words without flags or keys, in parts, if it bears on the advice.
    """

    kind: str
    gravity: Gravity
    about: str
    committee: Phrase

    def __new__(
        cls,
        text: str,
        kind: str = "other",
        gravity: Gravity = "note",
        about: str = "",
        committee: str | Sequence[Part] = (),
    ) -> Self:
        self = super().__new__(cls, text)
        self.kind, self.gravity, self.about = kind, gravity, about
        self.committee = tuple(
            filter(None, [committee] if isinstance(committee, str) else committee)
        )
        return self

    def reworded(self, text: str, **changes: Any) -> Self:
        """The same notice in other words, as with a file's or a place's name before them."""
        return type(self)(text, **(vars(self) | changes))


def name_of(name: str) -> Part:
    """A column, a control, a place or the like, as part of a phrase."""
    return {"name": name}


def names_of(names: Iterable[str], most: int = 12) -> Phrase:
    """Several, cut short when there are many."""
    shown = list(names)
    parts = [part for name in shown[:most] for part in (", ", name_of(name))]
    return *parts[1:], f" and {len(shown) - most} more" * (len(shown) > most)


def time_of(described: str, word: Literal["", "at"] = "") -> Part:
    """A time as its clock describes it, with the word before it."""
    return {"time": described, "word": word}


def plainly(phrase: Iterable[Part]) -> str:
    """For the modeller: with the names in quotes, and the times as the table has them."""
    return "".join(map(_plain_part, phrase))


def _plain_part(part: Part) -> str:
    if isinstance(part, str):
        return part
    return repr(part["name"]) if "name" in part else f"{part['word']} {part['time']}".lstrip()


def as_notice(message: str) -> Notice:
    """Plain text, as older files hold it, is a note of no special kind."""
    return message if isinstance(message, Notice) else Notice(message)


def of_kind(messages: Iterable[str], *kinds: str) -> list[Notice]:
    """The notices of these kinds."""
    return [own for own in map(as_notice, messages) if own.kind in kinds]
