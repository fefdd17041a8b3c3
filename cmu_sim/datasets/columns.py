"""Which columns can be used, which are set aside, and which stop the reading."""

import re
from dataclasses import dataclass, field

import numpy as np

from cmu_sim.arrays import Floats

_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|index)|id[\W_].*|row|obs|sample|subject|patient|case|no\.?|nr\.?)|.*[a-z]I[Dd]"
)
_ROW_NAMES = re.compile(r"|Unnamed: 0|\.\.\.1")
# A number with a unit, a bound or the wrong decimal mark. Such a column is data, never labels.
_NEARLY_A_NUMBER = re.compile(r"[<>≤≥$€£(]?\s*[-+−]?[\d.,\s]*\d([eE][-+]?\d+)?\s*([%$€£)]|(?<=\s)[^\W\d]+)?")
_GAP_CODES = (-99.0, -999.0, -9999.0, 999.0, 9999.0)


@dataclass
class Column:
    """`words` holds the cells that are neither numbers nor gaps, by line."""

    name: str
    number: int
    words: dict[int, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"column {self.number} ({self.name!r})" if self.name else f"column {self.number}"

    @property
    def holds_row_names(self) -> bool:
        return self.number == 1 and bool(_ROW_NAMES.fullmatch(self.name))

    def is_text(self, values: Floats) -> bool:
        """Whether it is mostly true words, not a numeric column with strays."""
        words = sum(not _NEARLY_A_NUMBER.fullmatch(word) for word in self.words.values())
        return words > len(self.words) - words + int(np.sum(~np.isnan(values)))

    def reason_to_set_aside(self, values: Floats, used: Floats, keep: bool) -> str:
        """`values` has every row, and `used` those with a response. "" if there is no reason."""
        numbers = used[~np.isnan(used)]
        if self.words:
            distinct = len(set(self.words.values()))
            if keep or not self.is_text(used):
                return ""
            if distinct == len(self.words):
                return "identifier"
            return "constant" if distinct == 1 and not len(numbers) else ""
        if len(numbers) == 0:
            return "empty"
        if np.ptp(numbers) == 0:
            return "constant"
        labels = len(np.unique(numbers)) == len(used) and not (numbers % 1).any()
        counts_rows = len(used) > 4 and bool((np.diff(values[~np.isnan(values)]) == 1).all())
        return "identifier" if labels and not keep and (counts_rows or _ID_NAME.fullmatch(self.name)) else ""


def likely_gap_code(values: Floats) -> float | None:
    """A common code for "missing" that stands far from the column's other values."""
    for code in _GAP_CODES:
        if code in values and np.nanmax(np.abs(values[values != code]), initial=0) < abs(code) / 3:
            return code
    return None
