"""The units of the NEMS literature, after Matheny et al., Phys. Rev. Lett. 112, 014101 (2014).

With T = 2πf·t/Q, their equation is

    dA_n/dT = −A_n/2 + A_n/(2|A_n|) + i(ω_n + α|A_n|²) A_n + (iβ/2) Σ_neighbours (A_m − A_n)

That is the limiter with τ = T/4, so each of our rates is four times theirs. α also changes sign.
"""

from typing import TypeVar

from ..util.arrays import Floats

_T_PER_TAU = 4.0

_Omega = TypeVar("_Omega", float, Floats)


def to_matheny(omega: _Omega, alpha: float, beta: float) -> tuple[_Omega, float, float]:
    """ω, α and β as Matheny et al. define them. K converts as β does."""
    return omega / _T_PER_TAU, -alpha / _T_PER_TAU + 0.0, beta / _T_PER_TAU
