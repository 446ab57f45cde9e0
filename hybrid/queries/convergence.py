"""`convergence_rate`: how fast one of the thesis's iterations converges on a model."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hybrid.errors import QueryError
from hybrid.methods.base import Method
from hybrid.methods.lattice.stopping import Iterative
from hybrid.methods.registry import as_method
from hybrid.model.aliases import States
from hybrid.model.model import Model
from hybrid.passage.linear import LinearSystem
from hybrid.passage.moments import Moments
from hybrid.passage.question import ask
from hybrid.passage.reduction import reduce
from hybrid.passage.signs import refuse_signed
from hybrid.runtime.blas import one_blas_thread
from numeric.graph import components
from numeric.linear.spectral import digits_per_iteration


@one_blas_thread()
def convergence_rate(
    model: Model, target: States | None = None, *, method: str | Method, reward: str | None = None
) -> float:
    """The decimal digits that an iterative method gains in each iteration, in the long run.

    The rate is `-log10` of the spectral radius of the iteration's matrix (Varga, *Matrix Iterative
    Analysis*, 1962). The transformed equations converge most slowly at frequency 0, where every
    reward's transform is 1, so the rate depends only on the transition probabilities. A finite
    horizon can only speed an iteration up.

    Args:
        model: The model. Only states between its `initial` and the target count.
        target: A state, a label, or a list of them. By default, the model's `target`.
        method: `"power"`, `"jacobi"` or `"gauss-seidel"`, one of these with `"dft-"` before it, or
            the matching object from `smrm.methods`.
        reward: The name of a reward. It does not change the rate, and may be left out.

    Returns:
        The rate, so that `d` digits take about `d / rate` iterations. It is infinite if the
        iteration is exact after finitely many steps.

    Raises:
        QueryError: The method does not iterate, or a name is unknown.
        UnsupportedError: The reward can be negative, which these methods do not take.

    Examples:
        Each iteration of the power method leaves a tenth of the error here. Jacobi's method
        divides the self-loop out, and is exact at once.

        >>> model = smrm.Model([("a", "a", 0.1, 1), ("a", "b", 0.9, 1)], target="b")
        >>> round(smrm.convergence_rate(model, method="power"), 6)
        1.0
        >>> smrm.convergence_rate(model, method="jacobi")
        inf
    """
    if not isinstance(chosen := as_method(method), Iterative):
        raise QueryError(
            f"The method {chosen.name!r} does not iterate. Use 'power', 'jacobi' or 'gauss-seidel'."
        )
    reward = model.reward_names[0] if reward is None and isinstance(model, Model) else reward
    passage = reduce(ask(model, target, reward=reward))
    refuse_signed(
        passage.question,
        passage.transition,
        f"The method {chosen.name!r}",
        'Give reward="steps" for the rate on the same chain.',
    )
    if not passage.size:
        return np.inf
    whole = Moments(passage).linear
    # The spectral radius is the largest among the strongly connected components. Transitions
    # between components do not change it but make it harder to compute, so they count as exits.
    edges, component = whole.matrix.tocoo(), components(whole.matrix)
    within = component[edges.row] == component[edges.col]

    def part(kept: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((edges.data[kept], (edges.row[kept], edges.col[kept])), edges.shape)

    exits = whole.exits + part(~within).sum(axis=1)
    factors = LinearSystem(part(within), exits, "the rate of convergence").factors()
    # These transitions read the previous iteration's values. Self-loops do, unless divided out.
    is_old = edges.row < edges.col if chosen.in_turn else edges.row != edges.col
    return digits_per_iteration(factors, part(within & (is_old | (not chosen.divides))))
