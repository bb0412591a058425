"""A quadratic response surface, and its canonical analysis (Box and Wilson, 1951).

In coded units x, the response is b₀ + x·b + x·Bx. It is stationary where b + 2Bx = 0, and the signs of the eigenvalues
of B tell a maximum from a minimum or a saddle point.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import InputError, RowError
from relbook.screening.analysis import ROUNDING_ERROR
from relbook.screening.experiment import read_response
from relbook.screening.surface_design import SurfaceDesign, coding, find_surface_design
from relbook.wording import count, listing

MIN_SINGULAR_VALUE = 0.005  # of the model matrix, as a share of the largest: below it, only rounding separates terms
RIDGE_RATIO = 0.05  # an eigenvalue this much smaller than the largest is flat, however well it is known
EDGE_TOLERANCE = 1e-6  # in coded units


class StationaryPoint(NamedTuple):
    """Where the fitted surface is level, in coded units. On a ridge it is nearly level along a line."""

    kind: Literal["maximum", "minimum", "saddle"]
    coded: Floats
    margin: Floats  # half the width of each coordinate's confidence interval, by the delta method
    is_ridge: bool
    is_inside: bool


@dataclass(frozen=True, eq=False)
class Surface(Displayable):
    """A quadratic fitted to the runs of a response-surface design. Make one with `fit_surface`.

    Attributes
    ----------
    design : SurfaceDesign
    centre, step : Series
        Each factor's setting at 0 in coded units, and the change from there to +1.
    coded : ndarray of shape (runs, factors)
    response : Series
    fit : statsmodels' RegressionResults
        Of the response less its mean, on the constant, the `terms` and then the blocks.
    pure_error : (float, int)
        The sum of squares among replicates, and its degrees of freedom.
    alpha : float
    units : dict
        The unit of measure of the response and of each factor, where it is known.
    """

    design: SurfaceDesign
    centre: pd.Series
    step: pd.Series
    coded: Floats
    response: pd.Series
    fit: Any
    pure_error: tuple[float, int]
    alpha: float
    units: dict[str, str] = field(default_factory=dict)

    @property
    def terms(self) -> list[str]:
        """The linear terms, the interactions as A:B, and the squares as A^2."""
        factors = self.design.factors
        interactions = [":".join(pair) for pair in itertools.combinations(factors, 2)]
        return [*factors, *interactions, *(f"{name}^2" for name in factors)]

    @property
    def radius(self) -> float:
        """The coded distance from the centre to the farthest run."""
        return float(np.linalg.norm(self.coded, axis=1).max())

    @property
    def variance(self) -> float:
        """The residual variance, kept above rounding error so that runs without noise can be tested."""
        return float(max(self.fit.mse_resid, ROUNDING_ERROR**2 * self.response.var()))

    @property
    def critical(self) -> float:
        """The |t| above which a coefficient is significant."""
        return float(special.stdtrit(self.fit.df_resid, 1 - self.alpha / 2))

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """Each term's coefficient in coded units, with its confidence bounds and its t test."""
        tests = self.fit.t_test(np.eye(len(self.fit.params)), cov_p=self._covariance)
        lower, upper = tests.conf_int(self.alpha).T
        columns = {"coefficient": tests.effect, "lower": lower, "upper": upper, "t": tests.tvalue}
        table = pd.DataFrame(columns).assign(p_value=tests.pvalue, significant=tests.pvalue < self.alpha)
        return table.iloc[1 : len(self.terms) + 1].set_axis(pd.Index(self.terms, name="term"))

    @cached_property
    def anova(self) -> pd.DataFrame:
        """The analysis of variance by source, with adjusted sums of squares. Curvature is all second-order terms."""
        first_curved = 1 + len(self.design.factors)
        first_block = 1 + len(self.terms)
        identity = np.eye(len(self.fit.params))
        groups = {
            "Block": identity[first_block:],
            "Model": identity[1:first_block],
            "Linear": identity[1:first_curved],
            "Curvature": identity[first_curved:first_block],
        }
        rows = {}
        for source, restrictions in groups.items():
            if df := len(restrictions):
                test = self.fit.f_test(restrictions, cov_p=self._covariance)
                rows[source] = [df, test.fvalue * df * self.variance, test.fvalue, test.pvalue]
        rows["Error"] = [self.fit.df_resid, self.fit.ssr, np.nan, np.nan]
        rows |= self._lack_of_fit_rows()
        rows["Total"] = [self.fit.nobs - 1, self.fit.centered_tss, np.nan, np.nan]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["df", "sum_of_squares", "f", "p_value"])
        table.insert(2, "mean_square", table["sum_of_squares"] / table["df"])
        return table.astype({"df": int}).rename_axis("source")

    @property
    def lack_of_fit(self) -> float | None:
        """The p-value of the lack-of-fit test, or None if there is no pure error to test against."""
        if "Lack of fit" not in self.anova.index:
            return None
        return float(self.anova["p_value"]["Lack of fit"])

    @property
    def lacks_fit(self) -> bool:
        """Whether the lack-of-fit test rejects the quadratic."""
        return self.lack_of_fit is not None and self.lack_of_fit < self.alpha

    @property
    def has_effects(self) -> bool:
        """Whether the model as a whole is significant, or its linear part, or its curvature."""
        return bool(self.anova["p_value"][["Model", "Linear", "Curvature"]].min() < self.alpha)

    @property
    def is_curved(self) -> bool:
        """Whether the second-order terms together are significant."""
        return bool(self.anova["p_value"]["Curvature"] < self.alpha)

    @cached_property
    def canonical(self) -> tuple[Floats, Floats]:
        """The eigenvalues of B in rising order, and its eigenvectors as columns."""
        factors = len(self.design.factors)
        second_order = self.coefficients["coefficient"].to_numpy()[factors:]
        upper = np.diag(second_order[-factors:])
        upper[np.triu_indices(factors, 1)] = second_order[:-factors]
        return np.linalg.eigh((upper + upper.T) / 2)

    @cached_property
    def stationary(self) -> StationaryPoint | None:
        """The stationary point. None if the fit is exactly straight in some direction, so that it has no one point."""
        eigenvalues, axes = self.canonical
        sizes = np.abs(eigenvalues)
        if sizes.min() <= ROUNDING_ERROR * self.response.std():
            return None
        factors = len(eigenvalues)
        inverse_hessian = axes @ np.diag(1 / (2 * eigenvalues)) @ axes.T
        point = -inverse_hessian @ self.coefficients["coefficient"].to_numpy()[:factors]

        # Central differences are exact for a quadratic. The second along an axis is twice its eigenvalue.
        slopes = (self._rows(point + np.eye(factors)) - self._rows(point - np.eye(factors))) / 2
        margin = self.critical * self._standard_errors(inverse_hessian @ slopes)
        curvatures = (self._rows(axes.T) + self._rows(-axes.T)) / 2 - self._rows(np.zeros(factors))
        is_flat = sizes < np.maximum(self.critical * self._standard_errors(curvatures), RIDGE_RATIO * sizes.max())

        kind: Literal["maximum", "minimum", "saddle"] = "saddle"
        if (eigenvalues < 0).all():
            kind = "maximum"
        elif (eigenvalues > 0).all():
            kind = "minimum"
        is_ridge = self.is_curved and bool(is_flat.any())
        return StationaryPoint(kind, point, margin, is_ridge, bool(self.contains(point)))

    def contains(self, coded: Floats) -> Any:
        """Whether points are in the tested region: within each factor's range, and no farther out than any run.

        Parameters
        ----------
        coded : ndarray of shape (..., factors)

        Returns
        -------
        ndarray of bool
        """
        above_lowest = coded >= self.coded.min(axis=0) - EDGE_TOLERANCE
        below_highest = coded <= self.coded.max(axis=0) + EDGE_TOLERANCE
        in_sphere = np.linalg.norm(coded, axis=-1) <= self.radius + EDGE_TOLERANCE
        return (above_lowest & below_highest).all(axis=-1) & in_sphere

    def predict(self, coded: Floats) -> Floats:
        """The fitted response, averaged over any blocks.

        Parameters
        ----------
        coded : ndarray of shape (points, factors)

        Returns
        -------
        ndarray of shape (points,)
        """
        return self._rows(coded) @ self.fit.params + self.response.mean()

    def prediction_margin(self, coded: Floats) -> float:
        """Half the width of the prediction interval for one new run.

        Parameters
        ----------
        coded : ndarray of shape (factors,)

        Returns
        -------
        float
        """
        standard_error = self._standard_errors(self._rows(coded))[0]
        return float(self.critical * np.sqrt(self.variance + standard_error**2))

    def decode(self, coded: Floats) -> dict[str, float]:
        """A point in the factors' own units.

        Parameters
        ----------
        coded : ndarray of shape (factors,)

        Returns
        -------
        dict
        """
        return (self.centre + self.step * coded).to_dict()

    @property
    def _covariance(self) -> Floats:
        return self.variance * self.fit.normalized_cov_params

    def _rows(self, coded: Floats) -> Floats:
        """Rows of the model matrix, in the average block."""
        columns = quadratic_columns(np.atleast_2d(coded))
        blocks = np.zeros((len(columns), len(self.fit.params) - columns.shape[1]))
        return np.hstack([columns, blocks])

    def _standard_errors(self, contrasts: Floats) -> Floats:
        return np.sqrt(((contrasts @ self._covariance) * contrasts).sum(axis=1))

    def _lack_of_fit_rows(self) -> dict[str, list[float]]:
        pure_error, pure_df = self.pure_error
        df = self.fit.df_resid - pure_df
        if df <= 0 or pure_error <= ROUNDING_ERROR**2 * self.fit.centered_tss:
            return {}
        lack_of_fit = max(self.fit.ssr - pure_error, 0)
        f = (lack_of_fit / df) / (pure_error / pure_df)
        return {
            "Lack of fit": [df, lack_of_fit, f, special.fdtrc(df, pure_df, f)],
            "Pure error": [pure_df, pure_error, np.nan, np.nan],
        }

    def _exhibit(self) -> Exhibit:
        table = self.coefficients[["coefficient", "lower", "upper", "significant"]].round(10)
        return Exhibit(table, "The quadratic's coefficients in coded units, with confidence bounds.", significant(4))


