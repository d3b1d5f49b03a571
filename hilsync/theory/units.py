"""The units of the NEMS literature, after Matheny et al., Phys. Rev. Lett. 112, 014101 (2014).

With T = 2πf·t/Q, their equation is

    dA_n/dT = −A_n/2 + A_n/(2|A_n|) + i(ω_n + α|A_n|²) A_n + (iβ/2) Σ_neighbours (A_m − A_n)

That is the limiter with τ = T/4, so each of our rates is four times theirs. α also changes sign.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from numpy.typing import ArrayLike

from ..errors import InputError, one_of
from ..model import Gain, Model
from ..util.arrays import Floats

_Values = TypeVar("_Values", float, Floats)


@dataclass(frozen=True)
class Units:
    """`own_...` converts into hilsync's units, and the other methods convert out of them."""

    name: str
    scale: float
    """Their time in one unit of τ."""
    alpha_sign: int

    @property
    def foreign(self) -> bool:
        return self != HILSYNC

    @property
    def suffix(self) -> str:
        """To follow a title."""
        return ", in the units of Matheny et al." * self.foreign

    def rate(self, own: _Values) -> _Values:
        """ω, Ω, β, K, or a rate of growth."""
        return own / self.scale

    def own_rate(self, rate: _Values) -> _Values:
        return rate * self.scale

    def alpha(self, own: _Values) -> _Values:
        return self.alpha_sign * own / self.scale + 0.0

    def own_alpha(self, alpha: _Values) -> _Values:
        return self.alpha_sign * alpha * self.scale + 0.0

    def own_model(
        self, omega: ArrayLike, alpha: float, beta: float, K: float, topology: str, gain: Gain
    ) -> Model:
        """`omega` is in hilsync's units already."""
        return Model(
            omega, self.own_alpha(alpha), self.own_rate(beta), self.own_rate(K), topology, gain
        )

    def time(self, own: float) -> float:
        return own * self.scale

    def own_time(self, time: float) -> float:
        return time / self.scale

    @contextmanager
    def explained(self) -> Iterator[None]:
        """The model's checks quote its own numbers, which are not the ones that were typed."""
        try:
            yield
        except InputError as error:
            converted = error.field in ("alpha", "beta", "K", "omega", "settle", "time")
            if not (self.foreign and converted and any(map(str.isdigit, error.problem))):
                raise
            own = "in hilsync's own units, where rates are 4 times larger and times 4 times shorter"
            raise InputError(f"{error.problem} ({own})", error.field) from None


HILSYNC, MATHENY = Units("hilsync", 1.0, 1), Units("matheny", 4.0, -1)


def units_named(name: str) -> Units:
    known = {each.name: each for each in (HILSYNC, MATHENY)}
    return known[one_of("units", name, known)]


def to_matheny(omega: _Values, alpha: float, beta: float) -> tuple[_Values, float, float]:
    """ω, α and β as Matheny et al. define them. K converts as β does."""
    return MATHENY.rate(omega), MATHENY.alpha(alpha), MATHENY.rate(beta)
