"""The views of streamnet that are fitted in closed form, and the choice among them.

Each view is one file. `choosing` scores them all in folds, and `weighing` keeps those that help.
"""
