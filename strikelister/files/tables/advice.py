"""When reading stops, each flag that might help is tried first, and offered only if it does."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from strikelister.errors import UserError
from strikelister.files.notes import some
from strikelister.files.tables.options import Flag

_MOST_TRIALS = 100
_MOST_WAYS = 2  # With more, one question is asked at a time.


class Offer(NamedTuple):
    flags: tuple[Flag, ...]
    when: str = ""  # what must be true for these flags to be right
    example: str = ""  # what the person must put in place of ours, such as "contract"


def offer(name: str, value: object, when: str = "", example: str = "") -> Offer:
    return Offer((Flag(name, str(value)),), when, example)


class Doubt(UserError):
    """The file does not say something that a flag may. `remedy` needs no flag."""

    def __init__(self, cause: str, *offers: Offer, remedy: str = "") -> None:
        super().__init__(cause)
        self.offers, self.remedy = offers, remedy


class Adviser:
    """`trial` reads the file with more flags, and gives what came of it or raises UserError.

    `scope` gives a flag as it must be typed to spare the other files.
    """

    def __init__(
        self, trial: Callable[[list[Flag]], object], scope: Callable[[Flag, bool], Flag]
    ) -> None:
        self._trial, self._scope = trial, scope
        self._trials = 0
        self._obstacle: UserError | None = None

    def advise(self, doubt: Doubt, remedy: str) -> UserError:
        """Each way that is offered answers this doubt, and every other that would follow it."""
        found = list(self._ways(doubt, []))
        # A way that needs more flags only to give the same result is not worth telling.
        ways = [
            way
            for way, result in found
            if not any(result == same and len(other) < len(way) for other, same in found)
        ]
        ways = [way for way in ways if not any(step.example for step in way)] or ways
        if not ways:
            still = f" No flag helps, since reading would still stop: {self._obstacle}"
            is_news = self._obstacle and str(self._obstacle) != f"{doubt}."
            return UserError(f"{doubt}; {doubt.remedy or remedy}." + still * bool(is_news))
        more = ""
        if len(ways) > _MOST_WAYS and any(way[1:] for way in ways):
            ways = [[first] for first in dict.fromkeys(way[0] for way in ways)]
            more = " Another question may follow."
        text, first = ", or ".join(map(self._spell, ways)), ways[0][0]
        examples = {step.example for way in ways for step in way} - {""}
        if first.example and text.startswith(str(first.flags[0])):
            text = f"it with {text.split()[0]}, such as {text}"
            examples.remove(first.example)
        if examples:
            text += f" (put in your own {some(sorted(examples))})"
        otherwise = f"; or else {doubt.remedy}" * bool(doubt.remedy)
        return UserError(f"{doubt}; pass {text}{otherwise}.{more}")

    def _ways(self, doubt: Doubt, before: list[Offer]) -> Iterator[tuple[list[Offer], object]]:
        has_example = False
        for step in doubt.offers:
            if step in before or (step.example and has_example) or self._trials >= _MOST_TRIALS:
                continue
            self._trials += 1
            way = [*before, step]
            try:
                found = [(way, self._trial([flag for step in way for flag in step.flags]))]
            except Doubt as further:
                if not (found := list(self._ways(further, way))):
                    self._obstacle = self._obstacle or UserError(f"{further}.")
            except UserError as error:
                found, self._obstacle = [], self._obstacle or error
            has_example |= bool(found and step.example)
            yield from found

    def _spell(self, way: list[Offer]) -> str:
        flags = [self._scope(flag, bool(step.example)) for step in way for flag in step.flags]
        conditions = " and ".join(step.when for step in way if step.when)
        return " ".join(map(str, flags)) + f" if {conditions}" * bool(conditions)
