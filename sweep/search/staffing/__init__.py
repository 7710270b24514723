"""A number of servers for each period, such that every period meets every target.

`descent` chooses the rosters to try, `trials` judges each run, and `rounds` connects the two
through the store. `erlang` is what a calculator would choose, and `results` presents both.
"""
