"""The methods that the paper compares with.

Each takes two stacks of samples, shaped (data sets, rows, columns), and gives one number for each
data set.
"""
