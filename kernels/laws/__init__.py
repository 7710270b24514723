"""The laws that a study can name. A new law is one module and one line here."""

from collections.abc import Callable

from kernels.laws import moments
from kernels.laws.base import Law
from kernels.laws.deterministic import Deterministic
from kernels.laws.exponential import exponential as _exponential
from kernels.laws.exponential import poisson
from kernels.laws.gamma import erlang
from kernels.laws.mixture import mixture as _mixture
from kernels.laws.normal import normal as _normal
from kernels.laws.scipy_law import scipy
from kernels.laws.triangular import Triangular
from kernels.laws.uniform import Uniform

# The parser reads each law's parameters from the signature. `empirical` is not listed, because
# its arguments describe a file.
LAWS: dict[str, Callable[..., Law]] = {
    "exponential": _exponential,
    "poisson": poisson,
    "pareto": moments.pareto,
    "weibull": moments.weibull,
    "hyperexp": moments.hyperexp,
    "mixture": _mixture,
    "gamma": moments.gamma,
    "erlang": erlang,
    "lognormal": moments.lognormal,
    "normal": _normal,
    "triangular": Triangular,
    "uniform": Uniform,
    "deterministic": Deterministic,
    "scipy": scipy,
}
ALIASES = {"lomax": "pareto", "gaussian": "normal"}
