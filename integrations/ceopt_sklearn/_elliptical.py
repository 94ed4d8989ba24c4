"""Gaussian and Student-t components, under each of the four covariance types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dtrtri
from scipy.special import gammaln

from ceopt_sklearn import _moments
from ceopt_sklearn._family import Fitted, Loan, LocationScale
from ceopt_sklearn._rows import Floats, Rows, Units

COVARIANCE_TYPES = ("full", "tied", "diag", "spherical")
DF_RANGE = (1.0, 200.0)
DF_START = 5.0


class Gaussian(LocationScale):
    """Params: the mean, then the precision's upper Cholesky factor, or only its diagonal."""

    name = "gaussian"

    def __init__(self, d: int, covariance_type: str, reg_covar: Floats) -> None:
        super().__init__(d)
        self.covariance_type = covariance_type
        self.reg_covar = reg_covar
        self.is_matrix = covariance_type in ("full", "tied")
        self.factor_shape = (d, d) if self.is_matrix else (d,)
        self.width = self.factor_end = d + d ** len(self.factor_shape)
        self.n_shapes = d * (d - 1) // 2 if self.is_matrix else 0
        if covariance_type == "full":
            self.rows_needed = 2 * d + 1

    def n_parameters(self, m: int) -> int:
        matrix = self.d * (self.d + 1) // 2
        spreads = {"full": m * matrix, "tied": matrix, "diag": m * self.d, "spherical": m}
        return m * self.d + spreads[self.covariance_type]

    def log_density(self, rows: Rows, params: Floats) -> Floats:
        values, log_root = self._distances(rows, params)
        values *= -0.5
        values += log_root - _dimensions(rows) * (np.log(2 * np.pi) / 2)
        return values

    def fit(self, rows: Rows, shares: Floats, params: Floats | None, loan: Loan) -> Floats:
        return self._fit(rows, shares, shares, params, loan)

    def from_moments(self, mean: Floats, variance: Floats) -> Floats:
        factor = variance**-0.5
        return _pack(mean, factor[..., None] * np.eye(self.d) if self.is_matrix else factor)

    def from_raw(self, location: Floats, scale: Floats, shapes: Floats) -> Floats:
        if self.covariance_type == "tied":
            scale, shapes = scale[:, :1], shapes[:, :1]
        variance = (scale[..., :1] if self.covariance_type == "spherical" else scale) ** 2
        factor = np.broadcast_to((variance + self.reg_covar) ** -0.5, location.shape)
        if not self.is_matrix:
            return _pack(location, factor)
        slopes = np.tile(np.eye(self.d), (*shapes.shape[:2], 1, 1))
        above = np.triu_indices(self.d, 1)
        slopes[..., *above] = shapes[..., : len(above[0])]
        return _pack(location, slopes * factor[..., None, :])

    def moments(self, params: Floats) -> tuple[Floats, Floats]:
        # For a matrix this is each column's variance given the others, which shows flatness
        # in any direction.
        mean, factor = self._unpack(params)
        return mean, 1 / ((factor**2).sum(axis=-1) if self.is_matrix else factor**2)

    def rounding_gain(self, rows: Rows, params: Floats) -> Floats:
        return (1 / self.moments(params)[1]) @ rows.floor / 2

    def export(self, rows: Rows, params: Floats) -> Fitted:
        mean, factor = self._unpack(params)
        offset, scale = rows.units
        return Fitted(offset + scale * mean, (factor.T / scale).T, {})

    def load(self, fitted: Fitted, units: Units) -> Floats:
        return _pack((fitted.mean - units.offset) / units.scale, (fitted.factor.T * units.scale).T)

    def sample(self, fitted: Fitted, n: int, rng: np.random.Generator) -> Floats:
        white = rng.standard_normal((n, self.d))
        if not self.is_matrix:
            return fitted.mean + white / fitted.factor
        colouring: Floats = solve_triangular(fitted.factor, np.eye(self.d))
        return fitted.mean + white @ colouring

    def _unpack(self, params: Floats) -> tuple[Floats, Floats]:
        factor = params[..., self.d : self.factor_end]
        return params[..., : self.d], factor.reshape(*params.shape[:-1], *self.factor_shape)

    def _distances(self, rows: Rows, params: Floats) -> tuple[Floats, Floats]:
        mean, factor = self._unpack(params.reshape(-1, params.shape[-1]))
        if self.is_matrix:
            distances, log_root = _moments.full_distances(rows, mean, factor)
        else:
            distances = _moments.diagonal_distances(rows, mean, factor**2)
            log_root = _moments.sum_observed(rows, np.log(factor))
        return distances.reshape(*params.shape[:2], -1), log_root.reshape(*params.shape[:2], -1)

    def _fit(
        self, rows: Rows, shares: Floats, pulls: Floats, params: Floats | None, loan: Loan
    ) -> Floats:
        """The mean and factor of the rows under ``pulls``, which for a Gaussian are its shares."""
        batch = shares.shape[:2]
        shares, pulls = shares.reshape(-1, rows.n), pulls.reshape(-1, rows.n)
        if not self.is_matrix:
            sums = _moments.diagonal_moments(rows, pulls)
            mass, mean, variance = (part.reshape(*batch, -1) for part in sums)
            variance = np.maximum(loan.blend(variance), rows.floor) + self.reg_covar
            if self.covariance_type == "spherical":
                variance[:] = np.average(variance, axis=-1, weights=mass, keepdims=True)
            return _pack(mean, variance**-0.5)
        if params is None and rows.products is not None:
            params = np.zeros((*batch, self.width))  # the expanded sums need no centre
        elif params is None:
            _, mean, variance = _moments.diagonal_moments(rows, pulls)
            params = self.from_moments(mean, variance + rows.floor)
        present = self._unpack(params.reshape(len(pulls), -1))
        sums = _moments.full_moments(rows, shares, pulls, *present)
        mass, mean, covariance = (part.reshape(*batch, *part.shape[1:]) for part in sums)
        identity = np.eye(self.d)
        if self.covariance_type == "tied":
            covariance = np.einsum("pm,pmij->pij", mass / mass.sum(1)[:, None], covariance)[:, None]
        elif loan.part.any():
            typical = loan.variance[:, None, None] * identity
            covariance += loan.part[..., None, None] * (typical - covariance)
        factor = precision_factor(covariance + self.reg_covar * identity, rows.floor)
        return _pack(mean, np.broadcast_to(factor, (*batch, self.d, self.d)))


