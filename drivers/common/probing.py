"""Questions whose answers need more care than one exchange gives."""

import contextlib
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

from hilsync.interfaces.instruments import LinkError, OutputSpec, SetupError, Wiring
from hilsync.util import logs

from .base import LinkSettings, TextInstrument
from .link import Link, _Silence

T = TypeVar("T")

SWITCH = {"0": False, "OFF": False, "1": True, "ON": True}
_VISA_REPLY_S = 1.0
"""Far longer than a setting takes to be reported, and short enough to spend on an unknown one."""

_log = logs.logger(__name__)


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
    """Finds out which questions are answered, and stays in step when one is not."""

    def __init__(self, link: Link, terminator: str) -> None:
        super().__init__(link.transport, link.timeout_s, terminator)
        streams = link.transport.is_serial or link.transport.address.upper().endswith("SOCKET")
        # Over GPIB, USB and VXI-11, the next command wipes a reply that has not been read.
        self._reply_s = 0.0 if streams else min(link.timeout_s, _VISA_REPLY_S)
        self._known: dict[str, bool] = {}

    def knows(self, question: str) -> bool:
        """Does this firmware answer it? Asked a second time if not, as a reply can be lost."""
        if question not in self._known:
            self._known[question] = self._answers(question) or self._answers(question)
            if not self._known[question]:
                _log.info("%s does not answer %s", self.transport.address, question)
        return self._known[question]

    def can_check(self, question: str) -> bool:
        """As `knows`, for a question that guards against harm: the user is told once if not."""
        is_new = question not in self._known
        if not self.knows(question) and is_new:
            _log.warning(
                "%s does not answer %s, so that goes unchecked; check it by hand",
                self.transport.address,
                question,
            )
        return self._known[question]

    def _answers(self, question: str) -> bool:
        """An unknown question meets silence, which the identity ends sooner than a time-out."""
        self._ask(question)
        answered = False
        if self._reply_s:
            with self._exchange(question), contextlib.suppress(_Silence):
                answered = bool(self._line(time.monotonic() + self._reply_s, 1 << 16))
        self.write("*IDN?")
        with self._exchange(question) as end_s:
            while not (line := self._line(end_s, 1 << 16)).endswith(self._identity):
                answered = line != b"#0"
            return answered


class ProbingInstrument(TextInstrument):
    """An instrument that may lack some of the questions that its driver would like to ask."""

    DTR = True
    link: ProbingLink

    def __init__(self, settings: LinkSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.link = ProbingLink(self.link, self.TERMINATOR)
