import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.kernels import probes


@given(st.lists(st.floats(-1e9, 1e9) | st.sampled_from([0.0, 1.0]), min_size=1, max_size=70))
def test_a_heap_hands_out_every_entry_once_and_the_least_first(keys):
    order = np.array(keys)
    probes.heap_order(order, *np.zeros((2, len(keys) + 1)))
    assert sorted(order) == list(range(len(keys)))
    assert [keys[int(index)] for index in order] == sorted(keys)
