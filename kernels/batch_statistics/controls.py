"""Controls: sums with the mean zero, batch by batch, beside the totals that they are to explain.

The terms that are weighted by the workload x, which a customer finds for each server, do most of
the work. They approximate the solution of Poisson's equation, which is quadratic in heavy traffic
(Henderson and Glynn, Mathematics of Operations Research 27, 2002).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kernels.batch_statistics import long_gaps, shared_controls
from kernels.batch_statistics.base import START, BatchBoundary, BatchStatistic
from kernels.batch_statistics.long_gaps import LongGaps, integrals_before
from kernels.batch_statistics.shared_controls import LIMITS, SharedControls, sum_up
from kernels.jit.compiler import inline, kernel
from kernels.jit.parts import Part, State
from kernels.jit.simd import BLOCK, LANES, Pack, Pointer, fma, load, pointer, scratch, splat, store
from kernels.laws.base import Floats
from kernels.measures.base import MeasureContext, Series
from kernels.model.features import ENDLESS_TRAFFIC, RENEWAL_TRAFFIC, SIMPLE_STATION
from kernels.model.shard import Shard
from kernels.model.system import FULL_LOAD, Model
from kernels.sums.batches import Batches, batch_width
from kernels.sums.columns import padded
from kernels.sums.tally import Tally

# Their means are zero as long as each arrival draws its own service time and its stream's next gap.
CONTROLS_SCOPE = ENDLESS_TRAFFIC | SIMPLE_STATION
# The work balance needs one server that works off all that comes, in order.
BALANCE_SCOPE = RENEWAL_TRAFFIC
# The name of the batches in a tally, and those of their columns. Stores use them.
CONTROLS, CUSTOMERS, BALANCE, PACE = "controls", "customers", "balance", "pace"
SERVICE, SQUARED_SERVICE, WORK_AND_SERVICE = "service", "service.squared", "service.work"
GAP = "gap"
SQUARED_GAP = [f"gap.squared.{limit:g}" for limit in LIMITS[:-1]]
WORK_AND_GAP = [f"gap.work.{limit:g}" for limit in LIMITS[:-1]]
ENDS = ["work.change", "work.squared.change"]


def members_of(key: str) -> str:
    return f"{key}.members"


# The packs of a load's sums: x times each lane of w·u′, then x·s′ and x·g′.
_WORK_AND_SERVICE, _WORK_AND_WHOLE_GAP, _LOAD_SUMS = range(LANES, LANES + 3)
_PACKS_OF_LOAD_SUMS = _LOAD_SUMS * LANES
_READING = np.dtype(
    [
        ("counted", np.float64),
        ("shared", np.float64, shared_controls.SUMS),
        ("silent", np.float64, len(long_gaps.LEVELS)),
        ("own", np.float64, _LOAD_SUMS),
        # The workload that the next customer finds, and the gap before it
        ("work", np.float64),
        ("gap", np.float64),
    ]
)


@dataclass(eq=False)
class _Controls(State):
    reading: BatchBoundary
    shared_controls: SharedControls
    long_gaps: LongGaps | None
    # [customer, lane]
    workloads: np.ndarray
    series: tuple[Series, ...]
    # [sum, load], before the block and after it: the load's sums, and then each series' totals
    # and members
    before: np.ndarray
    after: np.ndarray
    # [point, reading], and for each point the last reading. The first is that of its start.
    readings: np.ndarray
    totals: np.ndarray
    last: np.ndarray


class ControlVariates(BatchStatistic):
    splits_cycles = True

    def __init__(
        self,
        context: MeasureContext,
        workloads: np.ndarray,
        series: Mapping[str, Series],
        points: int,
        shard: Shard,
        reading: BatchBoundary,
    ) -> None:
        self._models, self._series, self._shard = context.models, series, shard
        traffic, self._width = context.models[0].traffic, batch_width(shard.start + shard.quota)
        shared, self._silences = (
            SharedControls.of(traffic, context.customers),
            long_gaps.silences(traffic),
        )
        self.after_source = [Part.of(shared_controls.add_block, shared)]
        gaps = None
        if self._silences:
            gaps = LongGaps.of(self._silences, context.customers)
            self.after_source.append(Part.of(long_gaps.add_block, gaps))
        shape = _LOAD_SUMS + 2 * len(series), padded(len(context.models))
        # Batch means may run one batch past the quota.
        most = 2 * shard.quota // self._width + 4
        self._state = _Controls(
            reading,
            shared,
            gaps,
            workloads,
            tuple(series.values()),
            np.zeros(shape),
            np.zeros(shape),
            np.zeros((points, most), _READING),
            np.zeros((points, most, len(series), 2)),
            np.zeros(points, np.int64),
        )
        self.after_measures = [Part.of(_add_block, self._state)]
        self.read = Part.of(_read, self._state)

    def enter(self, point: int, load: int, tally: Tally) -> None:
        count, model = self._state.last[point] + 1, self._models[load]
        readings, totals = self._state.readings[point, :count], self._state.totals[point, :count]
        running = {CUSTOMERS: readings["counted"]}
        for number, (key, series) in enumerate(self._series.items()):
            running[key] = totals[:, number, 0]
            if not series.counts_everyone:
                running[members_of(key)] = totals[:, number, 1]
        running |= _running_controls(readings, model)
        if self._silences:
            time = readings["shared"][:, shared_controls.TIME]
            running[PACE] = time - readings["counted"]
            excess = readings["silent"].T / model.traffic.mean_gap
            excess -= self._silences.means[:, None] * time
            running |= {name: excess[k] for k, name in self._silences.levels}
        starts = np.minimum(readings["counted"][:-1], self._shard.quota - 1).astype(np.int64)
        numbers = (self._shard.start + starts) // self._width
        sums = np.array(list(running.values())).T
        tally.batches[CONTROLS] = Batches.of(
            tuple(running), self._width, numbers, sums[1:] - sums[:-1]
        )


def _running_controls(readings: np.ndarray, model: Model) -> dict[str, Floats]:
    """Each control at each reading. Time is in mean gaps here, so the mean service is ρ·c."""
    shared, load, to_gaps = readings["shared"].T, model.load, model.unit / model.mean_gap
    own, work = readings["own"].T * to_gaps, readings["work"] * to_gaps
    # The weight is x + S / c, the work for each server that an arrival leaves behind.
    with_gap = own[:LANES] + load * shared[shared_controls.SERVICE_AND_GAP :][:LANES]
    controls = {
        SERVICE: shared[shared_controls.SERVICE],
        SQUARED_SERVICE: shared[shared_controls.SQUARED_SERVICE],
        WORK_AND_SERVICE: own[_WORK_AND_SERVICE],
        GAP: shared[shared_controls.GAP],
        **dict(zip(WORK_AND_GAP, with_gap, strict=False)),
        **dict(zip(SQUARED_GAP, shared[shared_controls.SQUARED_GAP :], strict=False)),
        **dict(zip(ENDS, (work, work * work), strict=True)),
    }
    if load < FULL_LOAD and model.is_within(BALANCE_SCOPE):
        controls[BALANCE] = _balance(readings, model, own, with_gap[-1]) / to_gaps
    return controls


def _balance(readings: np.ndarray, model: Model, own: Floats, with_whole_gap: Floats) -> Floats:
    """The sum of the waits, less terms that hardly depend on how large the workload is.

    The area under the workload can be cut up by services or by any stream's gaps. Equating these
    leaves the total wait as this sum, which has the mean zero, plus terms in E[S²] and in the
    workload's change during a gap (after Minh and Sorli, Operations Research 31, 1983).
    """
    shared, load = readings["shared"].T, model.load
    work = readings["work"] * (model.unit / model.mean_gap)
    gap = readings["gap"] / model.traffic.mean_gap
    by_services = own[_WORK_AND_SERVICE] + load * shared[shared_controls.SQUARED_SERVICE] / 2
    weighted = with_whole_gap - work * (shared[shared_controls.WEIGHTED_RESIDUAL] - gap)
    unweighted = own[_WORK_AND_WHOLE_GAP] + load * shared[shared_controls.SERVICE_AND_WHOLE_GAP]
    unweighted -= work * (shared[shared_controls.RESIDUAL] - gap)
    return (load * (by_services - weighted) - work * work / 2) / (1 - load) - unweighted


def _add_block(controls: _Controls, first: int) -> None:
    sums, loads = scratch(_PACKS_OF_LOAD_SUMS), controls.after.shape[1]
    _weigh(controls, BLOCK, sums)
    for k in range(_LOAD_SUMS):
        _move_on(controls, k * loads + first, load(sums, k * LANES))
    for number in range(len(controls.series)):
        series, place = controls.series[number], (_LOAD_SUMS + 2 * number) * loads + first
        _move_on(controls, place, load(series.totals, BLOCK * LANES))
        _move_on(controls, place + loads, load(series.members, BLOCK * LANES))


@inline
def _move_on(controls: _Controls, place: int, block: Pack) -> None:
    before = load(controls.after, place)
    store(controls.before, place, before)
    store(controls.after, place, before + block)


@kernel
def _weigh(controls: _Controls, count: int, sums: Pointer) -> None:
    """The load's sums over the block's first `count` customers, for the present pack."""
    shared = controls.shared_controls
    services, whole_gaps = pointer(shared.services, 0), pointer(shared.whole_gaps, 0)
    first = second = third = last = with_service = with_whole_gap = splat(0.0)
    for i in range(count):
        x, gaps = load(controls.workloads, i * LANES), pointer(shared.gaps, i * LANES)
        first, second = fma(x, gaps[0], first), fma(x, gaps[1], second)
        third, last = fma(x, gaps[2], third), fma(x, gaps[3], last)
        with_service = fma(x, services[i], with_service)
        with_whole_gap = fma(x, whole_gaps[i], with_whole_gap)
    for k, pack in enumerate((first, second, third, last, with_service, with_whole_gap)):
        store(sums, k * LANES, pack)


def _read(controls: _Controls, point: int) -> None:
    k, place = controls.reading.load[0], controls.reading.place[0]
    if controls.reading.event[0] != START:
        # A run that overshoots by far goes on filling its last batch.
        controls.last[point] = min(controls.last[point] + 1, controls.readings.shape[1] - 1)
    number, sums = controls.last[point], scratch(_PACKS_OF_LOAD_SUMS)
    reading, next_one = controls.readings[point, number], min(place, BLOCK - 1)
    reading["counted"] = controls.reading.counted[0]
    reading["work"] = controls.workloads[next_one, k % LANES]
    reading["gap"] = controls.shared_controls.customers.gaps[next_one]
    sum_up(controls.shared_controls, place, pointer(reading["shared"], 0))
    _read_silences(controls.long_gaps, place, pointer(reading["silent"], 0))
    _weigh(controls, place, sums)
    for n in range(_LOAD_SUMS):
        reading["own"][n] = controls.before[n, k] + sums[n * LANES + k % LANES]
    for n in range(len(controls.series)):
        series, row, totals = controls.series[n], _LOAD_SUMS + 2 * n, controls.totals
        totals[point, number, n, 0] = controls.before[row, k] + series.totals[place, k % LANES]
        totals[point, number, n, 1] = controls.before[row + 1, k] + series.members[place, k % LANES]


@inline
def _read_silences(gaps: LongGaps | None, place: int, out: Pointer) -> None:
    if gaps is not None:
        integrals_before(gaps, place, out)
