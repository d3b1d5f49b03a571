"""Any SCPI source, emulated from the `set` and `query` templates in its table."""

import re
from string import Formatter

from hilsync.errors import InputError
from hilsync.interfaces.instruments import OutputSpec

from .e3631a import E3631A
from .emulator import Levels, Site
from .grammar import Rejected, real, split
from .scpi import Scpi
from .session import Session

_FIELDS = {"channel": r"\d{1,6}", "value": r"[-+]?[\d.]+(?:e[-+]?\d+)?"}


class ScpiKnob(Scpi):
    def __new__(cls, site: Site) -> Scpi:  # type: ignore[misc]
        """A model that the bench knows takes its own commands, so that wrong templates show."""
        if "E3631A" in str(site.keys.get("identity", "")).upper():
            return E3631A(site)
        return super().__new__(cls)

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._set = _template("set", site.keys.get("set"))
        if "value" not in self._set.groupindex:
            raise InputError('must hold {value}, as in "SOUR{channel}:VOLT {value}"', "set")
        self._query = _template("query", site.keys["query"]) if "query" in site.keys else None
        self._units = {spec.channel: spec.unit for spec in site.knobs} or {1: "V"}

    def reset(self) -> None:
        super().reset()
        self._set_to = dict.fromkeys(self._units, 0.0)

    def identify(self) -> str:
        return f"hilsync,{self.site.keys.get('identity', 'emulated source')},{self.serial},1.0"

    def preset(self, spec: OutputSpec) -> None:
        self._set_to[spec.channel] = spec.safe

    def levels(self) -> Levels:
        return {(n, self._units[n]): value for n, value in self._set_to.items()}

    def execute(self, session: Session, line: str) -> None:
        try:
            if match := self._set.fullmatch(line):
                self._set_to[self._channel(match)] = real()(match["value"])
                self.update_outputs()
            elif self._query and (match := self._query.fullmatch(line)):
                session.send(f"{self._set_to[self._channel(match)]:+.9E}\n".encode())
            elif len(units := split(line, ";")) > 1:
                for unit in units:
                    self.execute(session, unit)
            else:
                super().execute(session, line)
        except Rejected as error:
            self.complain(error)

    def _channel(self, match: re.Match[str]) -> int:
        channel = int(match.groupdict().get("channel", min(self._units)))
        if channel not in self._units:
            raise Rejected
        return channel


def _template(key: str, written: object) -> re.Pattern[str]:
    """Matches what the template gives, in any case and with any spacing."""
    if not isinstance(written, str):
        raise InputError('must be a template, such as "SOUR{channel}:VOLT {value}"', key)
    pattern = ":?"
    try:
        for text, field, _, _ in Formatter().parse(written.strip().lstrip(":")):
            pattern += r"\s+".join(map(re.escape, re.split(r"\s+", text)))
            if field is not None:
                again = f"(?P<{field}>" in pattern
                pattern += f"(?P={field})" if again else rf"\s*(?P<{field}>{_FIELDS[field]})"
    except (KeyError, ValueError):
        raise InputError("may hold only {channel} and {value} in braces", key) from None
    return re.compile(pattern, re.IGNORECASE)
