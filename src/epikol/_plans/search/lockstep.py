"""Runs several searches side by side, so that one call of the model serves them all.

A call of a model costs far more than one more scenario in it. SciPy's optimisers call their
function and cannot be stepped, so each waits in a thread of its own. The threads only take turns:
the model is called from the caller's thread, with the questions always in the same order.
"""

from collections.abc import Callable, Sequence
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

_Question = TypeVar("_Question")
_Answer = TypeVar("_Answer")
_Result = TypeVar("_Result")


class _Stopped(Exception):
    """Ends a search whose answer will never come."""


def in_lockstep(
    searches: Sequence[Callable[[Callable[[_Question], _Answer]], _Result]],
    answer: Callable[[list[_Question]], Sequence[_Answer]],
) -> list[_Result]:
    """Each search's result. A search is given a function with which to ask its questions."""
    said: SimpleQueue[tuple[str, Any]] = SimpleQueue()
    told: list[SimpleQueue[Any]] = [SimpleQueue() for _ in searches]

    def run(i: int) -> None:
        def hear() -> Any:
            if (reply := told[i].get()) is _Stopped:
                raise _Stopped
            return reply

        def ask(question: _Question) -> Any:
            said.put(("question", question))
            return hear()

        try:
            hear()
            said.put(("result", searches[i](ask)))
        except BaseException as error:
            said.put(("error", error))

    results: dict[int, _Result] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(searches)))
    try:
        for i in replies:
            Thread(target=run, args=(i,), daemon=True).start()
        while replies:
            questions: dict[int, _Question] = {}
            for i, reply in replies.items():
                told[i].put(reply)
                kind, content = said.get()
                if kind == "error":
                    raise content
                (questions if kind == "question" else results)[i] = content
            answers = answer(list(questions.values())) if questions else ()
            replies = dict(zip(questions, answers, strict=True))
    finally:
        for queue in told:
            queue.put(_Stopped)
    return [results[i] for i in range(len(searches))]
