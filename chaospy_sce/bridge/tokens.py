"""Stand-ins for the monomials that chaospy's statistics read from a polynomial."""

from typing import Any, NoReturn

from chaospy_sce.bridge.operations import refuse

KEY = "spline"


class Opaque:
    """Stands where numpoly expects monomials, and refuses to be used as them."""

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self._refuse()

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        refuse(
            "a function that reads monomials (or a numpoly function that was imported by name "
            "before chaospy_sce)"
        )

    __array__ = __iter__ = __len__ = __bool__ = __getitem__ = __eq__ = __ne__ = _refuse


class Exponents(Opaque):
    """`chaospy.E` passes `exponents.T` to `Distribution.mom`, which asks for the expectations."""

    def __init__(self, owner: Any) -> None:
        self.owner = owner

    @property
    def T(self) -> "Exponents":
        """The token itself."""
        return self


class Values(Opaque):
    """`chaospy.E` multiplies the expectations by `values[key]`; `E_cond` sets that to one."""

    def __getitem__(self, key: Any) -> Any:
        return _One() if isinstance(key, str) and key == KEY else self._refuse()

    def __setitem__(self, key: Any, value: Any) -> None:
        if not (key == KEY and isinstance(value, _One)):
            self._refuse()


class _One(Opaque):
    """The number 1 in just those two uses. numpoly's comparisons would take a real 1 for data."""

    def __mul__(self, expectations: Any) -> Any:
        return expectations

    def __ne__(self, other: Any) -> Any:
        return self
