from analysis.datasets import open_sweep