class StudentT(Gaussian):
    """Params: a Gaussian's, for the location and the shape matrix, then the degrees of freedom."""

    name = "student_t"

    def __init__(self, d: int, covariance_type: str, reg_covar: Floats) -> None:
        super().__init__(d, covariance_type, reg_covar)
        self.width += 1
        self.n_shapes += 1

    def n_parameters(self, m: int) -> int:
        return super().n_parameters(m) + m

    def log_density(self, rows: Rows, params: Floats) -> Floats:
        distances, log_root = self._distances(rows, params)
        return _log_t(rows, distances, params[..., -1:]) + log_root

    def fit(self, rows: Rows, shares: Floats, params: Floats | None, loan: Loan) -> Floats:
        if params is None:
            return _with_df(self._fit(rows, shares, shares, None, loan), DF_START)
        distances = np.maximum(self._distances(rows, params)[0], 0.0)
        df = _better_df(rows, shares, distances, params[..., -1:])
        # Dividing the scatter by these weights' sum, not the shares', converges faster to the
        # same fit (Kent, Tyler and Vardi).
        pulls = shares * (df + _dimensions(rows)) / (df + distances)
        return _with_df(self._fit(rows, shares, pulls, params, loan), df)

    def from_moments(self, mean: Floats, variance: Floats) -> Floats:
        return _with_df(super().from_moments(mean, variance), DF_START)

    def from_raw(self, location: Floats, scale: Floats, shapes: Floats) -> Floats:
        df = np.exp(np.clip(shapes[..., [self.n_shapes - 1]], *np.log(DF_RANGE)))
        return _with_df(super().from_raw(location, scale, shapes), df)

    def rounding_gain(self, rows: Rows, params: Floats) -> Floats:
        # On average a t's peak is curved (df + d) / (df + d + 2) times as much as a Gaussian's,
        # but a spike holds its rows at the very centre, where the factor is (df + d) / df.
        gain, df = super().rounding_gain(rows, params), params[..., -1]
        return (df + self.d) / 2 * np.log1p(2 * gain / df)

    def export(self, rows: Rows, params: Floats) -> Fitted:
        return super().export(rows, params)._replace(parameters={"df": float(params[-1])})

    def load(self, fitted: Fitted, units: Units) -> Floats:
        return _with_df(super().load(fitted, units), fitted.parameters["df"])

    def sample(self, fitted: Fitted, n: int, rng: np.random.Generator) -> Floats:
        df: float = fitted.parameters["df"]
        normal = super().sample(fitted._replace(mean=np.zeros(self.d)), n, rng)
        return fitted.mean + normal / np.sqrt(rng.chisquare(df, (n, 1)) / df)


