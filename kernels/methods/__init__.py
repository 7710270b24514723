"""The values of the `estimator` axis. A new method is one module and one line here."""

from collections.abc import Callable

from kernels.methods.auto import choose
from kernels.methods.base import Method, Request
from kernels.methods.batch_means import BatchMeans
from kernels.methods.classical import Classical
from kernels.methods.perfect import Perfect, PerfectSigman
from kernels.methods.randomized import Randomized, RandomizedPublished
from kernels.methods.splitting import Splitting
from kernels.model import Model

METHODS: dict[str, Callable[[Model, Request], Method]] = {
    "auto": choose,
    "classical": Classical.prepare,
    "splitting": Splitting.prepare,
    "randomized": Randomized.prepare,
    "randomized_published": RandomizedPublished.prepare,
    "batch_means": BatchMeans.prepare,
    "perfect": Perfect.prepare,
    "perfect_sigman": PerfectSigman.prepare,
}
