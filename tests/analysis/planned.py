"""A study's dataset before anything has run, which is all that exact results need."""

from sweep.plan.jobs import Plan
from sweep.store.layout import Layout
from sweep.study.reader import read_study


def planned(**study):
    layout = Layout(Plan(read_study(study)))
    return layout.coordinates.assign_coords(layout.measurements).assign_attrs(layout.attributes)