def precision_factor(covariance: Floats, floor: Floats) -> Floats:
    """Upper triangular U with U Uᵀ the inverse of each covariance, once that is raised to at
    least ``diag(floor)`` in every direction: the constrained maximum-likelihood estimate."""
    lower = np.linalg.cholesky(covariance + np.diag(1e-6 * floor))
    factor = _invert_upper(lower.mT)
    suspect = (factor**2).sum(axis=-1) @ floor > 1  # the trace bounds the largest eigenvalue
    if suspect.any():
        white_floor = factor[suspect].mT * floor @ factor[suspect]
        excess, directions = np.linalg.eigh(white_floor)
        raised = directions * np.maximum(excess, 1.0)[:, None] @ directions.mT
        factor[suspect] = _invert_upper((lower[suspect] @ np.linalg.cholesky(raised)).mT)
    return factor


def _invert_upper(upper: NDArray[Any]) -> Floats:
    d = upper.shape[-1]
    if d < 7:  # NumPy loops faster than we can, but makes no use of the zeros
        return np.asarray(np.linalg.inv(upper), dtype=float)
    return np.array([dtrtri(each)[0] for each in upper.reshape(-1, d, d)]).reshape(upper.shape)


def _pack(mean: Floats, factor: Floats) -> Floats:
    return np.concatenate([mean, factor.reshape(*mean.shape[:-1], -1)], axis=-1)


def _with_df(params: Floats, df: Floats | float) -> Floats:
    return np.concatenate([params, np.broadcast_to(df, (*params.shape[:-1], 1))], axis=-1)


def _dimensions(rows: Rows) -> Floats:
    return _moments.sum_observed(rows, np.ones(rows.d))


def _log_t(rows: Rows, distances: Floats, df: Floats) -> Floats:
    """The log-density of a t with the identity for its shape, at the given squared distances."""
    dimensions = _dimensions(rows)
    by_dimension = gammaln((df + np.arange(rows.d + 1)) / 2) - gammaln(df / 2)
    constant = by_dimension[..., dimensions.astype(int)] - dimensions / 2 * np.log(np.pi * df)
    values: Floats = constant - (df + dimensions) / 2 * np.log1p(np.maximum(distances, 0.0) / df)
    return values


def _better_df(rows: Rows, shares: Floats, distances: Floats, df: Floats) -> Floats:
    """A bounded Newton step in log(df) on the weighted likelihood itself; EM's own is slow."""
    h = 0.05
    below, here, above = (
        np.einsum("pmn,pmn->pm", shares, _log_t(rows, distances, df * np.exp(offset)))
        for offset in (-h, 0.0, h)
    )
    slope, bend = (above - below) / (2 * h), (2 * here - above - below) / h**2
    step = slope / np.maximum(bend, 2 * abs(slope) + _moments.TINY)  # at most 1/2
    better: Floats = np.clip(df * np.exp(step[..., None]), *DF_RANGE)
    return better
