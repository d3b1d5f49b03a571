"""Questions whose answers need more care than one exchange gives."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from hilsync.instruments import LinkError, SetupError
from hilsync.ports import OutputSpec, Wiring

from .base import LinkSettings, TextInstrument
from .link import Link

T = TypeVar("T")

SWITCH = {"0": False, "OFF": False, "1": True, "ON": True}


def twice(ask: Callable[[str], T], question: str) -> T:
    """For a number that scales others: nothing else tells a garbled digit from a true one."""
    if (first := ask(question)) != (second := ask(question)):
        raise LinkError(f"{question} is answered with {first}, and then with {second}")
    return first


def word(link: Link, question: str, meanings: Mapping[str, T]) -> T:
    """What the reply means. It must be one of the keys, in any case."""
    reply = link.query(question)
    if (key := reply.strip('"+').upper()) not in meanings:
        raise link.nonsense(question, reply)
    return meanings[key]


def check_on(link: Link, question: str, spec: OutputSpec) -> None:
    if not twice(lambda asked: word(link, asked, SWITCH), question):
        raise SetupError(f"output {spec.channel} is off; switch it on by hand, at a safe level")


class ProbingLink(Link):
    """For sockets and serial ports, where a question may follow one that is still unanswered."""

    def __init__(self, link: Link, terminator: str) -> None:
        super().__init__(link.transport, link.timeout_s, terminator)
        self._known: dict[str, bool] = {}

    def knows(self, question: str) -> bool:
        """Does this firmware answer it? Asked a second time if not, as a reply can be lost."""
        if question not in self._known:
            self._known[question] = self._answers(question) or self._answers(question)
        return self._known[question]

    def _answers(self, question: str) -> bool:
        """An unknown question meets silence, which the identity ends sooner than a time-out."""
        self._ask(question)
        self.write("*IDN?")
        with self._exchange(question) as end_s:
            answered = False
            while not (line := self._line(end_s, 1 << 16)).endswith(self._identity):
                answered = line != b"#0"
            return answered


class ProbingInstrument(TextInstrument):
    """An instrument that may lack some of the questions that its driver would like to ask."""

    link: ProbingLink

    def __init__(self, settings: LinkSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.link = ProbingLink(self.link, self.TERMINATOR)
