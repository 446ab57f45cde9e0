"""Families that may be given by their mean and standard deviation."""

from __future__ import annotations

import inspect
from fractions import Fraction
from typing import Any, ClassVar

from hybrid.distributions.base import LARGEST, Distribution, Exactly, Rules
from hybrid.distributions.density import ContinuousFamily
from hybrid.errors import ModelError
from hybrid.scalars.expressions import spell, to_float
from numeric.caching import cached_property


def _is_in_range(value: Fraction) -> bool:
    """Whether a value is 0 or of a usable size. Comparing it with floats exactly is slow."""
    return (
        not value or 1e-299 < abs(to_float(value)) < 1e299 or 1 / LARGEST <= abs(value) <= LARGEST
    )


class ByMoments(ContinuousFamily):
    """A family that takes either its usual arguments, or `mean=` and `sd=`.

    `arguments` holds whichever were given, so that the law is printed and saved that way. `exact`,
    `floats` and `formula_arguments` are always the usual ones.
    """

    is_by_moments = False
    moment_names: ClassVar[tuple[str, ...]] = ("mean", "sd")

    def __init__(self, usual: tuple[object, ...], moments: tuple[object, ...]) -> None:
        self.is_by_moments = any(each is not None for each in moments)
        chosen, others = (moments, usual) if self.is_by_moments else (usual, moments)
        if any(each is None for each in chosen) or any(each is not None for each in others):
            raise self._mixed_up((*usual, *moments))
        super().__init__(*chosen)

    def _mixed_up(self, values: tuple[object, ...]) -> ModelError:
        names = list(inspect.signature(type(self)).parameters)
        given = [name for name, value in zip(names, values, strict=True) if value is not None]
        usual = ", ".join(name for name in names if name not in self.moment_names)
        moments = ", ".join(f"{name}=..." for name in self.moment_names)
        found = ("only " if len(given) == 1 else "") + " and ".join(given) or "no arguments"
        return ModelError(
            f"{self.name} was given {found}. Write either {self.name}({usual}) or "
            f"{self.name}({moments})."
        )

    @staticmethod
    def usual_values(*moments: Fraction) -> tuple[Fraction, ...]:
        """The usual arguments for these moments: exact if they are rational, else to 60 digits."""
        raise NotImplementedError

    @staticmethod
    def usual_formulas(*moments: Any) -> tuple[Any, ...]:
        """The usual arguments for these moments, in SymPy."""
        raise NotImplementedError

    def given_rules(self, *arguments: Any) -> Rules:
        if not self.is_by_moments:
            return super().given_rules(*arguments)
        pairs = zip(self.moment_names, arguments, strict=True)
        return [(value > 0, f"the {name} must be above 0") for name, value in pairs]

    def check(self) -> None:
        super().check()
        self.require(
            all(map(_is_in_range, self.exact)),
            "the mean and the sd are too far apart in size for this family",
        )

    @cached_property
    def exact(self) -> tuple[Fraction, ...]:
        return self.usual_values(*self.given) if self.is_by_moments else self.given

    def formula_arguments(self, exactly: Exactly) -> tuple[Any, ...]:
        given = super().formula_arguments(exactly)
        return self.usual_formulas(*given) if self.is_by_moments else given

    def exact_moment(self, order: int, exactly: Exactly) -> Any:
        if not self.is_by_moments or order > len(self.arguments):
            return super().exact_moment(order, exactly)
        return sum(exactly(each) ** order for each in self.arguments[:order])

    def exact_mean(self) -> Fraction:
        return self.given[0] if self.is_by_moments else super().exact_mean()

    def var(self) -> float:
        return to_float(self.given[-1] ** 2) if self.is_by_moments else super().var()

    def rebuild(self, *arguments: Any) -> Distribution:
        if not self.is_by_moments:
            return super().rebuild(*arguments)
        return type(self)(**dict(zip(self.moment_names, arguments, strict=True)))

    @property
    def needs_format_2(self) -> bool:
        return self.is_by_moments

    @property
    def _identity(self) -> tuple:
        return (*super()._identity, self.is_by_moments)

    def __repr__(self) -> str:
        if not self.is_by_moments:
            return super().__repr__()
        pairs = zip(self.moment_names, self.arguments, strict=True)
        return f"{self.name}({', '.join(f'{name}={spell(value)}' for name, value in pairs)})"
