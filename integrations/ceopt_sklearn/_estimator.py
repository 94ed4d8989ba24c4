"""`CEMixture`: scikit-learn's interface to the fit."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    DensityMixin,
    TransformerMixin,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from ceopt_sklearn import _layout, _settings
from ceopt_sklearn._family import Fitted
from ceopt_sklearn._model import Model, Step
from ceopt_sklearn._plain import plain_steps
from ceopt_sklearn._progress import Progress
from ceopt_sklearn._rows import Floats, Indices, Rows
from ceopt_sklearn._selection import Finder
from ceopt_sklearn._settings import Component

MOST_COMPONENTS = 50
TOLERANCES = {"ce-em": 1e-5, "plain": 0.01}


class CEMixture(ClassNamePrefixFeaturesOutMixin, TransformerMixin, DensityMixin, BaseEstimator):  # type: ignore[misc]
    """A mixture model, fitted by cross-entropy search with EM refining the candidates.

    It has the methods and attributes of `sklearn.mixture.GaussianMixture`. Cells that are NaN
    are missing, and are marginalised.

    Parameters
    ----------
    n_components : int or "auto"
        "auto" chooses by BIC, unless ``components`` is a list.
    components : family or list of families, optional
        One family for all components, or one for each. A family is "gaussian" (the default),
        "student_t", "laplace", "uniform" (an axis-aligned box) or a `CustomFamily`.
    covariance_type : {"full", "tied", "diag", "spherical"}
        For Gaussian and Student-t components.
    max_components : int, optional
        The most that "auto" tries. By default 50, with a warning if that many are chosen.
    method : {"ce-em", "plain"}
        "plain" is the published method, on raw parameters and without EM, for comparison.
    tol : float, optional
        The final EM ends when the mean log-likelihood changes by less; by default 1e-5. The plain
        method ends when its standard deviations are all below it; by default 0.01.
    reg_covar : float
        Added to the variances of Gaussian and Student-t components. Collapse is prevented
        without it.
    max_iter : int
        The most steps of the final EM, or generations of the plain method.
    n_init : int
        The number of independent searches.
    weights_init, means_init, precisions_init : array, optional
        Where the final EM starts, shaped like the attributes. Given means replace the search.
    random_state : int, RandomState or Generator, optional
    warm_start : bool
        Whether a further `fit` continues by EM from the present one, without a search.
    verbose : int or bool
        Whether to show progress on standard error.

    Attributes
    ----------
    n_components_ : int
    weights_ : array of shape (n_components,)
    means_ : array of shape (n_components, n_features)
    covariances_, precisions_, precisions_cholesky_ : array
        Shaped as in GaussianMixture. For a Student-t they describe the shape matrix.
    components_ : list of dict
        Each component's "family", and its own parameters: "df" for a Student-t, "scale" for a
        Laplace, "low" and "high" for a box, "params" for a `CustomFamily`.
    bic_path_ : dict of int to float
        The criterion for each number of components that was tried.
    converged_ : bool
    n_iter_ : int
        The number of steps that the final EM took.
    lower_bound_ : float
        The mean log-likelihood of the training data; ``lower_bounds_`` lists it for each step.

    Examples
    --------
    >>> import numpy as np
    >>> from ceopt import CEMixture
    >>> X = np.random.default_rng(0).normal([[0], [6]], size=(100, 2, 1)).reshape(-1, 1)
    >>> CEMixture(random_state=0).fit(X).n_components_
    2
    """

    def __init__(
        self,
        n_components: int | Literal["auto"] = "auto",
        *,
        components: Component | Sequence[Component] | None = None,
        covariance_type: Literal["full", "tied", "diag", "spherical"] = "full",
        max_components: int | None = None,
        method: Literal["ce-em", "plain"] = "ce-em",
        tol: float | None = None,
        reg_covar: float = 0.0,
        max_iter: int = 1000,
        n_init: int = 1,
        weights_init: ArrayLike | None = None,
        means_init: ArrayLike | None = None,
        precisions_init: ArrayLike | None = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.components = components
        self.covariance_type = covariance_type
        self.max_components = max_components
        self.method = method
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.n_init = n_init
        self.weights_init = weights_init
        self.means_init = means_init
        self.precisions_init = precisions_init
        self.random_state = random_state
        self.warm_start = warm_start
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the mixture. A row's ``sample_weight`` is the number of times that it counts."""
        before = dict(vars(self))
        try:
            self._fit(X, sample_weight)
        except BaseException:  # an earlier fit stays whole
            self.__dict__ = before
            raise
        if self.max_iter and not self.converged_:
            message = f"the fit did not converge in {self.max_iter} steps; raise max_iter or tol"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        is_chosen = len(self.bic_path_) > 1 and self.max_components is None
        if is_chosen and self.n_components_ == MOST_COMPONENTS:
            message = f"BIC still falls at {MOST_COMPONENTS} components; set max_components"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Indices:
        """Fit the mixture and label the same rows."""
        return self.fit(X, y, sample_weight).predict(X)

    def predict(self, X: ArrayLike) -> Indices:
        """Each row's likeliest component; for a row outside every component, the nearest."""
        return np.asarray(self._expect(X)[0].argmax(axis=0))

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The responsibilities, of shape (n_samples, n_components)."""
        shares = self._expect(X)[0]
        shares[shares < 1e-80] = 0.0
        return np.ascontiguousarray(shares.T)

    def transform(self, X: ArrayLike) -> Any:
        """The responsibilities, as features for a later step."""
        return self.predict_proba(X)

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log-density of each row's observed cells."""
        return self._expect(X)[1]

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-density."""
        log_likelihood, n = self._log_likelihood(X, sample_weight)
        return log_likelihood / n

    def aic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Akaike's information criterion; lower is better."""
        return 2 * (self._restore()[0].n_parameters - self._log_likelihood(X, sample_weight)[0])

    def bic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The Bayesian information criterion; lower is better."""
        log_likelihood, n = self._log_likelihood(X, sample_weight)
        return float(self._restore()[0].n_parameters * np.log(n) - 2 * log_likelihood)

    def sample(self, n_samples: int = 1) -> tuple[Floats, Indices]:
        """Random rows and their labels, grouped by component."""
        model, components = self._restore()
        rng = _settings.make_rng(self.random_state)
        counts = rng.multinomial(_settings.check_count("n_samples", n_samples, 1), self.weights_)
        parts = zip(model.families, components, counts, strict=True)
        X = np.vstack([family.sample(fitted, count, rng) for family, fitted, count in parts])
        return X, np.repeat(np.arange(model.k), counts)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _fit(self, X: ArrayLike, sample_weight: ArrayLike | None) -> None:
        components = _settings.check_settings(self.get_params())
        resumes = self.warm_start and hasattr(self, "weights_")
        if resumes:
            components = self._check_resumable(components)
        data = self._validate(X, reset=not resumes)
        weights = _settings.check_weights(sample_weight, len(data))
        _settings.check_rows(data, weights, len(components))
        rows = Rows.for_fitting(data, weights, common_scale=self.covariance_type == "spherical")
        rng = _settings.make_rng(self.random_state)
        kinds = components or _settings.listed_components(self.components)
        reg_covar = self.reg_covar / rows.units.scale / rows.units.scale
        model = Model(_settings.make_families(kinds, self.covariance_type, reg_covar, rng))
        tol = TOLERANCES[self.method] if self.tol is None else self.tol
        with Progress(rows, bool(self.verbose)) as progress:
            finder = Finder(rows, rng, self.n_init, progress)
            if self.method == "plain":
                steps = plain_steps(model, rows, tol, rng)
            else:
                model, start = self._start(model, finder, bool(components), resumes)
                steps = model.converge(rows, start, tol)
            history = finder.finish(model, steps, self.max_iter)
        self._store(model, rows, history[-1], components or kinds * model.k)
        self.n_iter_ = len(history) - 1
        self.lower_bounds_ = [step.likelihood - rows.log_jacobian for step in history[1:]]
        self.bic_path_ = {k: finder.criterion(fit) for k, fit in sorted(finder.fits.items())}

    def _start(
        self, model: Model, finder: Finder, is_fixed: bool, resumes: bool
    ) -> tuple[Model, Floats]:
        """The model, and the batch of one mixture from which the final EM sets out."""
        rows, settings = finder.rows, self.get_params()
        if resumes:
            return model, model.load(self.weights_, self._restore()[1], rows.units)
        if self.means_init is not None:
            return model, _layout.given_start(model, rows, None, settings)
        if is_fixed:
            fit = finder.find(model)
        else:
            fit = finder.choose(model.families[0], self.max_components or MOST_COMPONENTS)
        batch = fit.model.heaviest_first(fit.batch)
        if self.weights_init is not None or self.precisions_init is not None:
            batch = _layout.given_start(model, rows, batch, settings)
        return fit.model, batch

    def _check_resumable(self, components: list[Component]) -> list[Component]:
        wanted = components or _settings.listed_components(self.components) * self.n_components_
        if (wanted, self.covariance_type) != (self._families, self._covariance_type):
            raise ValueError(
                "warm_start needs the same components and covariance_type as the previous fit"
            )
        return wanted

    def _store(self, model: Model, rows: Rows, step: Step, families: list[Component]) -> None:
        """Keep plain arrays and names only, so that a pickle does not depend on the internals."""
        components = model.export(rows, step.batch)
        self._families, self._covariance_type = families, self.covariance_type
        self.n_components_ = model.k
        self.weights_ = step.batch[0, :, 0] / step.batch[0, :, 0].sum()
        self.means_ = np.array([component.mean for component in components])
        stacked = _layout.stack_factors(components, _layout.layout_of(model, self.covariance_type))
        self.precisions_cholesky_, self.precisions_, self.covariances_ = stacked
        self.components_ = [
            {"family": family.name, **component.parameters}
            for family, component in zip(model.families, components, strict=True)
        ]
        self.converged_ = step.converged
        self.lower_bound_ = step.likelihood - rows.log_jacobian

    def _restore(self) -> tuple[Model, list[Fitted]]:
        check_is_fitted(self, "weights_")
        nothing, unused = np.zeros(self.n_features_in_), np.random.default_rng(0)
        families = _settings.make_families(self._families, self._covariance_type, nothing, unused)
        model = Model(families)
        layout = _layout.layout_of(model, self._covariance_type)
        factors = _layout.split_factors(self.precisions_cholesky_, families, layout)
        return model, list(map(Fitted, self.means_, factors, self.components_))

    def _validate(self, X: ArrayLike, reset: bool) -> Floats:
        options = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}
        return np.asarray(validate_data(self, X, reset=reset, **options))

    def _expect(self, X: ArrayLike) -> tuple[Floats, Floats]:
        """The responsibilities (n_components, n_samples) and each row's log-density."""
        model, components = self._restore()
        rows = Rows.as_given(self._validate(X, reset=False))
        with np.errstate(over="ignore"):  # a row can be so far away that its density is zero
            shares, log_density = model.expect(
                rows, model.load(self.weights_, components, rows.units)
            )
        return shares[0], log_density[0]

    def _log_likelihood(self, X: ArrayLike, sample_weight: ArrayLike | None) -> tuple[float, float]:
        """The total log-likelihood, and the number of rows."""
        log_density = self.score_samples(X)
        weights = _settings.check_weights(sample_weight, len(log_density))
        return float(log_density[weights > 0] @ weights[weights > 0]), float(weights.sum())
