"""Fits with every role of a column, and what a test needs to see of them."""

import coopt
from coopt._api import _fit
from coopt._input.roles import Roles
from coopt._run import Runner
from coopt._trees.fitting import Request, missing_policy


def fitted(*samples, prior=None, space=None, nan_policy=None, **roles):
    prior = prior or coopt.priors.adaptive()
    roles = Roles(nan_policy=missing_policy(nan_policy, prior), **roles)
    request = Request(prior=prior, runner=Runner(), roles=roles, space=space)
    return _fit(samples, request, 0)[0].fitted


def axis_of(*samples, **options):
    (axis,) = fitted(*samples, **options).layout.axes
    return axis


def evidence(*samples, **options):
    return fitted(*samples, **options).log_bayes_factor


def notes(*samples, **options):
    return " ".join(fitted(*samples, **options).notes)
