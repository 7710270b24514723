"""Classical regeneration: at an arrival that finds the system empty."""

from dataclasses import dataclass

from kernels.cuts.base import Rule
from kernels.cuts.regeneration import AtRegeneration
from kernels.errors import Infeasible
from kernels.methods.base import PathMethod, Request
from kernels.model import Model, Shard
from kernels.sources.base import Split
from kernels.streams.periodic import Periodic


def require_regenerations(name: str, model: Model) -> None:
    if any(isinstance(law, Periodic) for law in model.traffic.streams.values()):
        raise Infeasible(
            f"{name} cannot serve periodic arrivals, which remember the time of day; "
            "use estimator auto or batch_means"
        )


@dataclass(frozen=True)
class Classical(PathMethod):
    name = "classical"
    # With one stream that is not Poisson, only its arrivals regenerate.
    anchor: int | None = None

    @classmethod
    def prepare(cls, model: Model, request: Request) -> "Classical":
        require_regenerations(cls.name, model)
        with_memory = () if model.traffic.is_renewal else model.traffic.non_poisson
        if len(with_memory) > 1:
            raise Infeasible(
                f"an empty system is no regeneration with {len(with_memory)} streams that are not "
                "Poisson; use estimator auto, splitting or batch_means"
            )
        return cls(*with_memory)

    @property
    def split(self) -> Split:
        return Split(self.anchor)

    def rule(self, model: Model, shard: Shard) -> Rule:
        return AtRegeneration(self.split)
