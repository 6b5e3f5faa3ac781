"""Lists and notes as parts of a sentence."""

from collections.abc import Iterable


def joined(items: Iterable[str], most: int = 6) -> str:
    """`a, b and c`, cut short when there are many."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def reading_note(note: str) -> str:
    """One of `Runs.notes` as a sentence. Most only name what was left out."""
    return note if "\n" in note or note.endswith(".") else f"Left out of the runs: {note}."


def capital(text: str) -> str:
    """To begin a sentence or a heading. The other letters stay as they are."""
    return text[:1].upper() + text[1:]