def fit_surface(
    table: pd.DataFrame, response: str | None = None, factors: Sequence[str] = (), alpha: float = 0.05
) -> Surface:
    """Fit a full quadratic to the runs of a response-surface design, by least squares.

    Parameters
    ----------
    table : DataFrame
        One row for each run, with the factors in coded units or their own. A column named block holds the blocks.
    response : str, optional
        By default, the column of measurements named response or y, or else the last one.
    factors : sequence of str, optional
        By default, the columns that form a central composite, Box–Behnken or three-level design.
    alpha : float
        The significance level of each test. Intervals are at the level 1 − alpha.

    Returns
    -------
    Surface

    Raises
    ------
    InputError
        If a cell is empty, or the runs cannot estimate every term and the error.

    Examples
    --------
    >>> runs = pd.DataFrame({"heat": [60, 70, 80] * 3, "time": [1] * 3 + [2] * 3 + [3] * 3})
    >>> runs["strength"] = 500 - (runs["heat"] - 72) ** 2 - 40 * (runs["time"] - 2.5) ** 2
    >>> surface = fit_surface(runs)
    >>> surface.stationary.kind, round(surface.decode(surface.stationary.coded)["heat"], 1)
    ('maximum', 72.0)
    """
    from statsmodels.regression.linear_model import OLS  # slow to import

    design = find_surface_design(table, response, factors, insist=True)
    if design is None:
        raise InputError(
            "A response surface needs two factors or more, each a column of numbers with three levels or more. Name "
            "them in factors, or leave out design."
        )
    results = read_response(table[design.response])
    for name in (*design.factors, *design.blocks):
        if table[name].isna().any():
            raise RowError(table[name].isna().idxmax(), f"{name} is empty. Give its value in that run.")
    settings = table[design.factors].apply(pd.to_numeric, errors="coerce").astype(float)
    for name in design.factors:
        if settings[name].isna().any():
            row = settings[name].isna().idxmax()
            raise RowError(row, f"{name} is '{table[name][row]}', not a number. Correct it.")
    centre, step = coding(settings)
    coded = ((settings - centre) / step).to_numpy()

    columns = [quadratic_columns(coded)]
    for name in design.blocks:
        # Sum-to-zero coding keeps the constant at the mean of the blocks.
        indicators = pd.get_dummies(table[name]).to_numpy(float)
        columns.append(indicators[:, 1:] - indicators[:, :1])
    matrix = np.hstack(columns)
    _check_estimable(matrix, design)

    centred = results - results.mean()  # so that a large mean does not swamp small effects in rounding
    fit = OLS(centred.to_numpy(), matrix, hasconst=True).fit(method="qr")
    replicates = centred.groupby([table[name] for name in (*design.factors, *design.blocks)])
    pure_error = float(((centred - replicates.transform("mean")) ** 2).sum())
    return Surface(design, centre, step, coded, results, fit, (pure_error, len(table) - replicates.ngroups), alpha)


def quadratic_columns(coded: Floats) -> Floats:
    """The constant, and then a column for each of `Surface.terms`."""
    first, second = np.triu_indices(coded.shape[1], 1)
    return np.column_stack([np.ones(len(coded)), coded, coded[:, first] * coded[:, second], coded**2])


def _check_estimable(matrix: Floats, design: SurfaceDesign) -> None:
    runs, coefficients = matrix.shape
    model = f"A quadratic in {listing(design.factors)}"
    if design.blocks:
        model += f", with the blocks in {listing(design.blocks)},"
    if runs <= coefficients:
        raise InputError(f"{model} needs {coefficients + 1} runs or more. The table has {count(runs, 'run')}.")
    singular_values = np.linalg.svd(matrix / np.linalg.norm(matrix, axis=0).clip(min=1), compute_uv=False)
    if singular_values.min() < MIN_SINGULAR_VALUE * singular_values.max():
        raise InputError(
            f"{model} has terms that these runs cannot separate. It needs centre points (in each block), axial or "
            "edge points for each factor, and no two-factor interactions aliased with each other. Add those runs."
        )
