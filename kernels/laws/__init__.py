"""The laws that a study can name. A new law is one module and one line here."""

from collections.abc import Callable

from kernels.laws.base import Law
from kernels.laws.deterministic import Deterministic
from kernels.laws.exponential import exponential as _exponential
from kernels.laws.gamma import Gamma, erlang
from kernels.laws.lognormal import Lognormal
from kernels.laws.mixture import hyperexp
from kernels.laws.mixture import mixture as _mixture
from kernels.laws.pareto import Pareto
from kernels.laws.uniform import Uniform
from kernels.laws.weibull import Weibull

# The parser reads each law's parameters from the signature. `empirical` is not listed, because
# its arguments describe a file.
LAWS: dict[str, Callable[..., Law]] = {
    "exponential": _exponential,
    "pareto": Pareto,
    "weibull": Weibull,
    "hyperexp": hyperexp,
    "mixture": _mixture,
    "gamma": Gamma,
    "erlang": erlang,
    "lognormal": Lognormal,
    "uniform": Uniform,
    "deterministic": Deterministic,
}
ALIASES = {"lomax": "pareto"}
