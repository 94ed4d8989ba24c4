"""EM on a whole population of mixtures at once.

A batch of P mixtures of k components is one array (P, k, width). Each component is its weight
followed by its family's params.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ceopt_sklearn._family import UNCOVERED, Family, Fitted, Loan
from ceopt_sklearn._moments import diagonal_moments, observed_mass
from ceopt_sklearn._rows import Floats, Indices, Rows, Units, effective_rows

FEW_ROWS = 20  # a component with more rows than this may be flat in a column: that is no accident
FLAT_CREDIT = 12  # it then counts as this many times less variable than the typical component
STALLED = 50  # EM steps without a better likelihood
CACHE_CELLS = 2**17


class Refined(NamedTuple):
    batch: Floats
    scores: Floats  # (P,): the mean log-likelihood, less what rounding and ties account for


class Step(NamedTuple):
    batch: Floats  # of one mixture
    likelihood: float  # the mean over rows
    converged: bool


class Model:
    """The family of each of k components."""

    def __init__(self, families: Sequence[Family]) -> None:
        self.families = list(families)
        self.k = len(families)
        self.width = 1 + max(family.width for family in families)
        self.rows_needed = np.array([family.rows_needed for family in families])
        self.is_tabulated = any(family.is_tabulated for family in families)
        self.groups: list[tuple[Family, slice | list[int]]] = []
        for family in dict.fromkeys(families):
            places = [i for i, other in enumerate(families) if other is family]
            adjacent = places[-1] - places[0] < len(places)  # a slice spares copying
            self.groups.append((family, slice(places[0], places[-1] + 1) if adjacent else places))

    @property
    def n_parameters(self) -> int:
        counts = (family.n_parameters(self.families.count(family)) for family, _ in self.groups)
        return self.k - 1 + sum(counts)

    def load(self, weights: Floats, components: Sequence[Fitted], units: Units) -> Floats:
        """A batch of one mixture."""
        batch = np.zeros((1, self.k, self.width))
        batch[0, :, 0] = weights
        for row, family, fitted in zip(batch[0], self.families, components, strict=True):
            row[1 : 1 + family.width] = family.load(fitted, units)
        return batch

    def export(self, rows: Rows, batch: Floats) -> list[Fitted]:
        """The components of a batch of one mixture."""
        parts = zip(self.families, batch[0], strict=True)
        return [family.export(rows, row[1 : 1 + family.width]) for family, row in parts]

    def heaviest_first(self, batch: Floats) -> Floats:
        """A batch of one mixture, with each family's components in order of falling weight."""
        ordered = batch.copy()
        for _, places in self.groups:
            own = batch[0, places]
            ordered[0, places] = own[np.argsort(-own[:, 0].round(6), kind="stable")]
        return ordered

    def prepare(self, rows: Rows, clusters: Floats) -> None:
        for family, _ in self.groups:
            family.prepare(rows, clusters)

    def log_joint(self, rows: Rows, batch: Floats) -> Floats:
        """The log of each component's weight times its density: shape (P, k, n)."""
        joint = self._gather(
            [family.log_density(rows, params) for family, _, params in self._split(batch)]
        )
        with np.errstate(divide="ignore"):
            joint += np.log(batch[..., :1])
        return joint

    def expect(self, rows: Rows, batch: Floats) -> tuple[Floats, Floats]:
        """The E step: shares (P, k, n), and each row's log-density (P, n).

        A row outside every component has the log-density -inf and goes to the nearest of them.
        """
        joint = self.log_joint(rows, batch)
        top = joint.max(axis=1)
        if top.min() == -np.inf:
            mixture, row = np.nonzero(top == -np.inf)
            joint[mixture, self._nearest(rows, batch, mixture, row), row] = 0.0
            return joint, np.where(top == -np.inf, top, normalise(joint, rows.weights))
        return joint, normalise(joint, rows.weights, top)

    def maximise(self, rows: Rows, shares: Floats, batch: Floats | None = None) -> Floats:
        """The M step from ``batch``, or a first fit to the shares if there is none."""
        mass = shares.sum(axis=2)
        support = effective_rows(rows, shares) if rows.has_repeats else mass
        part = np.maximum(1 - support / self.rows_needed, 0.0) * (self.k > 1 or rows.n <= rows.d)
        typical = np.zeros((len(shares), rows.d))
        if (thin := part.any(axis=1)).any():
            typical[thin] = _pooled_variance(rows, shares[thin])
        fitted = np.zeros((len(shares), self.k, self.width))
        fitted[..., 0] = np.maximum(mass / rows.total, 1e-100)
        for family, places in self.groups:
            columns = slice(1, 1 + family.width)
            params = None if batch is None else batch[:, places, columns]
            loan = Loan(part[:, places], typical)
            fitted[:, places, columns] = family.fit(rows, shares[:, places], params, loan)
        # After a first fit, one box would reach for the uncovered rows of all the others.
        return fitted if batch is None else self._climb(rows, fitted)

    def score(self, rows: Rows, batch: Floats) -> tuple[Floats, Floats]:
        """The shares, and the mean log-likelihoods (P,)."""
        shares, log_density = self.expect(rows, batch)
        return shares, np.maximum(log_density, UNCOVERED) @ rows.weights / rows.total

    def refine(self, rows: Rows, batch: Floats, steps: int, tol: float) -> Refined:
        """At most ``steps`` EM steps, fewer where the likelihood changes by less than ``tol``."""
        parts = [
            self._refine(rows, batch[part], steps, tol) for part in self.parts(rows, len(batch))
        ]
        return Refined(*map(np.concatenate, zip(*parts, strict=True)))

    def converge(self, rows: Rows, batch: Floats, tol: float) -> Iterator[Step]:
        """A batch of one mixture, and then each step of EM from it."""
        before, record, stale = -np.inf, -np.inf, 0
        while True:
            shares, (likelihood,) = self.score(rows, batch)
            # A component on the verge of needing a loan can make EM go round in circles.
            stale = 0 if likelihood > record else stale + 1
            has_ended = abs(likelihood - before) < tol or stale >= STALLED
            yield Step(batch, float(likelihood), bool(has_ended))
            before, record = likelihood, max(record, likelihood)
            batch = self.maximise(rows, shares, batch)

    def parts(self, rows: Rows, count: int) -> list[range]:
        """The indices of a batch, in pieces whose shares fit in the processor's cache."""
        size = max(1, CACHE_CELLS // (self.k * rows.n))
        return [range(count)[start : start + size] for start in range(0, count, size)]

    def discount(self, rows: Rows, batch: Floats, shares: Floats) -> Floats:
        """The mean log-likelihood (P,) that is owed to rounding, or to rows that tie."""
        gains = [family.rounding_gain(rows, params) for family, _, params in self._split(batch)]
        owed: Floats = (self._gather(gains) * batch[..., 0]).sum(axis=1)
        variance = self._moments(batch)[1]
        flat = variance < 7 * rows.floor
        if flat.any():
            mass = observed_mass(rows, shares)
            seen = mass / shares.sum(axis=2, keepdims=True).clip(1e-100)
            is_few = seen * effective_rows(rows, shares)[..., None] < FEW_ROWS
            typical = (batch[..., :1] * variance).sum(axis=1, keepdims=True)
            gain = (
                np.log(np.maximum(typical / variance / np.where(is_few, 1, FLAT_CREDIT), 1.0)) / 2
            )
            owed += (flat * mass * gain).sum(axis=(1, 2)) / rows.total
        return owed

    def _refine(self, rows: Rows, batch: Floats, steps: int, tol: float) -> Refined:
        refined = Refined(np.empty_like(batch), np.empty(len(batch)))
        live, before = np.arange(len(batch)), np.full(len(batch), -np.inf)
        for step in range(steps + 1):
            shares, likelihood = self.score(rows, batch)
            ends = (abs(likelihood - before) < tol) | (step == steps)
            if 3 * ends.sum() >= len(live):  # setting fewer aside costs more than it saves
                scores = likelihood[ends] - self.discount(rows, batch[ends], shares[ends])
                refined.batch[live[ends]], refined.scores[live[ends]] = batch[ends], scores
                if ends.all():
                    break
                live, batch, shares, likelihood = (
                    x[~ends] for x in (live, batch, shares, likelihood)
                )
            batch, before = self.maximise(rows, shares, batch), likelihood
        return refined

    def _climb(self, rows: Rows, batch: Floats) -> Floats:
        """Improve, one at a time and in place, the components that EM cannot move."""
        climbers = [(i, family) for i, family in enumerate(self.families) if family.climbs]
        if not climbers:
            return batch
        joint = self.log_joint(rows, batch)
        for i, family in climbers:
            joint[:, i] = UNCOVERED
            rest = normalise(joint.copy())
            params, weight = batch[:, i, 1 : 1 + family.width], batch[:, i, 0]
            params[:], weight[:] = family.climb(rows, params, weight, rest)
            joint[:, i] = family.log_density(rows, params[:, None])[:, 0] + np.log(weight)[:, None]
        batch[..., 0] /= batch[..., 0].sum(axis=1, keepdims=True)
        return batch

    def _nearest(self, rows: Rows, batch: Floats, mixture: Indices, row: Indices) -> Indices:
        """For each pair of a mixture and a row, the component whose edge is nearest.

        Distance is in the mixture's typical spread; an edge is √3 deviations out, as a box's is.
        """
        centre, variance = self._moments(batch)
        spread = np.sqrt(variance.mean(axis=1))[mixture]
        values, gaps = rows.columns[:, row].T, []
        for i in range(self.k):
            beyond = abs(values - centre[mixture, i]) - np.sqrt(3 * variance[mixture, i])
            gaps.append(np.hypot.reduce(np.fmax(beyond, 0.0) / spread, axis=1))
        return np.asarray(np.argmin(gaps, axis=0))

    def _moments(self, batch: Floats) -> tuple[Floats, Floats]:
        parts = [family.moments(params) for family, _, params in self._split(batch)]
        return self._gather([part[0] for part in parts]), self._gather([part[1] for part in parts])

    def _split(self, batch: Floats) -> Iterator[tuple[Family, slice | list[int], Floats]]:
        for family, places in self.groups:
            yield family, places, batch[:, places, 1 : 1 + family.width]

    def _gather(self, parts: list[Floats]) -> Floats:
        """One array (P, k, ...) from each family's (P, m, ...)."""
        if len(parts) == 1:
            return parts[0]
        whole = np.empty((len(parts[0]), self.k, *parts[0].shape[2:]))
        for (_, places), part in zip(self.groups, parts, strict=True):
            whole[:, places] = part
        return whole


def normalise(joint: Floats, weights: Floats | float = 1.0, top: Floats | None = None) -> Floats:
    """Turn log-joint densities (..., k, n) into shares in place; return each row's log-density."""
    top = joint.max(axis=-2) if top is None else top
    joint -= top[..., None, :]
    np.maximum(joint, -200.0, out=joint)  # arithmetic on subnormal numbers is slow
    np.exp(joint, out=joint)
    total = joint.sum(axis=-2)
    joint *= (weights / total)[..., None, :]
    log_density: Floats = top + np.log(total)
    return log_density


def _pooled_variance(rows: Rows, shares: Floats) -> Floats:
    """Each column's variance within components, (P, d)."""
    sums = diagonal_moments(rows, shares.reshape(-1, rows.n))
    mass, _, variance = (part.reshape(*shares.shape[:2], -1) for part in sums)
    pooled: Floats = (mass * variance).sum(axis=1) / mass.sum(axis=1)
    return pooled
