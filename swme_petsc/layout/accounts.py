"""Sums without rounding, so that the order of their terms, and hence the rank count, leaves no trace."""

import numpy as np
from numpy.typing import NDArray

from ..compiled.specialise import inlined

#: A total is a whole number of 1 / UNIT.
UNIT = 2**1075
_LOW_BITS = 26

Accounts = NDArray[np.int64]


def new_accounts(count: int) -> Accounts:
    """[account, binary exponent]: the sums of the high and the low bits of the terms' digits."""
    return np.zeros((count, 2048, 2), np.int64)


@inlined
def book(accounts: Accounts, account: int, value: float) -> None:
    bits = np.float64(value).view(np.int64)
    exponent, digits = (bits >> 52) & 2047, bits & (2**52 - 1)
    digits = (digits + 2**52 * (exponent > 0)) * (-1 if bits < 0 else 1)
    accounts[account, max(exponent, 1), 0] += digits >> _LOW_BITS
    accounts[account, max(exponent, 1), 1] += digits & (2**_LOW_BITS - 1)


def withdraw(accounts: Accounts) -> list[int]:
    """Each account's total. They are left empty."""
    totals = [0] * len(accounts)
    for account, exponent, is_low in np.argwhere(accounts).tolist():
        totals[account] += int(accounts[account, exponent, is_low]) << (exponent + _LOW_BITS * (1 - is_low))
    accounts[:] = 0
    return totals
