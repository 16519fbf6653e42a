"""What `fit` tells of its result."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

# With fewer withheld picks than this, one more found is worth over four points.
FEWEST_TO_JUDGE = 25
# A gain is more withheld picks found than before, by at least this many and this share of them.
_LEAST_GAIN, _LEAST_GAIN_SHARE = 2, 0.02


@dataclass(frozen=True, repr=False, eq=False)
class FitReport:
    """What `fit` did. Printing it gives the scores and a conclusion.

    Attributes
    ----------
    path : pathlib.Path
        The weights file.
    sha256 : str
        Its hash, as the `attrs` of picks made with it record it.
    before, after : pandas.DataFrame
        The scores on the withheld events, with the weights that the fit started from and with the new
        ones. There is one row per phase. `reference` counts the withheld picks, and `picks` gpupick's
        picks in the windows around them. `within_0.1s` and `within_0.5s` are the shares of the reference
        with a pick that near; the two tolerances shrink as `band` rises.
    n_fitted, n_unused : int
        The reference's picks that were fitted, and those that were neither fitted nor withheld: they have
        no data, or are more than a fit needs.
    bias : dict
        The seconds by which the bulletin's P and S follow the onsets. The new weights add them to picks.
    """

    path: Path
    sha256: str
    before: pd.DataFrame
    after: pd.DataFrame
    n_fitted: int
    n_unused: int
    bias: dict[str, float]

    @property
    def n_withheld(self) -> int:
        return int(self.before["reference"].sum())

    @property
    def gained(self) -> bool:
        """Whether the new weights find more of the withheld picks, counted at both tolerances together."""
        change = (self.after - self.before).filter(like="within").mul(self.before["reference"], axis=0)
        return bool(round(change.sum().sum()) >= max(_LEAST_GAIN, _LEAST_GAIN_SHARE * self.n_withheld))

    @property
    def cautions(self) -> list[str]:
        """Why the new weights may be no better. `fit` also gives these as warnings."""
        cautions = []
        if self.n_withheld < FEWEST_TO_JUDGE:
            cautions.append(
                f"the reference has too few picks for reliable scores: {self.n_fitted} were fitted and "
                f"{self.n_withheld} withheld; a few hundred are better"
            )
        if not self.gained:
            cautions.append("the fit gained nothing on the withheld events; keep to the weights that you had")
        return cautions

    def __repr__(self) -> str:
        both = pd.concat({"before": self.before, "after": self.after}, names=["weights"]).swaplevel()
        table = both.loc[list(self.before.index)].reset_index()
        unused = f", and did not use {self.n_unused}" if self.n_unused else ""
        lines = [
            f"Fitted {self.n_fitted} picks, withheld {self.n_withheld}{unused}. On the withheld events:",
            table.to_string(index=False, float_format="{:.3f}".format, na_rep="-"),
            f"The bulletin's bias is {self.bias['P']:+.3g} s for P and {self.bias['S']:+.3g} s for S.",
            *(f"{caution[0].upper()}{caution[1:]}." for caution in self.cautions),
            f"Written to {self.path}",
        ]
        return "\n".join(lines)
