"""The parameters of a material's terms: one array for those that are uniform, and a column for each that varies."""

from collections.abc import Sequence

import numpy as np

from .term import NO_POINTS, Term


class Parameters:
    """`terms` are the derived terms. Their parameters are numbered in one sequence, which `varying` indexes."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._given = terms
        self.terms = [term.at(NO_POINTS) for term in terms]
        flat = [value for term in self.terms for value in term.flattened]
        self.varying = [index for index, value in enumerate(flat) if np.ndim(value)]
        self.uniform = np.array([np.nan if np.ndim(value) else value for value in flat], dtype=float)
        self._ends = np.cumsum([0, *(len(term.flattened) for term in self.terms)])

    def values_at(self, points: np.ndarray, checked: bool) -> np.ndarray:
        sampled = [term.at(points, checked) for term in self._given if term.varies]
        columns = [np.asarray(value) for term in sampled for value in term.flattened if np.ndim(value)]
        return np.stack(columns, axis=1) if columns else np.empty((len(points), 0))

    def indices(self, kind: type[Term]) -> list[int]:
        """The numbers of the parameters of all terms of one kind."""
        spans = zip(self.terms, self._ends, self._ends[1:], strict=False)
        return [index for term, start, end in spans if isinstance(term, kind) for index in range(start, end)]

    def rows(self, indices: Sequence[int], values: np.ndarray) -> np.ndarray:
        """These parameters at the points that have `values`: a row for each, with one column if none varies."""
        rows = [values[:, self.varying.index(i)] if i in self.varying else self.uniform[i : i + 1] for i in indices]
        return np.stack(np.broadcast_arrays(*rows))
