"""Numbers that a driver writes in place of a measurement: −1 above a lux sensor's range, or 100 dBm for not heard."""

from __future__ import annotations

import numpy as np

from ..model import Array, Mask

_NEGATIVE_CODES = (-1, -2, -99, -999, -9999, -32768)
_HIGH_CODES = (9999, 99999, 32767, 65535, 65536, 2**31 - 1, 2**32 - 1)
_HIGH_GAP = 10.0  # times the largest measurement, above which such a number is no measurement
_STRONGEST_DBM, _FAINTEST_DBM, _DBM_GAP = -5.0, -110.0, 10.0  # no receiver reports more; hardly one less; dB
_SURELY_DBM = -30.0  # below which even one or two values are taken for a radio's
_AT_THE_TOP = 0.6  # share of the highest reading, from which a sensor that turns to a code has passed its range
_AT_THE_END = 0.8  # the same where the code is an ordinary number
_BYTE = 256
_AT_THE_BOTTOM = 0.25  # share of the readings' span, within which a receiver that does so has lost the signal


def is_error_code(value: float) -> bool:
    """Whether no sensor would measure it. A DS18B20 thermometer's driver writes −127 when it is unplugged."""
    return value in (-127, *_NEGATIVE_CODES[2:], *_HIGH_CODES)


def _above_the_range(values: Array) -> Mask:
    """One ordinary low value, or 0, that only ever comes between two readings near the highest."""
    top, falls = values.max(initial=0), np.flatnonzero(values[1:] < _AT_THE_BOTTOM * values[:-1]) + 1
    for low in np.unique(values[falls][values[falls - 1] > _AT_THE_END * top])[:1]:
        same = values == low
        beside = ~same & (np.append(same[1:], False) | np.append(False, same[:-1]))
        has_risen = values[~same].min() < _AT_THE_TOP * top
        if same.sum() > 2 and has_risen and not same[0] and values[beside].min() > _AT_THE_TOP * top:
            return same
    return np.zeros(len(values), bool)


def unwrapped(values: Array) -> Array:
    """dBm below −128 that a signed byte has wrapped round to 127 and less. A lone 127 is a code for not heard."""
    wrapped = (values > _BYTE / 4) & (values < _BYTE / 2) & (values == np.rint(values))
    is_dbm = values[~wrapped].max(initial=-np.inf) < 0 and values.min(initial=0) < _FAINTEST_DBM - _DBM_GAP
    return values - _BYTE * wrapped if is_dbm and len(np.unique(values[wrapped])) > 1 else values


def codes_in(values: Array) -> Mask:
    """Whole numbers that cannot be of the same kind as the other readings."""
    whole = values == np.rint(values)
    if whole.all() and len(values) and not np.ptp(values):
        return np.isin(values, _NEGATIVE_CODES)
    codes = np.isin(values, (*_NEGATIVE_CODES[3:], *_HIGH_CODES))
    codes &= np.abs(values) > _HIGH_GAP * np.abs(values[~codes]).max(initial=0) * (values > 0)
    below = ~codes & (values < 0)
    if len(negatives := np.unique(values[below])) == 1 and negatives[0] in _NEGATIVE_CODES[:3]:
        return codes | below
    above, faint = ~codes & ~below, below & whole & (values <= _FAINTEST_DBM)
    heard = values[below & ~faint]
    if not len(heard) or heard.max() > (_STRONGEST_DBM if len(np.unique(heard)) > 2 else _SURELY_DBM):
        return codes
    if len(np.unique(values[above])) <= 2 and whole[above].all():
        codes |= above
    apart = faint & (values <= heard.min() - _DBM_GAP)
    return codes | (apart & (len(np.unique(values[faint])) <= 2))


def decoded(values: Array) -> Array:
    """Each code as what the reading before it shows it to mean: the highest, the weakest, or NaN for neither."""
    values = unwrapped(values)
    codes = codes_in(values) | _above_the_range(values)
    if codes.all() or not codes.any():
        return np.abs(values) if codes.any() else values
    low, high = values[~codes].min(), values[~codes].max()
    before = values[np.maximum.accumulate(np.where(codes, (~codes).argmax(), np.arange(len(values))))]
    if high < 0:
        return np.where(codes, np.where(before <= low + _AT_THE_BOTTOM * (high - low), low, np.nan), values)
    return np.where(codes, np.where(before >= _AT_THE_TOP * high, high, np.nan), values)
