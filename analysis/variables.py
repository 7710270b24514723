"""Every variable of a sweep's dataset, declared once. The store's layout follows from this."""

from typing import NamedTuple

FORMAT_VERSION = 1
STATUSES = ("pending", "done", "unstable", "infeasible", "failed")


class Variable(NamedTuple):
    name: str
    long_name: str
    # A dimension after those of the grid
    dimension: str | None = None
    # The study setting that provides it, if it is optional
    setting: str | None = None
    is_text: bool = False


_FREEDOM = "degrees of freedom of the interval"

VARIABLES = {
    variable.name: variable
    for variable in [
        Variable("status", "pending, done, unstable, infeasible or failed", is_text=True),
        Variable("reason", "why the point has no result", is_text=True),
        Variable("warning", "why the point's interval may mislead", is_text=True),
        Variable("estimator_used", "method that was used", is_text=True),
        Variable("utilization", "load for each server"),
        Variable("mean_service", "mean service time"),
        Variable("customers", "customers counted, or perfect draws"),
        Variable("cycles", "regeneration cycles, batches, or finished perfect draws"),
        Variable("cut_short", "cycles or perfect draws that met their work limit"),
        Variable("wait_mean", "mean wait"),
        Variable("wait_halfwidth", "half-width of the interval of the mean wait"),
        Variable("wait_dof", f"{_FREEDOM} of the mean wait"),
        Variable("wait_var", "variance of the wait"),
        Variable("wait_zero", "P(W = 0)"),
        Variable("wait_cdf", "P(W ≤ wait)", "wait"),
        Variable("regen_input", "input regenerations for each customer"),
        Variable("regen_system", "system regenerations for each customer"),
        Variable("split_delta", "δ of the split", "stream"),
        Variable("split_eta", "η of the split", "stream"),
        Variable("split_i0", "the stream that is not split"),
        Variable("tavc", "time-average variance constant ϑ²"),
        Variable("tavc_variance", "asymptotic variance η² / 4ϑ² of the estimate of ϑ"),
        Variable("class_wait_mean", "mean wait of the class", "stream", "classes"),
        Variable("class_wait_halfwidth", "half-width of the class's interval", "stream", "classes"),
        Variable("class_wait_dof", f"{_FREEDOM} of the class", "stream", "classes"),
        Variable("queue_mean", "mean number in the system at an arrival", None, "queue"),
        Variable("queue_halfwidth", "half-width of the interval of the mean number", None, "queue"),
        Variable("queue_dof", f"{_FREEDOM} of the mean number", None, "queue"),
        Variable("queue_var", "variance of the number in the system", None, "queue"),
        Variable("queue_cdf", "P(Q ≤ queue)", "queue", "queue"),
        Variable("tail_prob", "tail probability", "threshold", "tails"),
        Variable("tail_halfwidth", "half-width of the tail's interval", "threshold", "tails"),
        Variable("tail_dof", f"{_FREEDOM} of the tail", "threshold", "tails"),
    ]
}

# The variable that holds each measure's estimate. Its interval is in <measure>_halfwidth.
ESTIMATES = {
    "wait": "wait_mean",
    "class_wait": "class_wait_mean",
    "queue": "queue_mean",
    "tail": "tail_prob",
}

EXTRA_COORDINATES = {
    "case": "row of the study's cases",
    "stream": "arrival stream, or customer class",
    "wait": "wait",
    "queue": "number in the system",
    "threshold": "entry of the study's tails",
    "threshold_wait": "u in P(W > u, Q > q)",
    "threshold_queue": "q in P(W > u, Q > q)",
}
RESERVED_NAMES = frozenset([*VARIABLES, *EXTRA_COORDINATES, "quantile"])


def measurements_name(digest: str) -> str:
    """The coordinate that holds the values of an empirical law."""
    return f"measurements_{digest}"
